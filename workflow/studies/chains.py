"""How a study runs each fit, and reads quantities off it."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gpssm.api.fitted import Fit
from gpssm.api.fitting import fit
from gpssm.framework.arrays import Array, require_count
from gpssm.framework.errors import InputError
from gpssm.modelling.model import Model
from gpssm.results.access import run_of
from gpssm.results.diagnostics import convergence
from gpssm.results.run import Run
from gpssm.samplers.sampler import GibbsSampler

R_HAT_LIMIT = 1.05
"""Studies aim at about 100 effective draws, where chance alone often takes R-hat past 1.01."""


@attrs.frozen(kw_only=True)
class Chains:
    """The lengths of a fit, as `gpssm.fit` takes them."""

    chains: int
    draws: int
    warmup: int
    thin: int

    def __attrs_post_init__(self) -> None:
        for name, least in {"chains": 2, "draws": 10, "warmup": 0, "thin": 1}.items():
            require_count(name, getattr(self, name), least)

    def fit(
        self,
        data: Any,
        model: Model,
        sampler: str | GibbsSampler,
        seed: np.random.SeedSequence,
        options: Mapping[str, Any],
    ) -> Fit:
        """One fit, in this process: a study runs its fits side by side, not their chains."""
        result = fit(
            data,
            model,
            sampler=sampler,
            seed=int(seed.generate_state(1)[0]),
            jobs=1,
            progress=False,
            **attrs.asdict(self),
            **options,
        )
        return whole(result)


def whole(result: Fit) -> Fit:
    """A fit answers Ctrl-C with its draws so far, but a study must stop and keep none of them."""
    if run_of(result).interrupted:
        raise KeyboardInterrupt
    return result


def require_model(model: Any) -> None:
    """Refuse anything but a `Model`."""
    if not isinstance(model, Model):
        raise InputError(f"The model is {model!r}. Give a gpssm.Model.")


def element(draws: Array, index: tuple[int, ...]) -> Array:
    """One element of (chain, draw, ...), as (chain, draw)."""
    return np.asarray(np.moveaxis(draws, (0, 1), (-2, -1))[index])


def transition_draws(run: Run, inputs: Array, first: int = 0) -> Array:
    """f at the inputs for the draws from `first` on, as (chain, draw, point, state)."""
    chains, draws = run.draws["log_lik"].shape
    transition = run.model.dynamics.transition
    return np.array(
        [[transition(inputs, run.values(c, d)) for d in range(first, draws)] for c in range(chains)]
    )


def mixing(draws: Array) -> dict[str, Array]:
    """`r_hat`, `ess_bulk` and `ess_tail` of (chain, draw, quantities).

    Chains start apart. So what is the same in all draws is fixed by the model, as f is outside a
    basis, and has converged; what is constant only within each chain is stuck, with an ESS of 1.
    """
    found, total = convergence(draws), draws.shape[0] * draws.shape[1]
    is_fixed = np.ptp(draws, axis=(0, 1)) == 0
    is_stuck = np.ptp(draws, axis=1).max(axis=0) == 0
    limits = {"r_hat": (1.0, np.inf), "ess_bulk": (total, 1.0), "ess_tail": (total, 1.0)}
    return {
        name: np.select([is_fixed, is_stuck | np.isnan(found[name])], list(extremes), found[name])
        for name, extremes in limits.items()
    }
