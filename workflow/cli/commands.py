"""What the commands of `gpssm.cli` do, once their options are read."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import click

from gpssm.api.examples import example_data
from gpssm.api.fitted import Fit
from gpssm.api.fitting import fit
from gpssm.api.loading import load
from gpssm.data.files.cells import Missing
from gpssm.data.files.reading import read_table
from gpssm.data.files.writing import write_csv
from gpssm.data.options import DataOptions
from gpssm.data.panel.columns import numeric_columns
from gpssm.data.tabulating import as_table
from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.linear import LinearDynamics
from gpssm.framework.errors import InputError, SamplingError
from gpssm.framework.time_covariates import time_names
from gpssm.measurement.censored import Censored
from gpssm.measurement.cfa import CFA
from gpssm.measurement.families import Count, Ordinal
from gpssm.measurement.family import Family
from gpssm.measurement.structure import as_structure
from gpssm.modelling.declaring import summary_of
from gpssm.modelling.model import Model
from gpssm.modelling.preparing import panel_for
from gpssm.modelling.varying import Varying
from gpssm.results.access import run_of
from gpssm.results.sampling import warn
from gpssm.running.checkpoint import CheckpointMismatchError
from gpssm.storage.fit_file import is_interrupted

FIT, SUMMARY, REPORT, CHECKPOINT = "fit.nc", "summary.csv", "report.html", "fit.checkpoint"


def fit_file(
    path: str,
    reading: Mapping[str, Any],
    arranging: Mapping[str, Any],
    modelling: Mapping[str, Any],
    settings: Mapping[str, Any],
    *,
    out: Path | None,
    overwrite: bool,
    dry_run: bool,
) -> None:
    """`gpssm fit`, with its options in groups."""
    _require_free(None if dry_run else out, overwrite=overwrite)
    options = DataOptions(**arranging)
    # Numeric codes for missing wait until the columns in use are known.
    table = read_table(path, na_values=Missing.including(options.na_values).texts, **reading)
    model = _model_from(table, options, **modelling)
    if not dry_run:
        _fit_and_write(table, model, {**arranging, **settings}, out, overwrite)
        return
    timed = time_names(settings["trend"], settings["season"])
    model, panel = panel_for(
        table, model, options, transform=settings.get("transform"), timed=timed
    )
    click.echo(summary_of(model, panel))
    warn(panel.notes)


def fit_demo(name: str, settings: Mapping[str, Any], *, out: Path | None, overwrite: bool) -> None:
    """`gpssm demo`."""
    _require_free(out, overwrite=overwrite)
    table = example_data(name)
    _fit_and_write(table, Model(), {"time": table.columns[0], **settings}, out, overwrite)


def _model_from(
    table: Any,
    options: DataOptions,
    *,
    states: Sequence[str],
    covariates: Sequence[str],
    ordinals: Sequence[str],
    counts: Sequence[str],
    censored: Mapping[str, Mapping[str, float | None]],
    lags: int,
    linear: bool,
    varying: bool,
    predictors: Sequence[str],
) -> Model:
    """The model that the command line's options describe."""
    dynamics = (LinearDynamics if linear else GPDynamics)(covariates=tuple(covariates), lags=lags)
    model = Model(
        dynamics=dynamics, varying=Varying(predictors=predictors) if varying or predictors else None
    )
    if not (states or ordinals or counts or censored):
        return model
    columns = states
    if not states:
        others = (*covariates, *predictors)
        columns, notes = numeric_columns(as_table(table, options), options, others)
        warn(notes)
    formulas = [text for text in states if "~" in text and text not in table.columns]
    structure = [
        pair
        for text in columns
        for pair in as_structure(text if text in formulas else {text: [text]})
    ]
    for name in set(ordinals) & set(counts):
        raise InputError(f"Column {name!r} is under both --ordinal and --count, so drop one.")
    families: dict[str, Family] = {}
    families |= dict.fromkeys(ordinals, Ordinal()) | dict.fromkeys(counts, Count())
    for name in censored.keys() & families.keys():
        raise InputError(f"Column {name!r} is under --censored and another family, so drop one.")
    families |= {name: Censored(**bounds) for name, bounds in censored.items()}
    return attrs.evolve(model, measurement=CFA(structure, families=families or None))


