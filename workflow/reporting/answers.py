"""The four questions that a user brings to a fit, answered in plain sentences."""

from typing import Any, NamedTuple

import numpy as np

from gpssm.analysis.comparison import ModelComparison
from gpssm.analysis.linearisation import curvature
from gpssm.plots.scene import Scene
from gpssm.reporting.findings import FORECAST_STEPS, SETBACKS, Findings
from gpssm.reporting.wording import chance, counted, listed, number, ranged
from gpssm.results.access import run_of
from gpssm.results.diagnostics import judged
from gpssm.running.stopping import LARGEST_R_HAT

NOT_COMPUTED = "Not computed."
HOW_TO_COMPARE = """models = {
    "GP": gpssm.Model(),
    "linear": gpssm.Model(dynamics=gpssm.LinearDynamics()),
}
result = gpssm.compare_models(data, models)
fit.report("report.html", comparison=result)"""
_COUNTS = ("no stable equilibrium", "one stable equilibrium", "two stable equilibria")
_MOST_NAMED = 4
_LEFT_AFTER_A_TURN = 0.25


class Answer(NamedTuple):
    """A question, its answer in a few words, and the paragraphs behind that."""

    question: str
    headline: str
    details: list[str]


def answers(findings: Findings) -> list[Answer]:
    """All four. One that cannot be computed says why."""
    questions = {
        "Did it converge?": _converged,
        "Is the system nonlinear?": _nonlinear,
        "Where does it settle?": _settles,
        "What comes next?": _comes_next,
    }
    found = []
    for question, answer in questions.items():
        try:
            headline, *details = answer(findings)
        except SETBACKS as error:
            headline, details = NOT_COMPUTED, [str(error) or type(error).__name__]
        found.append(Answer(question, headline, details))
    return found


def _converged(findings: Findings) -> list[str]:
    run = judged(findings.run)
    worst, advice = run.worst, [run.advice] if run.advice else []
    r_hat, ess = worst["r_hat"], np.fmin(worst["ess_bulk"], worst["ess_tail"])
    if np.isnan(ess):
        return ["Cannot tell.", *advice]
    precision = (
        f"The smallest effective sample size is {int(ess):,}; it should be at least {run.ess}."
    )
    if np.isnan(r_hat):
        return [
            "Cannot tell.",
            f"R-hat needs two chains or more: set chains=4. {precision}",
            *advice,
        ]
    figures = (
        f"Over the parameters, f and the states, the largest R-hat is {r_hat:.3f}; it should be at "
        f"most {LARGEST_R_HAT}. {precision}"
    )
    if r_hat > LARGEST_R_HAT:
        return ["Not yet: the chains disagree.", figures, *advice]
    if ess < run.ess:
        return ["The chains agree, but are too short.", figures, *advice]
    return [f"Yes: the {run.settings.chains} chains agree.", figures]


def _nonlinear(findings: Findings) -> list[str]:
    run, result = findings.run, findings.comparison
    if result is not None and 0 < len(result.linear) < len(result.table):
        return _compared(result)
    lacking = "The answer needs a GP and a linear model compared on held-out data."
    if result is not None:
        lacking = f"{result.verdict} That comparison lacks a linear or a nonlinear model."
    details = [f"{lacking} With your own measurement model and data options, run:", HOW_TO_COMPARE]
    if run.has_model and getattr(run.model.dynamics, "is_linear", False):
        details.append("This model is linear by assumption, so its fit cannot tell.")
    elif run.has_model and (ratios := curvature(run)) is not None:
        state, most = int(ratios.argmax()), ", the most of any state" * (len(ratios) > 1)
        details.append(
            f"As a description, and no test: among the data, the fitted dynamics of "
            f"{run.states[state]} depart from the closest linear map by {ratios[state]:.2f} "
            f"standard deviations of the dynamic noise{most}."
        )
    return [NOT_COMPUTED, *details]


def _compared(result: ModelComparison[Any]) -> list[str]:
    """Set the best model against the best of the other kind."""
    table = result.table
    is_linear = table.index.isin(list(result.linear))
    rival = table[is_linear != is_linear[0]].iloc[0]
    gain, error = abs(rival["difference"]), rival["difference_se"]
    if not gain > 2 * error:
        headline = "No clear sign of it: a linear model predicts about as well."
    elif is_linear[0]:
        headline = "No sign of it: a linear model predicts held-out data better."
    else:
        headline = "Yes: a nonlinear model predicts held-out data better."
    figures = (
        f"On {counted(int(rival['points']), 'held-out time point')}, '{table.index[0]}' scores "
        f"{gain:.1f} more in log density than '{rival.name}', with a standard error of "
        f"{error:.1f}. A gain counts as clear when it exceeds two standard errors."
    )
    unsettled = [
        f"'{name}'"
        for name, fit in result.fits.items()
        if run_of(fit).worst["r_hat"] > LARGEST_R_HAT
    ]
    if unsettled:
        figures += f" The chains of {listed(unsettled)} do not agree yet: extend them first."
    return [headline, figures]


