"""The report's figures, with captions."""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from gpssm import plots
from gpssm.analysis.interactions import pairs_of
from gpssm.analysis.terms import main_terms
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.plots.parameters import free_elements
from gpssm.plots.scene import scene_of
from gpssm.reporting.findings import FORECAST_DRAWS, FORECAST_STEPS, SETBACKS, Findings
from gpssm.reporting.settling import SURE
from gpssm.reporting.wording import listed

_DOTS_PER_INCH = 130
_PIXELS_PER_INCH = 110
_MARKS = "Filled circles are stable equilibria and open ones unstable, with 90% intervals. "
_PROVISIONAL = " The fit has not converged, so do not report this."


class Plan(NamedTuple):
    """A figure that is yet to be drawn."""

    title: str
    caption: str
    draw: Callable[[], Figure]


class Picture(NamedTuple):
    """A figure as a base64 PNG with its size on the page, or else why it was not drawn."""

    title: str
    caption: str
    png: str = ""
    width: int = 0
    height: int = 0
    pdf: bytes = b""


def pictures(findings: Findings, *, with_pdf: bool = False) -> list[Picture]:
    """Every figure that suits this fit, in the page's order."""
    has_model = findings.run.has_model
    groups = (
        [_dynamics, _series, _observations, _checks] if has_model else [_without_model, _checks]
    )
    return [_rendered(plan, with_pdf) for group in groups for plan in group(findings)]


def _rendered(plan: Plan, with_pdf: bool = False) -> Picture:
    try:
        figure = plan.draw()
    except SETBACKS as error:
        return Picture(plan.title, f"Not drawn. {error}")
    figure.set_dpi(_DOTS_PER_INCH)
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()  # type: ignore[no-untyped-call]  # savefig would draw everything twice.
    imsave(file, np.asarray(canvas.buffer_rgba()), format="png")  # type: ignore[no-untyped-call]
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    png, pdf = base64.b64encode(file.getvalue()).decode(), io.BytesIO()
    if with_pdf:
        figure.set_layout_engine("none")  # The layout is done.
        with rc_context({"pdf.fonttype": 42}):  # Journals refuse the default Type 3 fonts.
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(plan.title, plan.caption, png, width, height, pdf.getvalue())


def _first(names: Sequence[str], most: int, function: str) -> tuple[Sequence[str], str]:
    """The first few names, and a sentence that owns up to the rest."""
    rest = f" These are the first {most} of {len(names)}; gpssm.plots.{function} draws the others."
    return names[:most], rest * (len(names) > most)


