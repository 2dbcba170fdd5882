"""The forms of dynamics among which a search chooses."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs

from gpssm.dynamics.gp import GPDynamics
from gpssm.dynamics.kernel_terms import MOST_JOINT_INPUTS
from gpssm.dynamics.linear import LinearDynamics
from gpssm.framework.arrays import as_names, require_count
from gpssm.framework.dynamics import Dynamics
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import KernelExpression
from gpssm.kernels.additive import Additive
from gpssm.kernels.interactions import Interactions
from gpssm.kernels.stationary import SquaredExponential

_MOST_INTERACTING = 12


def _joint(variables: Sequence[str], lags: int) -> KernelExpression | None:
    """Of as many of the latest rows as a joint basis can hold."""
    times = ["[t]", *(f"[t-{lag}]" for lag in range(1, lags))]
    rows = MOST_JOINT_INPUTS // len(variables)
    names = [name + time for time in times[:rows] for name in variables]
    return SquaredExponential(inputs=names, per_input=True) if len(names) > 1 else None


def _additive(variables: Sequence[str], lags: int) -> KernelExpression:
    return Additive(SquaredExponential(inputs=variables))


def _interactions(variables: Sequence[str], lags: int) -> KernelExpression | None:
    is_feasible = 2 <= len(variables) * lags <= _MOST_INTERACTING
    return Interactions(SquaredExponential(inputs=variables)) if is_feasible else None


_BESIDE_A_LINEAR_MEAN: dict[str, Callable[[Sequence[str], int], KernelExpression | None]] = {
    "joint": _joint,
    "additive": _additive,
    "interactions": _interactions,
}
FORMS = ("linear", "default", *_BESIDE_A_LINEAR_MEAN)


def candidates(
    like: Dynamics, states: Sequence[str], forms: Any, lags: Any
) -> dict[tuple[str, int], Dynamics]:
    """By form and lags, dynamics with the covariates and the noise prior of `like`."""
    forms = FORMS if forms is None else as_names(forms)
    lags = list(lags) if isinstance(lags, Iterable) and not isinstance(lags, str) else [lags]
    for form in forms:
        if form not in FORMS:
            raise InputError(
                f"There is no form {form!r}. Choose among {', '.join(map(repr, FORMS))}, or give "
                "models of your own to compare_models."
            )
    for count in lags:
        require_count("Each of lags", count, 1)
    covariates, found = like.covariates_read(states), {}
    for form in forms:
        for count in map(int, lags):
            shared = {"lags": count, "covariates": covariates, "noise": like.noise}
            if dynamics := _dynamics(form, (*states, *covariates), shared):
                found[form, count] = dynamics
    if not found:
        raise InputError(
            f"No model has one of the forms {list(forms)} with lags={lags}. 'joint' needs 2 or 3 "
            f"inputs, and 'interactions' 2 to {_MOST_INTERACTING}. Add other forms or lags."
        )
    return found


def _dynamics(form: str, variables: Sequence[str], shared: dict[str, Any]) -> Dynamics | None:
    if form == "linear":
        return LinearDynamics(intercept=True, **shared)
    default = GPDynamics(**shared)
    if form == "default":
        return default
    kernel = _BESIDE_A_LINEAR_MEAN[form](variables, shared["lags"])
    return None if kernel is None else attrs.evolve(default, kernel=kernel, mean="linear")