def _settles(findings: Findings) -> list[str]:
    headlines, details = [], []
    for clause, scene in findings.scenes.items():
        counts = scene.equilibria.stable_count
        best, sure = int(counts.idxmax()), float(counts.max())
        hedge = "" if sure >= 0.9 else "probably " if sure >= 0.6 else "uncertain, most likely "
        headlines.append(_sentence(clause, f"{hedge}{_count(best)} (probability {chance(sure)})"))
        headlines += _cycle(scene)
        shares = [f"{size} in {chance(share)}" for size, share in counts.items() if share >= 0.01]
        spread = (
            f"the probability of two or more stable equilibria is {chance(counts[2:].sum())}"
            + f". Their number is {listed(shares)} of the draws" * (len(shares) > 1)
        )
        details.append(" ".join([_sentence(clause, spread), *_places(findings, scene)]))
    scale = "the model's scale" + " (standardised)" * findings.run.settings.standardize
    details.append(
        f"Positions are medians with 90% intervals, on {scale}. Only the region that the data "
        "cover was searched, and noise keeps the system moving about any equilibrium."
    )
    return [" ".join(headlines), *details]


def _cycle(scene: Scene) -> list[str]:
    """A sentence if the one likely equilibrium is a spiral that lasts for a turn or more."""
    table = scene.equilibria.table
    likely = table[table["probability"] >= 0.5]
    if len(likely) != 1 or not (period := likely["period"].iloc[0]) > 0:
        return []
    if period * np.log(likely["modulus"].iloc[0]) < np.log(_LEFT_AFTER_A_TURN):
        return []
    return [f"The system cycles, once in about {number(period, 2)} steps."]


def _count(size: int) -> str:
    return _COUNTS[size] if size < len(_COUNTS) else f"{size} stable equilibria"


def _sentence(clause: str, rest: str) -> str:
    words = f"{clause}: {rest}." if clause else f"{rest}."
    return words[0].upper() + words[1:]


def _places(findings: Findings, scene: Scene) -> list[str]:
    found, run = scene.equilibria, scene.run
    table, sentences = found.table, []
    for row in np.flatnonzero(table["probability"] >= 0.25)[:6].tolist():
        about, centre = table.iloc[row], found.locations[row]
        ends = zip(run.states, centre, found.intervals[row], strict=True)
        where = listed((f"{name} = {ranged(lo, mid, hi)}" for name, mid, (lo, hi) in ends), most=6)
        units = [
            f"{run.panel.indicators[column]} = "
            + number(
                centre[state] * run.scaling.indicator_sds[column]
                + run.scaling.indicator_means[column]
            )
            for state, column in findings.anchors.items()
            if run.settings.standardize
        ]
        is_stable = about["stable"] >= 0.5
        kind = (
            "saddle"
            if about["kind"] == "saddle"
            else f"{'un' * (not is_stable)}stable {about['kind']}"
        )
        words = f"{'An' if kind.startswith('un') else 'A'} {kind} lies at {where}"
        words += f", which is {listed(units, most=6)} in the data's units" * bool(
            units and is_stable
        )
        words += f"; {chance(about['probability'])} of the draws have it"
        if 0.05 < about["stable"] < 0.95:
            words += f", and it is stable in {chance(about['stable'])} of those"
        if about["kind"] == "spiral":
            words += f". Nearby paths circle it once in about {number(about['period'], 2)} steps"
        sentences.append(f"{words}.")
    return sentences or ["No equilibrium is found in as many as a quarter of the draws."]


def _comes_next(findings: Findings) -> list[str]:
    panel = findings.run.panel

    def outlook(step: int) -> str:
        pairs = zip(panel.indicators, findings.forecast_texts(step), strict=True)
        return listed((f"{name} {text}" for name, text in pairs), most=_MOST_NAMED)

    whose = (
        f" in series {panel.series_labels[0]}"
        if panel.series_labels and len(panel.lengths) > 1
        else ""
    )
    terms = ["These are medians with 90% intervals, in the data's units."]
    if findings.held:
        terms.append(f"They hold {listed(findings.held)} at the last value.")
    terms.append(f"fit.forecast gives the draws{', for every series' * bool(whose)}.")
    return [
        f"One step ahead{whose}: {outlook(0)}.",
        f"After {FORECAST_STEPS} steps: {outlook(-1)}.",
        " ".join(terms),
    ]
