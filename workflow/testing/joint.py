"""Geweke's (2004) test that a sampler leaves the joint distribution invariant."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from gpssm.framework.arrays import Array, Values, require_count, require_share
from gpssm.framework.block import GibbsBlock
from gpssm.framework.chain_state import ChainState
from gpssm.framework.errors import InputError
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES, Unconstrained, require_support
from gpssm.modelling.model import Model, require_model
from gpssm.samplers.presets import choose_sampler
from gpssm.samplers.sampler import GibbsSampler
from gpssm.testing.joint_quantities import JointDraw, pivots, rank_features
from gpssm.testing.z_scores import drift_scores, judged, mean_scores

_PILOT_STEPS = 5
_DOUBT = 1.4
"""A score within this of its limit calls for more chains."""
_NUDGE = 0.05
_LARGEST_VALUE = 1e6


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
        iterations: Iterations of the sampler, over all chains. Power grows as the root. While
            a score is near its limit they are doubled, at most twice.
        warmup_blocks: Whether blocks that are marked `warmup_only` run too.
        seed: The same seed gives the same result.

    Returns:
        For each quantity, its score `z` and the `limit` that chance allows.

    Raises:
        AssertionError: Some quantities drift from their prior distribution. It names them.
    """
    require_count("iterations", iterations, 200)
    joint = JointDistribution(model, length, series, missing, seed)
    blocks = choose_sampler(sampler, joint.model).blocks
    blocks = tuple(block for block in blocks if warmup_blocks or not block.warmup_only)
    return joint_test(
        joint,
        blocks,
        pilot_tuning(joint, blocks, iterations),
        chains=round(2 * math.sqrt(iterations)),
        iterations=iterations,
        fault="The sampler does not leave the posterior invariant",
        advice="Look at the blocks that update these, each alone with check_block.",
    )