def _dynamics(findings: Findings) -> Iterator[Plan]:
    run, names = findings.run, findings.run.states
    size, lags = len(names), run.model.dynamics.lags
    faded = "Faded regions have no data." + _doubt(findings)
    kind = "median" if any(unit.transform for unit in findings.units.states) else "expected"
    settings: dict[str, dict[str, Any]] = {
        clause: {"fit": run, "covariates": at, "units": "data"}
        for clause, at in findings.settings.items()
    }
    for clause, at in settings.items():
        marks = _mark_earned(findings, clause)
        notes = f"{_MARKS * marks}{faded}"
        if size * lags == 1:
            caption = (
                f"The {kind} next value of {names[0]}, which rises where the "
                f"curve is above the dashed line. {notes}"
            )
            yield Plan(
                f"The dynamics {clause}", caption, partial(plots.transition, **at, equilibria=marks)
            )
            continue
        shown, rest = _first(names, 3, "phase_space")
        caption = (
            f"Arrows point to where {listed(shown)} will be a step later, on average. {notes}{rest}"
        )
        draw = partial(
            plots.phase_space, **at, states=shown, paths=3 if size < 3 else 1, equilibria=marks
        )
        yield Plan(f"The flow {clause}", caption, draw)
    if not findings.converged:
        return
    at = next(iter(settings.values()))
    if size > 1:
        shown, rest = _first(names, 2, "slices")
        caption = (
            f"The {kind} next value of {listed(shown)}, with another state held low, middling "
            f"and high. A state rises where its curve is above the dashed line. {faded}{rest}"
        )
        yield Plan(
            "Slices", caption, partial(plots.slices, **at, states=shown, draws=60, equilibria=False)
        )
    if size <= 2 and size * lags > 1:
        caption = f"The posterior mean of the {kind} next value of {listed(names)}. {faded}"
        yield Plan("Surfaces", caption, partial(plots.surfaces, **at))
    for clause, each in settings.items():
        if len(findings.systems[clause].visited) > 1 and not findings.systems[clause].objection:
            caption = (
                "Where the system comes to rest from each start, without noise. Mixed colours are"
                f" uncertain. {faded}"
            )
            yield Plan(f"Basins of attraction {clause}", caption, partial(plots.basins, **each))
    if len(run.model.input_names) > 1:
        caption = (
            "How much each state changes a step later, for each unit of a small rise in an input. "
            f"These are means. A loop is a state's effect on itself.{_doubt(findings)}"
        )
        yield Plan("Local effects", caption, partial(plots.network, **at))
    if pairs_of(run):
        caption = "Two inputs interact if the effect of one depends on the other."
        yield Plan("Interactions", caption + _doubt(findings), partial(plots.interactions, run))
    reads = {term: inputs for term, inputs in main_terms(run).items() if inputs}
    if len(reads) > 1 and min(map(len, reads.values())) == 1:
        most = int(np.searchsorted(np.cumsum([len(each) for each in reads.values()]), 6, "right"))
        shown, rest = _first(list(reads), max(most, 1), "terms")
        caption = f"What each term of the dynamics adds to the next states. {faded}{rest}"
        yield Plan("Terms", caption, partial(plots.terms, run, terms=shown, draws=60, units="data"))


def _series(findings: Findings) -> Iterator[Plan]:
    if not findings.varies:
        return
    run, doubt = findings.run, _doubt(findings)
    if own_dynamics(run.model).deviations:
        shown, rest = _first(run.states, 4, "each_series")
        caption = (
            "Each series' expected next value, over the range that it visits, around the "
            f"population's. Series with little data are drawn towards the population.{doubt}{rest}"
        )
        yield Plan(
            "Each series' dynamics",
            caption,
            partial(plots.each_series, run, states=shown, draws=40),
        )
        if len(run.states) == 2:
            caption = f"The expected steps of each series, fanned around the population's.{doubt}"
            yield Plan(
                "Each series' flow",
                caption,
                partial(plots.each_series, run, style="field", draws=40),
            )
    provisional = _PROVISIONAL * (not findings.converged)
    caption = f"Each series' own values, with 90% intervals.{provisional}"
    yield Plan("The series side by side", caption, partial(plots.forest, run))
    series, whose = _one_series(findings)
    (label,) = series or [None]
    caption = f"The place{whose} among the others. gpssm.plots.one_series draws any.{provisional}"
    yield Plan(
        "One series against the rest", caption, partial(plots.one_series, run, label, draws=100)
    )


def _mark_earned(findings: Findings, clause: str) -> bool:
    """Let the figures mark just the equilibria that the findings list. False if there are none."""
    if not findings.converged:
        return False
    try:
        earned = findings.systems[clause].earned
    except SETBACKS:
        return False
    scene_of(findings.run, findings.settings[clause], "data").equilibria = earned
    return len(earned.table) > 0


def _doubt(findings: Findings) -> str:
    if not findings.converged:
        return _PROVISIONAL
    doubt = " The data do not show that any bend is real." * (
        findings.linearity.is_claim
        and findings.linearity.probability <= SURE
        and not getattr(findings.run.model.dynamics, "is_linear", False)
    )
    return doubt + " The model fails a check, so this may be an artefact." * bool(findings.failed)