def _fit_and_write(
    table: Any, model: Model, arguments: Mapping[str, Any], out: Path | None, overwrite: bool
) -> None:
    """Fit, fill the folder `out`, and print the summary and the findings.

    Raises:
        KeyboardInterrupt: After Ctrl-C, once the draws so far are printed and written.
    """
    arguments = dict(arguments)
    is_tested = arguments.pop("nonlinearity")
    if out is None:
        result = fit(table, model, **arguments)
        _print(result)
    else:
        with _folder(out):
            result = _resumable_fit(table, model, arguments, out / CHECKPOINT, overwrite)
        try:
            # Half a run never replaces a whole one.
            if not (run_of(result).interrupted and _finished_files(out)):
                _write(result, out)
        finally:
            _print(result)
    if run_of(result).interrupted:
        raise KeyboardInterrupt("The same command resumes the run." if out else "")
    if is_tested:
        with contextlib.suppress(InputError, SamplingError):  # The findings give the reason.
            result.nonlinearity(jobs=arguments["jobs"], progress=arguments["progress"])
    if out is not None:
        result.report(out / REPORT, nonlinearity=is_tested, export=out)
    click.echo(f"\nFindings\n\n{result.findings(nonlinearity=is_tested)}")
    if out is not None:
        click.echo(f"\nWrote {FIT}, {SUMMARY}, tables, figures and {out / REPORT}", err=True)


def report(path: Path, out: Path | None, *, nonlinearity: bool) -> None:
    """Write the page of a saved fit."""
    path = path / FIT if os.path.isdir(path) else path
    result, page = load(path), path.parent if out is None else out
    if os.path.isdir(page) or not page.suffix:
        with _folder(page):
            page /= REPORT
    if os.path.exists(page) and page.samefile(path):
        raise InputError(f"--out names the fit itself, so name a page such as {REPORT}.")
    result.report(page, nonlinearity=nonlinearity)
    click.echo(f"Wrote {page}.", err=True)


def _require_free(out: Path | None, *, overwrite: bool) -> None:
    """Refuse a folder that holds a finished result, unless it may be replaced."""
    if out is not None and not overwrite and (names := _finished_files(out)):
        raise InputError(
            f"'{out}' already holds {', '.join(names)}, so pass --overwrite to replace that "
            "result, or choose another --out."
        )


def _finished_files(out: Path) -> list[str]:
    if is_interrupted(out / FIT):
        return []
    return [name for name in (FIT, SUMMARY, REPORT) if os.path.exists(out / name)]


@contextlib.contextmanager
def _folder(out: Path) -> Iterator[None]:
    """Make the folder, and take it away again if a failure leaves it empty."""
    is_new = not os.path.exists(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if os.path.isfile(out) else str(error.strerror).lower()
        raise InputError(
            f"Cannot make the folder '{out}' ({cause}): choose another --out."
        ) from None
    try:
        yield
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):
                out.rmdir()
        raise


def _resumable_fit(
    table: Any, model: Model, arguments: Mapping[str, Any], checkpoint: Path, overwrite: bool
) -> Fit:
    try:
        return fit(table, model, checkpoint=checkpoint, **arguments)
    except CheckpointMismatchError as error:
        if not overwrite:
            raise InputError(
                f"'{checkpoint.parent}' holds the checkpoint of an unfinished run that differs in "
                f"its {' and '.join(error.differences)}, so repeat the earlier command to resume "
                "it, or pass --overwrite to start afresh."
            ) from None
    checkpoint.unlink()
    return fit(table, model, checkpoint=checkpoint, **arguments)


def _write(result: Fit, out: Path) -> None:
    result.save(out / FIT)
    write_csv(result.summary(), out / SUMMARY)
    if run_of(result).interrupted:
        click.echo(f"Wrote the draws so far to {out / FIT}.", err=True)
        return
    (out / CHECKPOINT).unlink(missing_ok=True)
    (out / REPORT).unlink(missing_ok=True)  # An old page must not stand beside new draws.


def _print(result: Fit) -> None:
    run = run_of(result)
    series = len(run.panel.series_means)
    click.echo(
        f"Fitted {len(run.data):,} time points{f' in {series:,} series' if series > 1 else ''}, "
        f"with seed {run.settings.seed}.",
        err=True,
    )
    formats = dict.fromkeys(("mean", "sd", "q5", "q95"), "{:.4g}".format)
    formats |= {"r_hat": "{:.3f}".format, "ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format}
    click.echo(result.summary().to_string(formatters=formats, index_names=False))
