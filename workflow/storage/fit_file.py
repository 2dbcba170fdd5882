"""A fit as one netCDF file. docs/saving.md describes the format."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import h5netcdf
import numpy as np
import xarray as xr

from gpssm import __version__
from gpssm.data.panel import Panel
from gpssm.framework.errors import FitWarning, InputError
from gpssm.modelling.scaling import Scaling
from gpssm.results.check import Check, CheckedRun
from gpssm.results.posterior import parameter_dataset, stats_dataset
from gpssm.results.run import Run, Settings, Unavailable
from gpssm.results.variables import Variable
from gpssm.running import records
from gpssm.running.checkpoint import checkpoint_format
from gpssm.running.description import describe, named_parts
from gpssm.storage import netcdf, probes
from gpssm.storage.checkpoint_draws import read_draws
from gpssm.storage.rebuilding import MissingPartsError, derived_attributes, rebuild

FORMAT_VERSION = 2
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def save(run: Run, path: str | os.PathLike[str]) -> None:
    """Write `run` atomically."""
    _require_path(path)
    manifest = {
        "model": _described(run, "model"),
        "sampler": _described(run, "sampler"),
        "settings": attrs.asdict(run.settings),
        "scaling": {name: array.tolist() for name, array in attrs.asdict(run.scaling).items()},
        "states": run.states,
        "variables": {
            name: {"coords": describe(each.coords), "listed": describe(each.listed)}
            for name, each in run.variables.items()
        },
        "warnings": run.warnings,
        "notes": run.notes,
        "worst": run.worst,
        "ess": run.ess,
        "advice": run.advice,
        "recipe": CheckedRun.of(run).recipe,
        "versions": CheckedRun.of(run).versions,
        "checks": CheckedRun.of(run).checks,
    }
    archives = {
        "manifest": json.dumps(manifest).encode(),
        "stats": records.pack({}, {"stats": run.stats}),
        **{f"chain_{i}": records.pack_position(each) for i, each in enumerate(run.positions)},
    }
    private = {
        name: (f"{name}_byte", np.frombuffer(content, dtype=np.uint8))
        for name, content in archives.items()
    }
    groups = {
        "posterior": parameter_dataset(run),
        "gpssm_blocks": stats_dataset(run),
        "gpssm_data": run.panel.to_dataset(),
        "gpssm_run": xr.Dataset(private),
    }
    with netcdf.new_file(path, groups) as file:
        file.attrs["gpssm_format"] = FORMAT_VERSION
        file.attrs["gpssm_version"] = __version__
        file.attrs["gpssm_interrupted"] = int(run.interrupted)
        netcdf.write_states(file["posterior"], run.panel, run.draws["states"])


def read(path: str | os.PathLike[str], parts: Iterable[Any] | Mapping[str, Any] = ()) -> Run:
    """The inverse of `save`, with the user's own classes and functions taken from `parts`."""
    _require_path(path)
    supplied = named_parts(parts)
    try:
        if checkpoint_format(path):
            return read_draws(Path(path).expanduser())
        with Path(path).expanduser().open("rb") as raw:
            if not _SIGNATURE.startswith(raw.read(len(_SIGNATURE)) or b"empty"):
                raise _no_fit(path)
            try:
                with h5netcdf.File(raw, "r") as file:
                    _require_version(path, file.attrs.get("gpssm_format"))
                    return _read(file, supplied)
            except (InputError, MemoryError, FitWarning):
                raise
            except Exception as error:  # Damage can surface as any error in any library.
                raise InputError(
                    f"Cannot load '{path}': the file is cut off or damaged. Copy it again, or "
                    "save the fit again."
                ) from error
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"Cannot load '{path}': {cause}. Give a saved fit's path.") from error


def is_interrupted(path: Path) -> bool:
    """Whether the file holds a fit that Ctrl-C cut short."""
    try:
        with path.open("rb") as raw, h5netcdf.File(raw, "r") as file:
            return bool(file.attrs.get("gpssm_interrupted"))
    except OSError:
        return False


def _require_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a file's path, but got a {type(path).__name__}.")


def _no_fit(path: Any) -> InputError:
    return InputError(f"Cannot load '{path}': it is no gpssm fit. Give a file from fit.save.")


def _require_version(path: Any, version: Any) -> None:
    if version is None:
        raise _no_fit(path)
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"Cannot load '{path}': it has format version {version}, and this gpssm "
            f"({__version__}) reads up to {FORMAT_VERSION}. Upgrade to a newer gpssm."
        )


def _described(run: Run, what: str) -> Any:
    value = getattr(run, f"saved_{what}")
    if isinstance(value, Unavailable):
        return value.description
    return describe(value, derived_attributes) | {"checks": probes.checks_of(run, what)}


def _rebuilt(what: str, description: Any, parts: list[tuple[str, Any]]) -> Any:
    if description is None:
        return Unavailable(f"This needs the fit's {what}, which its checkpoint did not hold.", None)
    try:
        return rebuild(description, parts)
    except MissingPartsError as error:
        names = ", ".join(error.args)
        reason = (
            f"This needs the fit's {what}, which uses your own {names}. A file holds no code, so "
            f"load it again with gpssm.load(path, parts=[{names}]). If that is not enough, pass "
            "the whole model and sampler in parts."
        )
    except Exception as error:  # The draws must open whatever has become of a class.
        reason = (
            f"This needs the fit's {what}, which could not be rebuilt ({type(error).__name__}: "
            f"{error}). Load it with the parts= and the version of gpssm that it was saved with."
        )
    return Unavailable(reason, description)


def _read(file: Any, parts: list[tuple[str, Any]]) -> Run:
    archives = {name: each[...].tobytes() for name, each in file["gpssm_run"].variables.items()}
    manifest = json.loads(archives["manifest"])
    settings, scaling = Settings(**manifest["settings"]), Scaling(**manifest["scaling"])
    panel = Panel.from_dataset(netcdf.read_group(file["gpssm_data"]))
    variables = {
        name: Variable(rebuild(each["coords"]), rebuild(each["listed"]))
        for name, each in manifest["variables"].items()
    }
    posterior = file["posterior"]
    draws = {
        name: posterior.variables[netcdf.stored_name(name)][...] for name in (*variables, "log_lik")
    }
    chains = [archives[f"chain_{i}"] for i in range(settings.chains)]
    run = CheckedRun(
        saved_model=_rebuilt("model", manifest["model"], parts),
        saved_sampler=_rebuilt("sampler", manifest["sampler"], parts),
        data=scaling.observations(panel),
        panel=panel,
        scaling=scaling,
        settings=settings,
        states=tuple(manifest["states"]),
        variables=variables,
        draws=draws | {"states": netcdf.read_states(posterior, panel)},
        stats=records.unpack(archives["stats"])[1]["stats"],
        positions=tuple(records.unpack_position(each)[0] for each in chains),
        warnings=tuple(manifest["warnings"]),
        notes=tuple(manifest["notes"]),
        worst=manifest["worst"],
        **{name: manifest[name] for name in ("ess", "advice", "recipe") if name in manifest},
        versions=manifest.get("versions") or f"gpssm {file.attrs['gpssm_version']}",
        checks=tuple(Check(*row) for row in manifest.get("checks") or ()),
        interrupted=bool(file.attrs["gpssm_interrupted"]),
    )
    for what in ("model", "sampler"):
        if not isinstance(getattr(run, f"saved_{what}"), Unavailable):
            probes.require_same_parts(run, what, manifest[what].get("checks"))
    return run
