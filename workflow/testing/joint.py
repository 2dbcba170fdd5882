"""Geweke's (2004) test that a sampler leaves the joint distribution invariant."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpssm.framework.arrays import Array, Values, require_count
from gpssm.framework.block import GibbsBlock
from gpssm.framework.chain_state import ChainState
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model
from gpssm.samplers.presets import choose_sampler
from gpssm.samplers.sampler import GibbsSampler
from gpssm.testing.joint_quantities import JointDraw, pivots, rank_features, raw_quantities
from gpssm.testing.z_scores import drift_scores, judged

_PILOT_STEPS = 5


def check_sampler(
    model: Model,
    sampler: str | GibbsSampler = "auto",
    *,
    length: int = 6,
    series: int = 1,
    missing: float = 0.0,
    iterations: int = 3000,
    warmup_blocks: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Check that a sampler draws from the model's posterior, by Geweke's joint test.

    Many short chains start from exact draws of parameters, states and data. Each alternates
    one iteration of the sampler with new data given the unknowns. If the sampler is right,
    every step has the prior's distribution, however slowly it mixes. Step sizes are fixed by a
    separate pilot, and nothing is standardised. A right sampler fails for about one seed in 1,000.

    Args:
        model: With a measurement model, and a basis whose size and boundary are given.
            Moderate priors and noisy indicators give the most power.
        sampler: A preset's name or a `GibbsSampler`.
        length: Rows in each series. Short series give more power.
        series: The number of series.
        missing: The share of values that are missing. One row is then wholly empty too.
        iterations: Iterations of the sampler, over all chains. Power grows as the root.
        warmup_blocks: Whether blocks that are marked `warmup_only` run too.
        seed: The same seed gives the same result.

    Returns:
        For each quantity, its score `z` and the `limit` that chance allows.

    Raises:
        AssertionError: Some quantities drift from their prior distribution. It names them.
    """
    require_count("iterations", iterations, 200)
    joint = JointDistribution(bound(model), length, series, missing, seed)
    blocks = choose_sampler(sampler, joint.model).blocks
    return joint_test(
        joint,
        [block for block in blocks if warmup_blocks or not block.warmup_only],
        chains=round(2 * math.sqrt(iterations)),
        iterations=iterations,
        fault="The sampler does not leave the posterior invariant",
        advice="Look at the blocks that update these, each alone with check_block.",
    )


def bound(model: Model) -> StateSpaceModel:
    """The model as blocks receive it, with default priors on the unit scale."""
    if not isinstance(model, Model):
        raise InputError(f"The model is {model!r}. Give a gpssm.Model.")
    result = model.bind()
    if result.dynamics.needs_tuning:
        raise InputError(
            "This check simulates from the basis, so the basis must be fixed. Give one such as "
            "HilbertBasis(size=6, boundary=4.0)."
        )
    return result


