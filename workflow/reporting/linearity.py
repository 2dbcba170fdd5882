"""Whether the system is nonlinear: by the test, and by a comparison if the user made one."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gpssm.analysis.comparison import ModelComparison
from gpssm.analysis.nonlinearity import Nonlinearity
from gpssm.analysis.own_functions import has_linear_series
from gpssm.dynamics.varying.own_dynamics import has_bent_deviations
from gpssm.framework.errors import InputError, SamplingError
from gpssm.reporting.settling import LIKELY, SURE
from gpssm.reporting.wording import chance, counted, listed, ranged
from gpssm.results.access import run_of
from gpssm.results.diagnostics import judged
from gpssm.results.run import Run

FAVOURS_LINEAR = 0.3


class Linearity(NamedTuple):
    """The finding, and the sentences behind it.

    Attributes:
        probability: The weight that other findings give to f's bends. It is 0 for a model that is
            linear, and 1 for one that is not and has not been tested.
        result: That of the test, if it ran.
        is_claim: Whether the headline says anything of the system.
    """

    probability: float
    headline: str
    details: list[str]
    result: Nonlinearity | None = None
    is_claim: bool = False


def linearity(
    run: Run, test: Callable[[], Nonlinearity] | None, comparison: ModelComparison[Any] | None
) -> Linearity:
    """Run the test. The comparison decides only where the test cannot."""
    is_linear = run.has_model and getattr(run.model.dynamics, "is_linear", False)
    assumed = float(not is_linear)
    compared = _compared(comparison, assumed) if comparison is not None else None
    try:
        if test is None:
            raise InputError("It was switched off, and fit.nonlinearity() runs it.")
        found = _tested(test(), is_linear, _blind_spots(run))
    except (InputError, SamplingError) as error:
        if compared and compared.is_claim:
            return compared
        stance = "Bends of f are taken at face value."
        if run.has_model and has_linear_series(run.model):
            stance = "This model assumes none."
        found = Linearity(assumed, f"Nonlinearity was not tested. {error} {stance}", [])
    return found._replace(
        details=[*found.details, *([compared.headline, *compared.details] if compared else [])]
    )


def _blind_spots(run: Run) -> str:
    """The bends that the test cannot find, which qualify an answer that it found none."""
    model, text = run.model, ""
    if getattr(model.dynamics, "kernel_terms", ()) and "lengthscale" not in model.unknowns:
        text += " The lengthscale is fixed, so finer bends may be missed."
    if has_bent_deviations(model):
        text += " This is of the population's dynamics, and those of single series may bend."
    return text


def _tested(result: Nonlinearity, is_linear: bool, blind_spots: str) -> Linearity:
    p = float(result.probability)
    figure = f"the probability that they are nonlinear is {chance(p)}"
    method = (
        "The test sets linear dynamics against the same with a "
        "Gaussian process added, at even odds "
        "beforehand. Like any such probability it depends on the priors, and a slight bend cannot "
        "be told from none."
    )
    weight = 0.0 if is_linear else p
    if not result.converged:
        headline = (
            "It is open whether the dynamics are nonlinear. A rough figure for that probability is "
            f"{chance(p)}. {result.caveat}"
        )
        return Linearity(weight, headline, [method], result)
    if p > SURE:
        low, high = result.size_interval
        headline = (
            f"The dynamics are nonlinear (probability {chance(p)}). Among the data, they depart "
            f"from the closest linear map by {ranged(low, result.size, high)} "
            "standard deviations of the states."
        )
        headline += (
            " This model is linear, so fit GPDynamics() before you go by its findings." * is_linear
        )
    elif p < FAVOURS_LINEAR:
        headline = f"The evidence favours linear dynamics: {figure}.{blind_spots}"
    else:
        leaning = (
            "lean towards linear dynamics, but do not settle it"
            if p < LIKELY
            else "do not settle whether the dynamics are linear"
        )
        headline = f"The data {leaning}: {figure}.{blind_spots}"
    return Linearity(weight, headline, [method], result, is_claim=True)


def _compared(result: ModelComparison[Any], assumed: float) -> Linearity:
    """Set the best model against the best of the other kind."""
    table = result.table
    if not 0 < len(result.linear) < len(table):
        return Linearity(
            assumed, result.verdict, ["That comparison lacks a linear or a nonlinear model."]
        )
    is_linear = table.index.isin(list(result.linear))
    rival = table[is_linear != is_linear[0]].iloc[0]
    gain, error = abs(rival["difference"]), rival["difference_se"]
    figures = (
        f"On {counted(int(rival['points']), 'held-out time point')}, '{table.index[0]}' scores "
        f"{gain:.1f} more in log density than '{rival.name}', with a standard error of "
        f"{error:.1f}. A gain counts as clear when it exceeds two standard errors."
    )
    if unsettled := [f"'{n}'" for n, fit in result.fits.items() if judged(run_of(fit)).advice]:
        headline = (
            f"The comparison of models decides nothing, as {listed(unsettled)} did not converge."
        )
        return Linearity(assumed, headline, [figures])
    if not gain > 2 * error:
        weight, headline = (
            0.0,
            "A linear model predicts held-out data about as well as a nonlinear one.",
        )
    elif is_linear[0]:
        weight, headline = 0.0, "A linear model predicts held-out data better than a nonlinear one."
    else:
        weight, headline = (
            assumed,
            "A nonlinear model predicts held-out data better than a linear one.",
        )
    return Linearity(weight, headline, [figures], is_claim=True)
