"""The conjugate updates for series that differ, against dense algebra and the joint density."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from varying_cases import DIRECT, FACTORS, model, prior_draw

from gpssm.dynamics.varying.arrow import Arrow
from gpssm.dynamics.varying.deviations_block import Equations
from gpssm.dynamics.varying.population_regression import (
    CommonRegression,
    StackedRegression,
    split_errors,
)
from gpssm.dynamics.varying.refit_block import Refit
from gpssm.framework._by_series import grams
from gpssm.measurement.level_blocks import ShiftedPaths, levels_conditional, means_conditional

seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
lengths = st.lists(st.integers(1, 6), min_size=1, max_size=3).map(lambda others: [7, *others])
quick = settings(max_examples=12, deadline=None, derandomize=True)


class Given:
    """Stands for a Generator whose normal draws are given, so that a draw is an affine map."""

    def __init__(self, numbers=()):
        self.numbers, self.used = np.asarray(numbers), 0

    def standard_normal(self, shape):
        first, self.used = self.used, self.used + int(np.prod(shape))
        return np.pad(self.numbers, (0, self.used))[first : self.used].reshape(shape)


def moments(draw):
    mean = draw(counter := Given())
    root = np.array([draw(Given(unit)) - mean for unit in np.eye(counter.used)])
    return mean, root.reshape(-1, len(mean)).T @ root.reshape(-1, len(mean))


def assert_is_conditional(rng, log_density, mean, cov):
    """A log density is that of N(mean, cov) if the two differ by a constant at random points."""
    shocks = rng.standard_normal((4, len(mean)))
    gaps = [log_density(mean + np.linalg.cholesky(cov) @ z) + 0.5 * z @ z for z in shocks]
    assert np.ptp(gaps) < 1e-6


@quick
@given(seeds, lengths, st.integers(1, 4), st.integers(0, 3))
def test_the_arrow_is_the_dense_regression(rng, counts, own, shared):
    counts = np.array(counts) - 1  # A series may have no transition.
    features, targets = (
        rng.standard_normal((own + shared, counts.sum())),
        rng.normal(size=counts.sum()),
    )
    edges, weights, sds = (
        np.append(0, counts.cumsum()),
        rng.lognormal(size=len(counts)),
        rng.lognormal(size=own),
    )
    products = grams(np.vstack([features, targets]), edges)
    arrow = Arrow(products, weights, weights[:, None] * products[:, -1])
    apart = block_diag(*np.split(features[:own].T * sds, edges[1:-1]))
    design, noise = np.hstack([apart, features[own:].T]), np.diag(1 / weights.repeat(counts))

    def log_density(cov):
        return -0.5 * (np.linalg.slogdet(cov)[1] + targets @ np.linalg.solve(cov, targets))

    assert arrow.log_evidence(sds) == pytest.approx(
        log_density(noise + apart @ apart.T) - log_density(noise)
    )
    precisions, shifts = rng.lognormal(size=shared), rng.normal(size=shared)
    prior = np.diag(np.append(np.ones(apart.shape[1]), precisions))
    cov = np.linalg.inv(design.T @ np.linalg.solve(noise, design) + prior)
    shift = design.T @ np.linalg.solve(noise, targets) + np.pad(shifts, (apart.shape[1], 0))
    found = moments(lambda z: np.append(*arrow.draw(z, sds, np.arange(shared), precisions, shifts)))
    assert found[0] == pytest.approx(cov @ shift)
    assert found[1] == pytest.approx(cov, abs=1e-9)
    kept = features[own:, : counts[0]]
    within = np.linalg.inv((noise + apart @ apart.T)[: counts[0], : counts[0]])
    precision, shift = arrow.reduced(sds, shared)
    assert precision[0] == pytest.approx(kept @ within @ kept.T)
    assert shift[0] == pytest.approx(kept @ within @ targets[: counts[0]])


@quick
@given(seeds, lengths, st.sampled_from(["plain", "linear", "per state", "lags"]))
def test_deviations_are_drawn_from_their_conditional_after_another_states(rng, counts, population):
    bound, data, values = prior_draw(model(population), rng, counts)
    equations = Equations(bound, data, values, own_only=False)
    equations.draw(rng, equations.arrow(0), 0)
    names, before = (
        ["slope_deviations", "deviation_weights", "slope_effects", "weights"],
        equations.values,
    )
    sizes, cross = np.cumsum([before[name].size for name in names])[:-1], equations._cross.copy()
    before = {name: value.copy() for name, value in before.items()}

    def draw(normals):
        equations.values, equations._cross = {k: v.copy() for k, v in before.items()}, cross.copy()
        equations.draw(normals, equations.arrow(1), 1)
        return np.concatenate([equations.values[name].ravel() for name in names])

    mean, cov = moments(draw)
    moved = cov.diagonal() > 0

    def log_density(point):
        whole = mean.copy()
        whole[moved] = point
        parts = zip(names, np.split(whole, sizes), strict=True)
        return bound.log_joint(data, before | {n: v.reshape(before[n].shape) for n, v in parts})

    assert_is_conditional(rng, log_density, mean[moved], cov[np.ix_(moved, moved)])


@quick
@given(seeds, st.integers(1, 3))
def test_a_split_error_is_a_multiple_of_the_common_noise_and_an_independent_rest(rng, size):
    own, common = (root @ root.T + 0.1 * np.eye(size) for root in rng.normal(size=(2, size, size)))

    def draw(normals):
        errors = normals.standard_normal((1, size)) @ np.linalg.cholesky(own).T
        rests, sizes = split_errors(normals, errors, np.array([1]), own[None], common)
        return np.append((errors - rests) / np.sqrt(sizes), rests)

    cov = moments(draw)[1]
    assert cov[:size, :size] == pytest.approx(common)
    assert cov[:size, size:] == pytest.approx(0, abs=1e-9)


@quick
@given(seeds, lengths, st.sampled_from(["plain", "additive", "linear"]))
def test_with_noises_in_proportion_the_populations_weights_are_drawn_exactly(
    rng, counts, population
):
    bound, data, values = prior_draw(model(population), rng, counts)
    values["log_noise_deviations"][:] = rng.normal(size=(len(counts), 1))
    assert_draws_the_weights(
        rng, CommonRegression(Given(), bound, data, values), bound, data, values
    )


def assert_draws_the_weights(rng, problem, bound, data, values):
    """Returns the log evidence less that which the joint density and the conditional imply."""
    solution = problem.at(values)(values)
    mean, cov = moments(lambda z: solution.draw(z).ravel())

    def log_density(point):
        return bound.log_joint(data, values | {"weights": point.reshape(2, -1)})

    assert_is_conditional(rng, log_density, mean, cov)
    hyperprior = sum(each.log_prior(values) for each in bound.dynamics.hyperparameters())
    return solution.log_evidence + hyperprior - log_density(mean) - np.linalg.slogdet(cov)[1] / 2


@quick
@given(seeds, lengths, st.sampled_from(["plain", "additive", "linear"]))
def test_the_stacked_regression_is_exact_for_any_noises(rng, counts, population):
    bound, data, values = prior_draw(model(population), rng, counts)
    problem = StackedRegression(bound, data, values)
    other = {e.name: e.draw_prior(rng, {})[e.name] for e in bound.dynamics.hyperparameters()}
    gaps = [assert_draws_the_weights(rng, problem, bound, data, values | e) for e in ({}, other)]
    assert gaps[0] == pytest.approx(gaps[1])


@quick
@given(
    seeds, lengths, st.sampled_from([FACTORS, DIRECT]), st.sampled_from(["plain", "linear normal"])
)
def test_levels_and_their_means_are_drawn_from_their_conditionals(
    rng, counts, measurement, population
):
    bound, data, values = prior_draw(model(population, measurement), rng, counts, missing=0.3)
    levels = bound.differences.levels
    precisions, shifts = levels_conditional(levels, levels.information(data, values), values)
    cov = np.linalg.inv(block_diag(*precisions))

    def of_levels(point):
        return bound.log_joint(data, values | {"series_level": point.reshape(shifts.shape)})

    assert_is_conditional(rng, of_levels, cov @ shifts.ravel(), cov)
    precision, shift = means_conditional(levels, values)

    def of_means(point):
        both = np.column_stack([values["level_mean"], values["level_effects"]])
        both[np.column_stack([levels.mean.free, levels.effects.free])] = point
        return bound.log_joint(
            data, values | {"level_mean": both[:, 0], "level_effects": both[:, 1:]}
        )

    assert_is_conditional(
        rng, of_means, np.linalg.solve(precision, shift), np.linalg.inv(precision)
    )


@quick
@given(seeds, lengths)
def test_the_newton_step_of_a_shift_is_exact_for_linear_dynamics(rng, counts):
    bound, data, values = prior_draw(model("linear normal", dynamics="linear"), rng, counts)
    _, gradients, curvatures = ShiftedPaths(bound, data, values).expanded(
        np.zeros((len(counts), 2))
    )
    cov = np.linalg.inv(block_diag(*curvatures))

    def log_density(point):
        states = values["states"] - point.reshape(-1, 2)[data.series]
        return bound.log_initial(data, states) + bound.log_transitions(
            data, values | {"states": states}
        )

    assert_is_conditional(rng, log_density, cov @ gradients.ravel(), cov)


@quick
@given(seeds, lengths, st.sampled_from(["plain", "callable mean", "sum"]))
def test_a_series_own_f_is_the_populations_plus_its_features_times_its_weights(
    rng, counts, population
):
    bound, data, values = prior_draw(model(population), rng, counts)
    deviations, inputs = (
        bound.differences.deviations,
        bound.own_transitions(data, values["states"])[0],
    )
    plain, series = inputs[:, :-1], inputs[:, -1].astype(int)
    basis, states = bound.varying.basis[0], plain[:, :2]
    features = basis.features(states) - basis.features(np.zeros((1, 2)))
    weights = values["deviation_weights"] * [deviations.weight_sds(values, row) for row in (0, 1)]
    expected = bound.dynamics.transition(plain, values)
    expected += np.einsum("nkj,nj->nk", weights[series], features)
    expected += np.einsum("nkj,nj->nk", values["slope_deviations"][series], plain)
    assert bound.own_transition(values)(inputs) == pytest.approx(expected)


def log_jacobian(function, point):
    columns = [function(point + e) - function(point - e) for e in 1e-6 * np.eye(len(point))]
    return np.linalg.slogdet(np.array(columns) / 2e-6)[1]


@settings(quick, max_examples=3)
@given(seeds)
def test_a_refit_gives_the_gain_in_the_joint_density_with_its_jacobian(rng):
    bound, data, values = prior_draw(model(), rng, [7, 3])
    names, cut = ("slope_deviations", "deviation_weights"), values["slope_deviations"].size
    change = {"states": values["states"] + 0.3 * (data.positions > 0)[:, None]}

    def refitted(point):
        parts = zip(names, np.split(point, [cut]), strict=True)
        start = values | {name: part.reshape(values[name].shape) for name, part in parts}
        changes = Refit(bound, data, start).after(change)[0]
        return np.concatenate([changes[name].ravel() for name in names])

    changes, gains = Refit(bound, data, values).after(change)
    exact = [
        bound.log_joint(data, e) - bound.log_likelihood(data, e) for e in (values, values | changes)
    ]
    volume = log_jacobian(refitted, np.concatenate([values[name].ravel() for name in names]))
    assert gains.sum() == pytest.approx(exact[1] - exact[0] + volume, abs=1e-5)
    back = Refit(bound, data, values | changes).after({"states": values["states"]})[0]
    assert back["deviation_weights"] == pytest.approx(values["deviation_weights"])


@quick
@given(seeds, st.sampled_from(["plain", "lags"]))
def test_the_sizes_of_deviations_have_their_prior_with_its_jacobian(rng, population):
    bound, _, values = prior_draw(model(population, dynamics=True), rng, [7, 3])
    deviations = bound.differences.deviations
    own, gaps = deviations.state_hyperparameters[1], []

    def plain(point):
        changes = own.unpack(values, point)[0]
        return np.concatenate([each[1].ravel() for each in changes.values()])

    assert own.pack(
        values | own.unpack(values, point := 1.2 * own.pack(values))[0]
    ) == pytest.approx(point)
    for point in own.pack(values) * rng.lognormal(0, 0.2, (3, own.size)):
        changes, log_density = own.unpack(values, point)
        prior = sum(each.log_prior(values | changes) for each in deviations.hyperparameters)
        gaps.append(prior + log_jacobian(plain, point) - log_density)
    assert np.ptp(gaps) < 1e-4
