"""The questions that a user brings to a fit, each answered only as far as the fit allows."""

import html
import re
import textwrap
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpssm.analysis.checks.checker import LEVEL
from gpssm.analysis.factors import is_exploratory
from gpssm.analysis.interactions import pairs_of
from gpssm.analysis.own_functions import has_linear_series
from gpssm.reporting.differences import how_series_differ
from gpssm.reporting.discoveries import what_interacts, what_measures_what
from gpssm.reporting.findings import FORECAST_STEPS, SETBACKS, Findings
from gpssm.reporting.influence import what_drives_what
from gpssm.reporting.linearity import FAVOURS_LINEAR
from gpssm.reporting.settling import LIKELY, Behaviour, where_it_settles, whether_it_cycles
from gpssm.reporting.wording import duration, listed
from gpssm.running.stopping import LARGEST_R_HAT

_MOST_NAMED = 4
_WITHHELD = "where the system settles, whether it cycles, or what drives what"


class Answer(NamedTuple):
    """A question, its answer, the paragraphs behind that, and what threatens it.

    Attributes:
        is_alarm: Whether the answer is itself a warning.
    """

    question: str
    headline: str
    details: list[str]
    caveat: str = ""
    is_alarm: bool = False


class Sentences(list[str]):
    """A list of texts that prints as paragraphs."""

    def __repr__(self) -> str:
        return "\n\n".join(_wrapped(each) for each in self)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(each)}</p>" for each in self)


def _wrapped(text: str) -> str:
    """A mend stays whole, on a line of its own, so that it can be pasted."""
    prose, *mend = re.split(r"(?<=:) (?=\w+=)", text, maxsplit=1)
    return "\n    ".join([textwrap.fill(prose, 96, break_on_hyphens=False), *mend])


def sentences(findings: Findings) -> Sentences:
    """What `Fit.findings` returns."""
    found = [each for each in _trust(findings) if each.is_alarm] + _claims(findings)
    said = Sentences(f"{each.headline} {each.caveat}".strip() for each in found)
    if any(re.search(r"\d to [−\d]", each.headline) for each in found if not each.is_alarm):
        said.append("Ranges in brackets are 90% posterior intervals.")
    return said


def answers(findings: Findings) -> list[Answer]:
    """Those of the report: any alarm, the findings, the forecast, and then what went well."""
    trust, claims = _trust(findings), _claims(findings)
    if findings.converged:
        claims.append(_claim(findings, "What comes next?", _comes_next))
    return [*(a for a in trust if a.is_alarm), *claims, *(a for a in trust if not a.is_alarm)]


def _trust(findings: Findings) -> list[Answer]:
    return [_converged(findings), _suits(findings)]


def _claims(findings: Findings) -> list[Answer]:
    linearity = findings.linearity
    caveat = _caveat(findings) * linearity.is_claim
    found = [Answer("Is the system nonlinear?", linearity.headline, linearity.details, caveat)]
    if not findings.converged:
        return found
    questions = [
        ("What do the states stand for?", _measures, is_exploratory(findings.run)),
        ("Where does it settle?", _settles, True),
        ("Does it cycle?", _cycles, True),
        ("What drives what?", _drives, True),
        ("What interacts?", _interacts, bool(pairs_of(findings.run))),
        ("How do the series differ?", _differs, findings.varies),
    ]
    return found + [_claim(findings, words, answer) for words, answer, asked in questions if asked]


def _claim(findings: Findings, question: str, answer: Callable[[Findings], list[str]]) -> Answer:
    try:
        headline, *details = answer(findings)
    except SETBACKS as error:
        return Answer(
            question, f"{question} Not computed. {str(error) or type(error).__name__}", []
        )
    return Answer(question, headline, details, _caveat(findings))


def _caveat(findings: Findings) -> str:
    """Any fault can bend the fitted f, so each threatens every claim."""
    if not (failed := findings.failed):
        return ""
    return (
        f"Caution: the check{'s' * (len(failed) > 1)} of {listed(failed)} "
        "failed, so this may mislead."
    )


def _converged(findings: Findings) -> Answer:
    run, question = findings.run, "Did it converge?"
    r_hat, ess = run.worst["r_hat"], np.fmin(run.worst["ess_bulk"], run.worst["ess_tail"])
    figures = [f"the largest R-hat is {r_hat:.3f}, where {LARGEST_R_HAT} is the limit"] * bool(
        np.isfinite(r_hat)
    )
    if np.isfinite(ess):
        figures.append(
            f"the smallest effective sample size is {int(ess):,}, where {run.ess:,} is needed"
        )
    scope = ["This covers the parameters, f and the states."] * bool(figures)
    if findings.converged:
        if run.settings.chains == 1:
            scope.append("One chain cannot show a mode that it has missed, so set chains=4.")
        subject = (
            "The chain has"
            if run.settings.chains == 1
            else f"The {run.settings.chains} chains have"
        )
        return Answer(question, f"{subject} converged: {', and '.join(figures)}.", scope)
    headline = (
        f"The fit has not converged{': ' * bool(figures)}{', and '.join(figures)}. So nothing is "
        f"claimed about {_WITHHELD}."
    )
    return Answer(question, headline, [str(run.advice)], is_alarm=True)


