"""Each page's Python blocks run as one script, in an empty folder."""

import functools
import re
import shutil
import sys
import types
from pathlib import Path

import matplotlib
import pytest

import gpssm

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
OUTSIDE_DATA = ("fmri.csv",)
SHORT = {"chains": 2, "warmup": 40, "draws": 30, "thin": 1, "jobs": 1}


def code_of(page):
    return "\n".join(BLOCK.findall(page.read_text(encoding="utf-8")))


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda p: p.stem)
def test_the_code_on_the_page_runs(page, tmp_path, monkeypatch, request):
    code = code_of(page)
    for name in OUTSIDE_DATA:
        if name in code:
            shutil.copy(request.getfixturevalue("shared") / "data" / name, tmp_path)
    # Only the defaults are shortened: a page that gives its own lengths runs as written.
    for name in ("fit", "compare_models"):
        monkeypatch.setattr(gpssm, name, shortened(getattr(gpssm, name)), raising=False)
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", script := types.ModuleType("__main__"))
    exec(compile(code, str(page), "exec"), vars(script))


def shortened(function):
    @functools.wraps(function)
    def call(data, model=None, **options):
        is_fitted = isinstance(model, dict) and isinstance(next(iter(model.values())), gpssm.Fit)
        has_limit = "max_iterations" in options
        return function(data, model, **options if is_fitted or has_limit else SHORT | options)

    return call


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: gpssm\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.M)
    assert sorted(listed) == sorted(gpssm.__all__)