class JointDistribution:
    """Exact draws of parameters, states and data, for fixed covariates and gaps."""

    def __init__(
        self, model: StateSpaceModel, length: int, series: int, missing: float, seed: int
    ) -> None:
        require_count("length", length, model.dynamics.lags + 1)
        require_count("series", series, 1)
        require_count("seed", seed, 0)
        if not 0 <= missing < 1:
            raise InputError(f"missing is {missing!r}. Give a share of at least 0 and below 1.")
        self.model, self.rng = model, np.random.default_rng(seed)
        rows = length * series
        gaps = np.zeros((rows, len(model.layout.indicators)))
        if missing:
            gaps.flat[self.rng.permutation(gaps.size)[: math.ceil(missing * gaps.size)]] = np.nan
            gaps[length // 2] = np.nan
        self.design = Observations(
            gaps,
            covariates=self.rng.standard_normal((rows, len(model.layout.covariates))),
            starts=np.arange(0, rows, length),
        )
        self.points = self._fixed_points()
        self._covariates = model.measurement_covariates(self.design)

    def _fixed_points(self) -> Array:
        mean, cov = self.model.initial_moments
        lags, inputs = self.model.dynamics.lags, len(self.model.input_names)
        points = np.outer([0.3, -0.9, 1.4], np.cos(2.4 * np.arange(inputs)))
        states = points[:, : lags * len(mean)]
        states *= np.tile(np.sqrt(cov.diagonal()), lags) if cov[0, 0] else 1.0
        states += np.tile(mean, lags)
        return points

    def draw(self) -> tuple[Observations, dict[str, Array]]:
        """Data, and the parameters, states and latents behind them."""
        values = self.model.draw_prior(self.rng)
        values["states"] = self.model.draw_states(self.rng, self.design, values)
        return self.with_new_data(values)

    def with_new_data(self, values: Values) -> tuple[Observations, dict[str, Array]]:
        """Data and latents, drawn given the parameters and states."""
        y, latents = self.model.measurement.simulate_with_latents(
            self.rng, values["states"], self._covariates, values
        )
        design = self.design
        data = Observations(y + design.y, covariates=design.covariates, starts=design.starts)
        # Only the values are new, and finding the patterns of gaps costs as much as a block.
        vars(data).update(positions=design.positions, patterns=design.patterns)
        return data, {**values, **latents}

    def record(self, data: Observations, fresh: Observations, values: Values) -> JointDraw:
        """What the test needs of one draw."""
        states, likelihood = values["states"], self.model.measurement.log_likelihood
        inputs = np.concatenate([self.model.transitions(self.design, states)[0], self.points])
        log_liks = likelihood(
            np.concatenate([data.y, fresh.y]),
            np.concatenate([states, states]),
            np.concatenate([self._covariates, self._covariates]),
            values,
        )
        own, other = log_liks.reshape(2, -1).sum(axis=1).tolist()
        return JointDraw(values, self.model.dynamics.transition(inputs, values), own, other)


def joint_test(
    joint: JointDistribution,
    blocks: Sequence[GibbsBlock],
    *,
    chains: int,
    iterations: int,
    fault: str,
    advice: str,
) -> pd.DataFrame:
    """Run `chains` chains of the blocks, and judge them against independent draws."""
    # New data come with new latents, so those of the last block are read only in a second pass.
    passes = 2 if joint.model.measurement.latents else 1
    blocks, steps = [*blocks] * passes, math.ceil(iterations / (passes * chains))
    with np.errstate(all="ignore"):  # As in a fit, a proposal may overflow and be rejected.
        # Walks with their first, cautious steps would barely move, and so hide a wrong target.
        tuning: Values = {}
        for _ in range(min(iterations // 50, 15)):
            tuning = _chain(joint, blocks, _PILOT_STEPS, tuning, adapting=True)[1]
        draws = [draw for _ in range(chains) for draw in _chain(joint, blocks, steps, tuning)[0]]
    in_chains = len(draws)
    for _ in range(max(iterations // 4, 100)):
        data, values = joint.draw()
        draws.append(joint.record(data, data, values))

    def by_chain(columns: Array) -> tuple[Array, Array]:
        paths = columns[:in_chains].reshape(chains, steps + 1, -1)
        return paths[:, 0], paths[:, 1:].mean(axis=1)

    ranks = rank_features(*raw_quantities(joint.model, joint.design, joint.points, draws))
    exact = ranks.columns[in_chains:]
    centred = pivots(joint.model, joint.design, draws[:in_chains])
    scores = [
        drift_scores(*by_chain(ranks.columns), exact.mean(axis=0), exact.var(axis=0) / len(exact)),
        drift_scores(*by_chain(centred.columns), 0.0),
    ]
    return judged(ranks.names + centred.names, np.concatenate(scores), fault=fault, advice=advice)


def _chain(
    joint: JointDistribution,
    blocks: Sequence[GibbsBlock],
    steps: int,
    tuning: Values,
    *,
    adapting: bool = False,
) -> tuple[list[JointDraw], Values]:
    data, values = joint.draw()
    draws = []
    for step in range(steps + 1):
        state = ChainState(values, tuning=tuning, adapting=adapting)
        for block in blocks if step else ():
            try:
                state, _ = block.step(joint.rng, joint.model, data, state)
            except NUMERICAL_FAILURES as error:
                raise AssertionError(
                    f"{type(block).__name__} failed on simulated data ({error}), with states of "
                    f"up to {np.abs(state['states']).max():.3g}. Either a block is wrong, or the "
                    "priors are too wide to simulate from: try tighter ones, or a shorter length."
                ) from error
            if floats := [k for k, v in state.values.items() if type(v) is not np.ndarray]:
                state = state.updated({name: np.asarray(state[name], float) for name in floats})
        fresh, values = joint.with_new_data(state.values)
        draws.append(joint.record(data, fresh, state.values))
        data, tuning = fresh, state.tuning if adapting else tuning
    return draws, tuning