def _suits(findings: Findings) -> Answer:
    question, checks = "Does the model suit the data?", findings.checks
    if not (tested := [each for each in checks if np.isfinite(each.p_value)]):
        reason = "the data are too few" if checks else "its predictions cannot be computed"
        return Answer(question, f"The model could not be checked, as {reason}.", [], is_alarm=True)
    if not findings.failed:
        names = listed(dict.fromkeys(each.check for each in tested))
        details = [
            (
                f"Each is a test at the {LEVEL:.0%} level, shared among the indicators. "
                "A short series can pass with a fault."
            )
        ]
        if len(tested) < len(checks):
            details.append("Some could not run, for lack of values: see the table.")
        return Answer(question, f"No check failed. They look at {names}.", details)
    failed = [each for each in checks if not each.passed]
    advice = failed[0].advice
    if len({each.mend for each in failed}) > 1:
        advice = f"The warnings give each mend. To begin with, {advice[0].lower()}{advice[1:]}"
    whose = {name: [c.indicator for c in failed if c.check == name] for name in findings.failed}
    parts = [f"{name} ({listed(each, most=_MOST_NAMED)})" for name, each in whose.items()]
    headline = (
        f"The model fails the check{'s' * (len(parts) > 1)} of {listed(parts)}. "
        f"{advice}: {failed[0].mend}"
    )
    return Answer(question, headline, [], is_alarm=True)


def _at_each_setting(findings: Findings, answer: Callable[[Behaviour], list[str]]) -> list[str]:
    headlines, details = [], []
    for clause, system in findings.systems.items():
        headline, *rest = answer(system)
        lead = f"{clause[:1].upper()}{clause[1:]}"
        headlines.append(f"{lead}, {headline[0].lower()}{headline[1:]}" if clause else headline)
        details.append(rest)
    if FAVOURS_LINEAR <= findings.linearity.probability < LIKELY:
        headlines.append("That holds only if the dynamics are linear.")
    if all(each == details[0] for each in details):
        return [" ".join(headlines), *details[0]]
    pairs = zip(findings.systems, details, strict=True)
    return [
        " ".join(headlines),
        *(f"{c[0].upper()}{c[1:]}: {' '.join(each)}" for c, each in pairs if each),
    ]


def _settles(findings: Findings) -> list[str]:
    note = (
        "Positions are medians with 90% intervals. Only the region that the data cover was "
        "searched, and noise keeps the system moving about any equilibrium."
    )
    if findings.run.panel.options.center or findings.varies:
        note += " They are those of a series at the average level."
    return [*_at_each_setting(findings, where_it_settles), note]


def _cycles(findings: Findings) -> list[str]:
    return _at_each_setting(findings, whether_it_cycles)


def _drives(findings: Findings) -> list[str]:
    return what_drives_what(findings.run, findings.maps, findings.units)


def _measures(findings: Findings) -> list[str]:
    return what_measures_what(findings.run)


def _interacts(findings: Findings) -> list[str]:
    return what_interacts(findings.run)


def _differs(findings: Findings) -> list[str]:
    is_linear = has_linear_series(findings.run.model)
    spreads, each = findings.heterogeneity, findings.by_series
    return how_series_differ(spreads, each, is_linear=is_linear, artefacts=findings.artefacts)


def _comes_next(findings: Findings) -> list[str]:
    panel = findings.run.panel

    def outlook(step: int) -> str:
        pairs = zip(panel.indicators, findings.forecast_texts(step - 1), strict=True)
        values = listed((f"{name} {text}" for name, text in pairs), most=_MOST_NAMED)
        return f"{duration(findings.units.time, step)} ahead{whose} is {values}."

    labels = panel.series_labels
    whose = f" in series {labels[0]}" if labels and len(panel.lengths) > 1 else ""
    terms = ["These are medians with 90% intervals."]
    if findings.held:
        terms.append(f"They hold {listed(findings.held)} at the last value.")
    terms.append(f"fit.forecast gives the draws{', for every series' * bool(whose)}.")
    return [
        f"The forecast for {outlook(1)}",
        f"For {outlook(FORECAST_STEPS).replace(' is ', ' it is ', 1)}",
        " ".join(terms),
    ]