class JointDistribution:
    """Exact draws of parameters, states and data, for fixed covariates and gaps."""

    def __init__(self, given: Model, length: int, series: int, missing: float, seed: int) -> None:
        require_model(given)
        model = given.bind()
        if model.dynamics.needs_tuning:
            raise InputError(
                "This check simulates from the basis, so the basis must be fixed. Give one such as "
                "HilbertBasis(size=6, boundary=4.0)."
            )
        require_count("length", length, model.dynamics.lags + 1)
        require_count("series", series, 1)
        require_count("seed", seed, 0)
        require_share("missing", missing)
        self.model, self.rng = model, np.random.default_rng(seed)
        length, rows = int(length), int(length) * int(series)
        gaps = np.zeros((rows, len(model.layout.indicators)))
        if missing:
            gaps.flat[self.rng.permutation(gaps.size)[: math.ceil(missing * gaps.size)]] = np.nan
            gaps[length // 2] = np.nan
        self.design = Observations(
            gaps,
            covariates=self.rng.standard_normal((rows, len(model.layout.covariates))),
            starts=np.arange(0, rows, length),
        )
        if given.varying:
            require_count("With varying, series", series, 2)
            known = {name: self.rng.standard_normal(series) for name in given.varying.predictors}
            self.design = attrs.evolve(self.design, predictors=known)
            self.model = model = given.bind(design=self.design)
        self.points = self._fixed_points()
        self._continuous = [n not in model.measurement.discrete for n in model.layout.indicators]
        self.nudged: list[str] = []
        """The positive parameters and covariances whose conditional density is probed too."""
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

    @np.errstate(all="ignore")  # As in a fit, a proposal may overflow and be rejected.
    def stepped(
        self, blocks: Sequence[GibbsBlock], data: Observations, state: ChainState
    ) -> ChainState:
        """The state after one step of each block.

        Wide priors now and then give data so large that sums of squares lose all their digits. The
        state then stays. That rule reads only the data, so it keeps the posterior invariant.
        """
        if (np.abs(data.y[:, self._continuous]) > _LARGEST_VALUE).any():
            return state
        for block in blocks:
            try:
                state, _ = block.step(self.rng, self.model, data, state)
            except NUMERICAL_FAILURES as error:
                raise AssertionError(
                    f"{type(block).__name__} failed on simulated data ({error}), with states of "
                    f"up to {np.abs(state['states']).max():.3g}. Either a block is wrong, or the "
                    "priors are too wide to simulate from: try tighter ones, or a shorter length."
                ) from error
            if floats := [k for k, v in state.values.items() if type(v) is not np.ndarray]:
                state = state.updated({name: np.asarray(state[name], float) for name in floats})
        return state

    @np.errstate(all="ignore")
    def record(
        self, data: Observations, fresh: Observations, values: Values, *, probed: bool = True
    ) -> JointDraw:
        """What the test needs of one draw."""
        states, likelihood = values["states"], self.model.measurement.log_likelihood
        log_liks = likelihood(
            np.concatenate([data.y, fresh.y]),
            np.concatenate([states, states]),
            np.concatenate([self._covariates, self._covariates]),
            values,
        )
        own, other = log_liks.reshape(2, -1).sum(axis=1).tolist()
        transition = self.model.dynamics.transition(self.points, values)
        errors = self.model.scaled_errors(self.design, values)
        pulls = self._pulls(data, values) if probed else {}
        return JointDraw(values, transition, errors, own, other, pulls)

    def _pulls(self, data: Observations, values: Values) -> dict[str, float]:
        """How far each of `nudged` lies above its conditional, as a bounded score.

        Barker's rule accepts a small stretch as often as its inverse, so the mean is zero. This
        shows a shift that is small beside the prior, where the conditional is much narrower.
        """
        pulls, here = {}, self.model.log_joint(data, values) if self.nudged else 0.0
        for name in self.nudged:
            parameter, sign = self.model.parameters[name], 1 if self.rng.random() < 0.5 else -1
            value = values[name] * np.where(parameter.free, math.exp(sign * _NUDGE), 1.0)
            gain = sign * _NUDGE * Unconstrained([parameter]).size - here
            try:
                require_support(self.model.log_prior(there := {**values, name: np.asarray(value)}))
                gain += self.model.log_joint(data, there)
            except NUMERICAL_FAILURES:
                gain = -math.inf
            pulls[name] = -sign * math.tanh(gain / 2)
        return pulls


def pilot_tuning(joint: JointDistribution, blocks: Sequence[GibbsBlock], iterations: int) -> Values:
    """Walks with their first, cautious steps would barely move, and so hide a wrong target."""
    tuning: Values = {}
    for _ in range(min(iterations // 50, 15) * (2 if joint.model.measurement.latents else 1)):
        tuning = _chain(joint, blocks, _PILOT_STEPS, tuning, adapting=True)[1]
    return tuning


def joint_test(
    joint: JointDistribution,
    blocks: Sequence[GibbsBlock],
    tuning: Values,
    *,
    chains: int,
    iterations: int,
    fault: str,
    advice: str,
) -> pd.DataFrame:
    """Run `chains` chains of the blocks, and judge them against independent draws."""
    # New data come with new latents, so those of the last block are read only in a second pass.
    passes = 2 if joint.model.measurement.latents else 1
    blocks, steps = [*blocks] * passes, math.ceil(int(iterations) / (passes * chains))
    paths: list[list[JointDraw]] = []
    exact: list[JointDraw] = []
    for more in (1, 1, 2):
        paths += [_chain(joint, blocks, steps, tuning)[0] for _ in range(more * chains)]
        for _ in range(more * max(int(iterations) // 4, 100)):
            data, values = joint.draw()
            exact.append(joint.record(data, data, values, probed=False))
        table = judged(_scores(joint, paths, exact), fault=fault, advice=advice, share=1 / 3)
        if (table["z"].abs() < table["limit"] - _DOUBT).all():
            break
    return table


def _scores(
    joint: JointDistribution, paths: list[list[JointDraw]], exact: list[JointDraw]
) -> dict[str, float]:
    def by_chain(columns: Array) -> tuple[Array, Array]:
        chains = columns[: len(draws)].reshape(len(paths), len(paths[0]), -1)
        return chains[:, 0], chains[:, 1:].mean(axis=1)

    draws = [draw for path in paths for draw in path]
    ranks = rank_features(joint.model, joint.design, joint.points, draws + exact)
    before, after = by_chain(columns := np.column_stack(list(ranks.values())))
    prior = np.concatenate([before, columns[len(draws) :]])
    drifts = drift_scores(before, after, prior.mean(axis=0), prior.var(axis=0) / len(prior))
    scores = dict(zip(ranks, drifts, strict=True))
    centred = pivots(joint.model, joint.design, draws)
    before, after = by_chain(np.column_stack(list(centred.values())))
    scores.update(zip(centred, drift_scores(before, after, 0.0), strict=True))
    for name in joint.nudged:
        before, after = by_chain(np.array([draw.pulls[name] for draw in draws]))
        # Exact draws fail too where the parameter has no density, as on a simplex. The added
        # variance stands for the rare nudges that cross a bound of the prior.
        if abs(mean_scores(before)[0]) < 4:
            label = f"{name}, relative to its conditional distribution,"
            scores[label] = drift_scores(before, after, 0.0, len(paths) ** -2)[0]
    return scores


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
        state = joint.stepped(blocks if step else (), data, state)
        fresh, values = joint.with_new_data(state.values)
        draws.append(joint.record(data, fresh, state.values))
        data, tuning = fresh, state.tuning if adapting else tuning
    return draws, tuning
