"""The Gibbs block that jumps between the modes in which a run's chains have been found."""

from collections.abc import Collection, Mapping
from typing import cast

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import GibbsBlock, Info
from gpssm.framework.chain_state import ChainState
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES, acceptance_probability
from gpssm.framework.state_space import StateSpaceModel
from gpssm.framework.surfaces import GaussianResponses, SmoothLikelihood
from gpssm.samplers.collapsed import Collapsed, Solved
from gpssm.samplers.reference import need_of_model, need_of_series

CENTRES, SPREADS = "modes:centres", "modes:spreads"
_MOST_MODES = 4
_APART, _NEGLIGIBLE = 2.5, 0.2  # Distances along one coordinate, in SDs within a mode.


@attrs.frozen
class ModeJumpBlock(GibbsBlock):
    """Shifts the path and the hyperparameters from one mode to another, with f integrated out.

    It is idle until a run that goes on until converged finds its chains in different modes. Each
    chain then visits all of those, in proportion to their mass. A `DynamicsBlock` must follow.
    """

    def updates(self, model: StateSpaceModel) -> Collection[str]:
        """Nothing where f is known, as a sweep then passes between the modes."""
        return ("states",) if "weights" in model.parameters else ()

    def integrates_out(self, model: StateSpaceModel) -> Collection[str]:
        return Collapsed(model).integrated if model.conjugate else ()

    def redraws(self, model: StateSpaceModel) -> Collection[str]:
        return ()

    def unmet_need(self, model: StateSpaceModel) -> str | None:
        if model.conjugate and model.measurement.offers(GaussianResponses):
            return need_of_series(model) or need_of_model(model)
        return "It needs the likelihood of CFA, and states that share one equation. Leave it out."

    def news_from(
        self, model: StateSpaceModel, draws: Mapping[str, Array], known: Values
    ) -> Values:
        """The modes of the half-chains in `draws`, if one of them is not yet `known`."""
        if len(known.get(CENTRES, ())) >= _MOST_MODES:
            return {}
        halves = _half_chains(model, draws)
        spreads = np.median([spread for _, spread in halves], axis=0)
        spreads = known.get(SPREADS, np.where(spreads > 0, spreads, np.inf))
        old = list(known.get(CENTRES, ()))
        modes = [[centre] for centre in old]
        for centre, _ in halves:
            distances = [np.abs((centre - mode[0]) / spreads).max() for mode in modes]
            if min(distances, default=np.inf) > _APART:
                modes.append([centre])
            else:
                modes[int(np.argmin(distances))].append(centre)
        centres = [np.mean(mode, axis=0) for mode in modes[:_MOST_MODES]]
        if len(centres) <= max(len(old), 1):
            return {}
        return {CENTRES: np.array(centres), SPREADS: spreads}

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, Info]:
        if CENTRES not in state.tuning:
            return state, {}
        collapsed = Collapsed.of(model, state)
        here = _point(collapsed, state.values)
        mode, there = _shifted(rng, here, state.tuning[CENTRES], state.tuning[SPREADS])
        info = {"modes": np.eye(len(state.tuning[CENTRES]))[mode], "jumps": 0}
        if there is None:
            return state, info
        measurement = cast(GaussianResponses, model.measurement)
        responses = state.remember("mode jump", (model, data), lambda: measurement.responses(data))
        likelihood, size = (
            responses.smooth(state.values, state.tuning, None),
            collapsed.hyperparameters.size,
        )

        def log_density(values: Values, solved: Solved) -> float:
            paths = solved[1].log_evidence(values) + model.log_initial(data, values["states"])
            return paths + collapsed.log_hyperprior(values)

        try:
            changes, log_jacobian = collapsed.hyperparameters.unpack(there[:size])
            changes["states"] = there[size:].reshape(state["states"].shape)
            values = {**state.values, **changes}
            solved = collapsed.at(data, values)
            log_ratio = log_density(values, solved) + log_jacobian - here[:size].sum()
        except NUMERICAL_FAILURES:
            return state, info
        log_ratio -= log_density(state.values, collapsed.current(data, state))
        log_ratio += _log_likelihood_ratio(likelihood, state["states"], changes["states"])
        if not rng.random() < acceptance_probability(log_ratio):
            return state, info
        if likelihood.latents is not None:
            changes |= likelihood.latents(rng, values)
        return collapsed.hand_on(data, state.updated(changes), solved), info | {"jumps": 1}


def _point(collapsed: Collapsed, values: Values) -> Array:
    return np.append(collapsed.hyperparameters.pack(values), values["states"])


def _half_chains(model: StateSpaceModel, draws: Mapping[str, Array]) -> list[tuple[Array, Array]]:
    """The centre and the spread of each. By quartiles, so that a change of mode blurs neither."""
    collapsed, (chains, length) = Collapsed(model), draws["log_lik"].shape
    names, found = ("states", *collapsed.hyperparameters.names), []
    for chain in range(chains):
        for half in np.array_split(np.arange(length), 2):
            points = [_point(collapsed, {k: draws[k][chain, i] for k in names}) for i in half]
            low, middle, high = np.quantile(points, [0.25, 0.5, 0.75], axis=0)
            found.append((middle, (high - low) / 1.35))
    return found


def _shifted(
    rng: Generator, here: Array, centres: Array, spreads: Array
) -> tuple[int, Array | None]:
    """The nearest mode, and the same place in another. None if the way back would differ."""

    def nearest(point: Array) -> int:
        return int(np.square((point - centres) / spreads).sum(axis=1).argmin())

    mode = nearest(here)
    other = (mode + int(rng.integers(1, len(centres)))) % len(centres)
    shift = centres[other] - centres[mode]
    # The small differences are mostly Monte Carlo error, which would add up over a long series.
    there = here + np.where(np.abs(shift) > _NEGLIGIBLE * spreads, shift, 0.0)
    return mode, there if nearest(there) == other else None


def _log_likelihood_ratio(likelihood: SmoothLikelihood, old: Array, new: Array) -> float:
    precisions, patterns, shifts = likelihood.information
    pulls = shifts - np.einsum("nij,nj->ni", np.asarray(precisions)[patterns], (old + new) / 2)
    total = float(np.vdot(pulls, new - old))
    if (rest := likelihood.rest) is not None:
        total += rest(new.T.copy(), np.zeros(new.T.shape), True)
        total -= rest(old.T.copy(), np.zeros(old.T.shape), True)
    return total
