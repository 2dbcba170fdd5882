"""One self-contained HTML page that says what a fit has found."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
from threadpoolctl import threadpool_limits

from gpssm.analysis.comparison import ModelComparison
from gpssm.analysis.nonlinearity import Nonlinearity
from gpssm.data.files.writing import atomic_path
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import batch
from gpssm.plots.labels import short_names
from gpssm.plots.scores import require_comparison
from gpssm.reporting.answers import answers
from gpssm.reporting.exports import write_exports
from gpssm.reporting.figures import Picture, pictures
from gpssm.reporting.findings import Findings
from gpssm.reporting.methods import methods
from gpssm.reporting.tables import TextTable, tables
from gpssm.reporting.wording import counted, listed
from gpssm.results.run import Run, Unavailable


def write_report(
    run: Run,
    path: str | os.PathLike[str],
    *,
    comparison: ModelComparison[Any] | None = None,
    test: Callable[[], Nonlinearity] | None = None,
    export: str | os.PathLike[str] | None = None,
) -> None:
    """Write the page as `Fit.report` describes. An earlier file stays until this one is whole."""
    if comparison is not None:
        require_comparison(comparison)
    findings = Findings(run, comparison, test)
    if not isinstance(export, str | os.PathLike | None):
        raise InputError(f"export is {export!r}. Give the path of a folder.")
    # The matrices are small, and threads would only wait for each other.
    with atomic_path(path) as temporary, batch(), threadpool_limits(1):
        drawn, listings = pictures(findings, with_pdf=export is not None), tables(findings)
        page = _page(findings, drawn, listings)
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")
    if export is not None:
        write_exports(Path(export).expanduser(), listings, drawn)


def _page(findings: Findings, drawn: list[Picture], listings: list[TextTable]) -> str:
    run = findings.run
    warnings = list(run.warnings)
    if isinstance(run.saved_model, Unavailable):
        warnings.insert(
            0,
            "This page shows only the data and the draws, and nothing that is computed from the "
            f"dynamics. {run.saved_model.reason}",
        )
    facts = [counted(len(run.data), "time point"), counted(len(run.panel.indicators), "indicator")]
    facts += [f"{len(run.panel.lengths):,} series"] * (len(run.panel.lengths) > 1)
    facts.append(
        f"{counted(run.settings.chains, 'chain')} of {counted(run.settings.draws, 'draw')}"
    )
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(os.path.dirname(__file__)),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html.jinja").render(
        title=f"The dynamics of {listed(short_names(run.states, 30), most=4)}",
        facts=facts,
        warnings=warnings,
        notes=[note for note in run.notes if note not in warnings],
        answers=answers(findings),
        pictures=drawn,
        tables=listings,
        methods=methods(findings),
    )