def _observations(findings: Findings) -> Iterator[Plan]:
    run = findings.run
    series, whose = _one_series(findings)
    shown, rest = _first(run.panel.indicators, 4, "forecast")
    caption = f"The end of the data{whose}, and the forecast of {listed(shown)}."
    caption += " Covariates stay at their last values." * bool(findings.held) + rest
    caption += _PROVISIONAL * (not findings.converged)
    draw = partial(plots.forecast, run, FORECAST_STEPS, findings.held, draws=FORECAST_DRAWS)
    yield Plan("Forecast", caption, partial(draw, columns=shown, series=series))
    columns, rest = _first(run.panel.indicators, 6, "predictions")
    caption = (
        f"The data{whose}, and the predictive distribution given the states. Most of the "
        f"points should lie in the band.{rest}"
    )
    draw = partial(plots.predictions, run, columns=columns, series=series, draws=200)
    yield Plan("Data and fit", caption, draw)
    yield _states(findings)
    columns, rest = _first(run.panel.indicators, 2, "predictive_check")
    caption = (
        "The data against data that the fitted model simulates freely. If it fits, the black line"
        f" looks like one of the blue lines.{rest}"
    )
    yield Plan(
        "Predictive check", caption, partial(plots.predictive_check, run, columns=columns, draws=30)
    )


def _without_model(findings: Findings) -> Iterator[Plan]:
    columns, rest = _first(findings.run.panel.indicators, 6, "data")
    caption = f"The data in their own units.{rest}"
    yield Plan("Data", caption, partial(plots.data, findings.run, columns=columns))
    yield _states(findings)


def _one_series(findings: Findings) -> tuple[list[object] | None, str]:
    labels = findings.run.panel.series_labels or ()
    if len(labels) < 2:
        return None, ""
    return [labels[0]], f" of series {labels[0]} (the first of {len(labels):,})"


def _states(findings: Findings) -> Plan:
    series, whose = _one_series(findings)
    shown, rest = _first(findings.run.states, 4, "states")
    caption = f"The latent states{whose}, as estimated from all the data.{rest}"
    return Plan(
        "States",
        caption,
        partial(plots.states, findings.run, states=shown, series=series, units="data"),
    )


def _checks(findings: Findings) -> Iterator[Plan]:
    run = findings.run
    if findings.comparison is not None:
        caption = "A model whose bar reaches the dashed line predicts about as well as the best."
        yield Plan("Model comparison", caption, partial(plots.comparison, findings.comparison))
    if run.has_model and any(np.isfinite(each.p_value) for each in findings.checks):
        failing = [each.indicator for each in findings.checks if not each.passed]
        shown, rest = _first(list(dict.fromkeys([*failing, *run.panel.indicators])), 4, "checks")
        caption = (
            "The errors of predictions from the earlier rows alone, as standard normal scores. If "
            "the model suits the data, they show no pattern in time, their autocorrelations stay "
            f"mostly within the band, and their quantiles follow the line.{rest}"
        )
        yield Plan("Checks", caption, partial(plots.checks, run, columns=shown))
    worst = findings.summary.sort_values("ess_bulk", kind="stable").index[:3].tolist()
    caption = "The log likelihood" + ", and the parameters that mix worst" * bool(worst)
    caption += ". Chains that have converged overlap, with no trend."
    yield Plan("Traces", caption, partial(plots.traces, run, parameters=["log_lik", *worst]))
    if run.has_model and (elements := free_elements(run)):
        # One element of each parameter comes before the second of any.
        names = [name for name, _ in elements.values()]
        ranks = {words: names[:i].count(names[i]) for i, words in enumerate(elements)}
        labels = sorted(ranks, key=ranks.__getitem__)
        shown, rest = _first(labels, 4, "priors")
        caption = f"A posterior that looks like its prior has learned little from the data.{rest}"
        draw = partial(plots.priors, run, parameters=shown, draws=600)
        yield Plan("Priors and posteriors", caption, draw)
