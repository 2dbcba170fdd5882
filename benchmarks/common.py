"""The paper's examples, and timing that the benchmarks share."""

import importlib.util
import json
import os
import sys
import time
import warnings
from pathlib import Path

import attrs
import pandas as pd

import gpssm

ROOT = Path(__file__).resolve().parents[1]
warnings.simplefilter("ignore", gpssm.FitWarning)


def shared():
    """The folder of outside data. A benchmark that needs it stops where there is none."""
    folder = Path(os.environ.get("GPSSM_SHARED") or ROOT.parent / "shared")
    if not folder.is_dir():
        print("Skipped: this needs the outside data in ../shared, or where GPSSM_SHARED points.")
        sys.exit(0)
    return folder


def load_script(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def kept(path, compute, *arguments):
    """`compute(*arguments)`, stored as JSON so that a stopped script resumes."""
    if not path.exists():
        text = json.dumps(compute(*arguments))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return json.loads(path.read_text())


def with_basis(model, basis):
    return attrs.evolve(model, dynamics=attrs.evolve(model.dynamics, basis=basis))


def paper_case(name):
    """The data and the model of "lynx", "fmri" or "wide", which is fMRI with 44 × 44 functions."""
    stem = "lynx_hare" if name == "lynx" else "fmri"
    model = load_script(ROOT / "examples" / f"{stem}.py").model
    if name == "wide":
        model = with_basis(model, gpssm.HilbertBasis(size=44, boundary=4.0))
    return pd.read_csv(shared() / "data" / f"{stem}.csv"), model


def timed_fit(data, model, **options):
    """A fit, on one thread unless `jobs` is given, and the seconds that the whole call took."""
    fit = gpssm.fit  # The first use imports it.
    began = time.perf_counter()
    result = fit(data, model, **{"jobs": 1, "seed": 1, "progress": False} | options)
    return result, time.perf_counter() - began


def seconds_per_iteration(data, model, iterations, **options):
    """Of a whole one-chain fit, a quarter of it warm-up."""
    warmup, thin = iterations // 4, options.pop("thin", 1)
    draws = (iterations - warmup) // thin
    _, seconds = timed_fit(data, model, chains=1, warmup=warmup, draws=draws, thin=thin, **options)
    return seconds / (warmup + draws * thin)
