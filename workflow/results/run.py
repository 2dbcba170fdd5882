"""All that a fit holds, in the form that our own modules read. None of it is public."""

import math
from typing import Any

import attrs

from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.points import transition_inputs
from gpssm.modelling.scaling import Scaling
from gpssm.results.variables import Variable
from gpssm.running.chain import Position, Stage
from gpssm.running.picking import spread_evenly
from gpssm.running.stopping import SMALLEST_ESS
from gpssm.samplers.sampler import GibbsSampler


@attrs.frozen(kw_only=True)
class Settings:
    """How the chains were run.

    Attributes:
        draws: The draws that each chain has kept.
        warmup: With the early draws that were dropped later.
        thin: A fraction holds on average.
        seed: The user's, or else the one that was drawn.
        sampler: The preset's name, or "custom".
        seconds: The time that sampling took, tuning included.
    """

    chains: int
    draws: int
    warmup: int
    thin: float
    seed: int
    standardize: bool
    sampler: str
    seconds: float = 0.0

    @property
    def iterations(self) -> int:
        """Those of each chain up to its last draw."""
        return self.warmup + math.ceil(self.draws * self.thin)


@attrs.frozen
class Unavailable:
    """Stands for a saved model or sampler that `load` could not rebuild.

    Attributes:
        reason: A sentence that names the missing parts, with the mend.
        description: What the file held, so that the fit can be saved again.
    """

    reason: str
    description: Any


@attrs.frozen(kw_only=True, eq=False)
class Run:
    """The model, data and draws of a fit.

    Attributes:
        data: The observations, on the model's scale.
        states: The states' names.
        variables: The labels of each parameter in `draws`.
        draws: (chain, draw, ...) for each parameter and derived parameter, for `log_lik`, and for
            `states`, which is (chain, draw, rows, states).
        stats: (chain, ...) by "block:key": the mean of what blocks reported after warm-up.
        positions: Where `extend` takes up each chain.
        warnings: What needs attention, in sentences.
        notes: Choices made for the user, in sentences.
        worst: The largest `r_hat`, and the smallest `ess_bulk` and `ess_tail`, over parameters, f
            and states. NaN where the chains are too few or too short.
        ess: The effective sample size that counts as converged.
        advice: What is slow and what to do. Empty if the run has converged, and None if it has not
            been judged, as in a checkpoint or a file of gpssm 0.1.0.
        interrupted: Whether Ctrl-C cut the run short.
    """

    saved_model: StateSpaceModel | Unavailable
    saved_sampler: GibbsSampler | Unavailable
    data: Observations
    panel: Panel
    scaling: Scaling
    settings: Settings
    states: tuple[str, ...]
    variables: dict[str, Variable]
    draws: dict[str, Array]
    stats: dict[str, Array]
    positions: tuple[Position, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    worst: dict[str, float] = attrs.field(factory=dict)
    ess: int = SMALLEST_ESS
    advice: str | None = None
    interrupted: bool = False

    @property
    def has_model(self) -> bool:
        """False after a `load` that lacked the user's own parts."""
        return not isinstance(self.saved_model, Unavailable)

    @property
    def model(self) -> StateSpaceModel:
        """The bound and tuned model."""
        if isinstance(self.saved_model, Unavailable):
            raise InputError(self.saved_model.reason)
        return self.saved_model

    @property
    def sampler(self) -> GibbsSampler:
        """The assembled sampler."""
        if isinstance(self.saved_sampler, Unavailable):
            raise InputError(self.saved_sampler.reason)
        return self.saved_sampler

    @property
    def stage(self) -> Stage:
        """What its chains have done."""
        lengths = self.settings.warmup, self.settings.draws, self.settings.thin
        return Stage(self.model, self.sampler, self.data, *lengths)

    def values(self, chain: int, draw: int) -> dict[str, Array]:
        """One draw, as the parts' methods take it."""
        return {name: array[chain, draw, ...] for name, array in self.draws.items()}

    def spread(self, most: int | None) -> list[tuple[int, int]]:
        """At most `most` pairs (chain, draw), spread evenly over all draws. None is all."""
        chains, draws = self.draws["log_lik"].shape
        return [divmod(pick, draws) for pick in spread_evenly(chains * draws, most).tolist()]

    def inputs(self, points: Any, covariates: Any = None) -> Array:
        """(n, inputs) for `dynamics.transition`.

        Args:
            points: On the model's scale: (n, states), the same at every lag, or (n, states × lags).
            covariates: In the data's units, as a mapping or an array. By default their means.
        """
        columns = self.model.layout.covariate_columns(self.model.dynamics_covariates)
        return transition_inputs(
            self.model,
            points,
            covariates,
            defaults=self.panel.covariates.mean(axis=0)[columns],
            means=self.scaling.covariate_means[columns],
            sds=self.scaling.covariate_sds[columns],
        )
