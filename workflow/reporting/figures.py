"""The report's figures, as PNG images with captions."""

import base64
import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from gpssm import plots
from gpssm.analysis.terms import term_inputs
from gpssm.plots.parameters import free_elements
from gpssm.reporting.findings import FORECAST_DRAWS, FORECAST_STEPS, SETBACKS, Findings
from gpssm.reporting.wording import listed

_DOTS_PER_INCH = 130
_PIXELS_PER_INCH = 110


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


def pictures(findings: Findings) -> list[Picture]:
    """Every figure that suits this fit, in the page's order."""
    has_model = findings.run.has_model
    groups = [_dynamics, _observations, _checks] if has_model else [_without_model, _checks]
    return [_rendered(plan) for group in groups for plan in group(findings)]


def _rendered(plan: Plan) -> Picture:
    try:
        figure = plan.draw()
    except SETBACKS as error:
        return Picture(plan.title, f"Not drawn. {error}")
    figure.set_dpi(_DOTS_PER_INCH)
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()  # type: ignore[no-untyped-call]  # savefig would draw everything twice.
    imsave(file, np.asarray(canvas.buffer_rgba()), format="png")  # type: ignore[no-untyped-call]
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Picture(
        plan.title, plan.caption, base64.b64encode(file.getvalue()).decode(), width, height
    )


def _first(names: Sequence[str], most: int, function: str) -> tuple[Sequence[str], str]:
    """The first few names, and a sentence that owns up to the rest."""
    rest = f" These are the first {most} of {len(names)}; gpssm.plots.{function} draws the others."
    return names[:most], rest * (len(names) > most)


def _dynamics(findings: Findings) -> Iterator[Plan]:
    run, names = findings.run, findings.run.states
    faded = "Faded regions have no data."
    marks = "Filled circles are stable equilibria and open ones unstable, with 90% intervals."
    for clause, scene in findings.scenes.items():
        at = {"fit": run, "covariates": scene.covariates}
        if not scene.has_plane:
            caption = (
                f"The expected next value of {names[0]}, which rises where the curve is above the "
                f"dashed line. {marks} {faded}"
            )
            yield Plan(f"The dynamics {clause}", caption, partial(plots.transition, **at))
            continue
        shown, rest = _first(names, 3, "phase_space")
        caption = (
            f"Arrows point to where {listed(shown)} will be a step later, on average. {marks} "
            f"{faded}{rest}"
        )
        draw = partial(plots.phase_space, **at, states=shown, paths=3 if len(names) < 3 else 1)
        yield Plan(f"The flow {clause}", caption, draw)
    scene = next(iter(findings.scenes.values()))
    at = {"fit": run, "covariates": scene.covariates}
    if len(names) > 1:
        shown, rest = _first(names, 2, "slices")
        caption = (
            f"The expected next value of {listed(shown)}, with another state held low, middling "
            f"and high. A state rises where its curve is above the dashed line. {faded}{rest}"
        )
        yield Plan("Slices", caption, partial(plots.slices, **at, states=shown, draws=60))
    if scene.size <= 2 and scene.has_plane:
        caption = f"The posterior mean of the next value of {listed(names)}. {faded}"
        yield Plan("Surfaces", caption, partial(plots.surfaces, **at))
    for clause, each in findings.scenes.items():
        if each.equilibria.stable_count[2:].sum() >= 0.25:
            caption = (
                "Where the system comes to rest from each start, without noise. Mixed colours are"
                f" uncertain. {faded}"
            )
            draw = partial(plots.basins, run, covariates=each.covariates)
            yield Plan(f"Basins of attraction {clause}", caption, draw)
    if len(scene.model.input_names) > 1:
        caption = (
            "How much a small rise in each input changes each state a step later. A loop is a "
            "state's effect on itself."
        )
        yield Plan("Local effects", caption, partial(plots.network, **at))
    reads = {term: inputs for term, inputs in term_inputs(run).items() if inputs}
    if len(reads) > 1 and min(map(len, reads.values())) == 1:
        most = int(np.searchsorted(np.cumsum([len(each) for each in reads.values()]), 6, "right"))
        shown, rest = _first(list(reads), max(most, 1), "terms")
        caption = f"What each term of the dynamics adds to the next states. {faded}{rest}"
        yield Plan("Terms", caption, partial(plots.terms, run, terms=shown, draws=60))


def _observations(findings: Findings) -> Iterator[Plan]:
    run = findings.run
    series, whose = _one_series(findings)
    shown, rest = _first(run.panel.indicators, 4, "forecast")
    caption = f"The end of the data{whose}, and the forecast of {listed(shown)}."
    caption += " Covariates stay at their last values." * bool(findings.held) + rest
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
    caption = f"The latent states{whose} given all the data, on the model's scale.{rest}"
    return Plan("States", caption, partial(plots.states, findings.run, states=shown, series=series))


def _checks(findings: Findings) -> Iterator[Plan]:
    run = findings.run
    if findings.comparison is not None:
        caption = "A model whose bar reaches the dashed line predicts about as well as the best."
        yield Plan("Model comparison", caption, partial(plots.comparison, findings.comparison))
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
