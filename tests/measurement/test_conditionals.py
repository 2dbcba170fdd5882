"""Each update against the joint density, on random models and patterns of missing values."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from gpssm import CFA, Count, HalfT, InverseGamma, InverseWishart, Normal, Observations, Ordinal
from gpssm.framework.layout import Layout
from gpssm.measurement._gaussian import draw_normal
from gpssm.measurement.equations import LATENTS
from gpssm.measurement.items import ItemConditional

quick = settings(max_examples=40)
FAMILIES = [
    Count(),
    Count(intercept=Normal(0.5, 0.3)),
    Ordinal(categories=2, first=0.3),
    Ordinal(categories=[0, 2, 5]),
    Ordinal(categories=6, first=-1.0, last=1.5),
    Ordinal(categories=7, first=-0.5, last=0.5, after=(2, 5)),
    Ordinal(categories=4, after=(2, 2)),
]


def random_cov(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T / size + 0.5 * np.eye(size)


@attrs.frozen
class Case:
    rng: np.random.Generator
    cfa: CFA
    data: Observations
    values: dict

    @property
    def groups(self):
        return self.cfa.parameters(self.cfa.layout)

    @property
    def equations(self):
        return self.cfa._bound.equations

    def redrawn(self, *names):
        values = dict(self.values)
        for group in self.groups:
            values |= {k: v for k, v in group.draw_prior(self.rng, values).items() if k in names}
        return values

    def means(self, values):
        means = values["states"] @ values["loadings"].T + values.get("intercepts", 0.0)
        if self.cfa.covariates:
            means += self.data.covariates[:, 1:] @ values["indicator_effects"].T
        return means

    @property
    def responses(self):
        responses = self.data.y.copy()
        columns = [i for i, name in enumerate(self.cfa.indicators) if name in self.cfa.families]
        responses[:, columns] = self.values.get(LATENTS, 0.0)
        return np.where(self.data.observed, responses, np.nan)

    def log_rows(self, values, responses):
        """log N(responses; means, Σ) of each row's observed values, by SciPy."""
        cov, rows = values["measurement_cov"], []
        for errors in responses - self.means(values):
            seen = ~np.isnan(errors)
            rows.append(
                stats.multivariate_normal.logpdf(errors[seen], cov=cov[np.ix_(seen, seen)])
                if seen.any()
                else 0.0
            )
        return np.array(rows)

    def log_prior(self, values):
        return sum(group.log_prior(values) for group in self.groups)

    def log_joint(self, values, responses):
        return self.log_prior(values) + self.log_rows(values, responses).sum()


@st.composite
def cases(draw, discrete=(0.0, 0.4), noises=("wishart", "half-t", "gamma", "fixed")):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    states, others, rows = draw(st.integers(1, 3)), draw(st.integers(0, 4)), draw(st.integers(1, 7))
    size, covariates = states + others, ("u", "v")[: draw(st.integers(0, 2))]
    mask = np.vstack([np.eye(states), rng.choice([np.nan, np.nan, 0, 0.7], (others, states))])
    mask, free = rng.permutation(mask), int(np.isnan(mask).sum())
    share = draw(st.sampled_from(discrete))
    families = {f"y{i + 1}": rng.choice(FAMILIES) for i in range(size) if rng.random() < share}
    kind = draw(st.sampled_from(noises))
    linked = np.array([f"y{i + 1}" not in families for i in range(size)])
    noise = {
        "wishart": InverseWishart(size + 3, random_cov(rng, size)),
        "half-t": HalfT(5, rng.uniform(0.5, 1.5, size)),
        "gamma": InverseGamma(3, 2),
        "fixed": random_cov(rng, size) * (np.outer(linked, linked) | np.eye(size, dtype=bool)),
    }[kind]
    cfa = CFA.from_mask(
        mask,
        loadings=Normal(rng.normal(size=free), cov=random_cov(rng, free)) if free else None,
        noise=noise,
        diagonal=draw(st.booleans()) if kind in ("wishart", "half-t") else None,
        covariates=covariates,
        intercepts=draw(st.sampled_from([False, True, Normal(0.4, 0.5), 0.2])),
        families=families,
    )
    layout = Layout(states=cfa.states, indicators=cfa.indicators, covariates=("other", *covariates))
    cfa, values = cfa.bind(layout), {"states": rng.normal(size=(rows, states)) / 2}
    for group in cfa.parameters(layout):
        values |= group.draw_prior(rng, values)
    inputs = rng.normal(size=(rows, 1 + len(covariates))) / 2
    y, latents = cfa.simulate_with_latents(rng, values["states"], inputs[:, 1:], values)
    y[rng.random(y.shape) < draw(st.sampled_from([0.0, 0.3, 0.7]))] = np.nan
    return Case(rng, cfa, Observations(y, covariates=inputs), values | latents)


@quick
@given(cases(discrete=[0.0]))
def test_the_likelihood_is_scipys_on_the_observed_values(case):
    data, values = case.data, case.values
    result = case.cfa.log_likelihood(data.y, values["states"], data.covariates[:, 1:], values)
    np.testing.assert_allclose(result, case.log_rows(values, data.y), atol=1e-9)


@quick
@given(cases())
def test_the_information_gives_each_rows_likelihood_ratio_between_two_states(case):
    precisions, which, shifts = case.cfa.information(case.data, case.values)

    def excess(states):
        curvature = np.einsum("na,nab,nb->n", states, precisions[which], states)
        exact = case.log_rows(case.values | {"states": states}, case.responses)
        return exact - (shifts * states).sum(axis=1) + curvature / 2

    first, second = case.rng.normal(size=(2, *shifts.shape))
    np.testing.assert_allclose(excess(first), excess(second), atol=1e-8)


@quick
@given(cases())
def test_the_coefficients_conditional_has_the_joints_log_ratio(case):
    precision, shift = case.equations.coefficient_conditional(case.data, case.values)

    def excess(values):
        members = [group.members[0] for group in case.groups]
        free = np.concatenate(
            [values[each.name][each.free] for each in members if each.name in names]
        )
        return case.log_joint(values, case.responses) - free @ (shift - precision @ free / 2)

    names = case.cfa.loading_names()
    drawn = case.cfa.draw_loadings(case.rng, case.data, case.values)
    assert set(drawn) == set(names)
    assert excess(case.redrawn(*names)) == pytest.approx(excess(case.values | drawn), abs=1e-7)


def test_a_normal_draw_has_the_moments_of_its_precision_and_shift():
    rng, draws = np.random.default_rng(0), 20_000
    precision, shift = random_cov(rng, 4), rng.normal(size=4)
    sample = np.array([draw_normal(rng, precision, shift) for _ in range(draws)])
    scores = (sample - np.linalg.solve(precision, shift)) @ np.linalg.cholesky(precision)
    assert np.abs(scores.mean(axis=0)).max() < 4.5 / draws**0.5
    assert np.abs(np.cov(scores.T) - np.eye(4)).max() < 4.5 * (2 / draws) ** 0.5


def log_noise_conditional(case, completed, values):
    """The density from which `draw_noise` takes Σ, by SciPy, from the scatter and counts."""
    noise, cov = case.equations.noise, values["measurement_cov"]
    counts = np.broadcast_to(completed.design.counts, len(cov))
    if not cov[noise.members[0].free].size:
        return 0.0
    scale, total = noise._prior_scale(values) + completed.scatter(values), 0.0
    if len(noise.joint):
        block, df = np.ix_(noise.joint, noise.joint), noise._joint_df + counts[noise.joint[0]]
        total += stats.invwishart.logpdf(cov[block], df, scale[block])
    for i in noise.singles:
        shape = (noise._single_df + counts[i]) / 2
        total += stats.invgamma.logpdf(cov[i, i], shape, scale=scale[i, i] / 2)
    return total


@quick
@given(cases())
def test_the_marginal_times_the_noises_conditional_is_the_joint(case):
    completed = case.cfa.marginal(case.rng, case.data, case.values)
    seen = case.data.observed
    np.testing.assert_array_equal(completed.responses[seen], case.responses[seen])
    assert np.isnan(completed.responses[~seen.any(axis=1)]).all()

    def excess(values):
        split = completed.log_density(values) + log_noise_conditional(case, completed, values)
        return case.log_joint(values, completed.responses) - split

    other = case.redrawn("measurement_cov", *case.cfa.loading_names())
    other["states"] = case.rng.normal(size=other["states"].shape)
    assert excess(other) == pytest.approx(excess(case.values), abs=1e-6)


@quick
@given(cases(noises=["wishart", "fixed"]))
def test_imputed_values_are_their_conditional_mean_plus_its_factor_times_normals(case):
    result = case.cfa.marginal(np.random.default_rng(1), case.data, case.values).responses
    normals, cov = np.random.default_rng(1), case.values["measurement_cov"]
    expected, means = case.responses, case.means(case.values)
    linked = np.count_nonzero(cov, axis=1) > 1
    for row in np.argsort(case.data.patterns[1], kind="stable"):
        seen, gaps = linked & case.data.observed[row], linked & ~case.data.observed[row]
        if seen.any() and gaps.any():
            slope = np.linalg.solve(cov[np.ix_(seen, seen)], cov[np.ix_(seen, gaps)]).T
            root = np.linalg.cholesky(cov[np.ix_(gaps, gaps)] - slope @ cov[np.ix_(seen, gaps)])
            mean = means[row, gaps] + slope @ (expected - means)[row, seen]
            expected[row, gaps] = mean + root @ normals.standard_normal(gaps.sum())
    np.testing.assert_allclose(result, expected, atol=1e-9)


@quick
@given(cases())
def test_the_coefficients_priors_are_scipys_normal(case):
    for group in case.equations.coefficients.groups:
        free = case.values[group.name][group.free]
        exact = stats.multivariate_normal.logpdf(free, group.mean, group.cov) if len(free) else 0
        assert group.log_prior(case.values) == pytest.approx(exact)


def free_numbers(case, item, values):
    """The item's free coefficients, variance and thresholds, on their own scale."""
    matrix = case.equations.coefficients
    numbers = [*matrix.joined(values).take(matrix.free)[item.own]]
    if item.has_free_variance:
        numbers.append(item.sd(values) ** 2)
    if item.span:
        numbers += [*item.thresholds(values)[np.isnan(item.family.thresholds().fixed)]]
    return np.array(numbers)


@quick
@given(cases(discrete=[0.5, 1.0]))
def test_an_items_walk_targets_the_joint_times_its_numerical_jacobian(case):
    equations, data = case.equations, case.data
    regressors = np.hstack([case.values["states"], equations.design(data).constants])
    for item in case.cfa._bound.items:
        target = ItemConditional(
            case.rng, item, equations, item.answers(data), regressors, case.values
        )
        np.testing.assert_allclose(target(target.point)[1].thresholds, item.thresholds(case.values))
        assert target(target.point)[1].sd == pytest.approx(item.sd(case.values))
        moved = target.point - 0.2 * case.rng.random(len(target.point))
        assert item_excess(case, item, target, moved) == pytest.approx(
            item_excess(case, item, target, target.point), abs=1e-3
        )


def item_excess(case, item, target, point):
    def values_at(point):
        found, matrix = target(point)[1], case.equations.coefficients
        free = matrix.joined(case.values).take(matrix.free)
        free[item.own] = found.coefficients
        values = {name: value.copy() for name, value in case.values.items()} | matrix.split(free)
        values["measurement_cov"][item.column, item.column] = found.sd**2
        if item.span:
            values["thresholds"][item.span] = found.thresholds
        return values

    values, (density, found), data = values_at(point), target(point), case.data
    here = free_numbers(case, item, values)
    slopes = [
        (here - free_numbers(case, item, values_at(point - step))) / 1e-6
        for step in 1e-6 * np.eye(len(point))
    ]
    exact = case.log_prior(values) + np.linalg.slogdet(np.reshape(slopes, 2 * [len(point)]))[1]
    if item.span:
        exact += case.cfa.log_likelihood(
            data.y, values["states"], data.covariates[:, 1:], values
        ).sum()
    else:  # A count holds its standardised errors, whose density does not change.
        rows, latents = data.observed[:, item.column], target.move.latents(*found[1:])
        errors = (latents - case.means(values)[rows, item.column]) / found.sd
        exact += stats.poisson.logpmf(data.y[rows, item.column], np.exp(latents)).sum()
        exact += stats.norm.logpdf(errors).sum()
    return density - exact


@quick
@given(cases(), st.sampled_from([-1.0, 0.4, -3.0]))
def test_rescaling_a_state_changes_only_the_means_that_fixed_loadings_give(case, factor):
    free = case.groups[0].members[0].free
    assert case.cfa.rescalable_states() == tuple(np.flatnonzero(free.any(axis=0)))
    for state in case.cfa.rescalable_states():
        changes, log_jacobian = case.cfa.rescaled(case.values, state, factor)
        factors = np.where(free & (np.arange(free.shape[1]) == state), factor, 1.0)
        np.testing.assert_allclose(changes["loadings"] * factors, case.values["loadings"])
        assert log_jacobian == pytest.approx(-np.log(np.abs(factors)).sum())


@quick
@given(cases())
def test_anchor_paths_are_the_states_plus_the_anchors_errors(case):
    anchors = case.cfa._anchors
    errors = (case.responses - case.means(case.values))[:, anchors]
    expected = case.values["states"] + errors / case.values["loadings"][anchors].diagonal()
    np.testing.assert_allclose(case.cfa.anchor_paths(case.data, case.values), expected, atol=1e-9)


@quick
@given(cases())
def test_a_start_keeps_what_is_fixed_and_has_a_finite_density(case):
    cfa, data = case.cfa, case.data
    states = data.interpolated(cfa.starting_states(data.y))
    values = case.values | {"states": states}
    values |= cfa.start(case.rng, data, values)
    for member in (member for group in case.groups for member in group.members):
        np.testing.assert_array_equal(values[member.name][~member.free], member.fixed[~member.free])
    likelihood = cfa.log_likelihood(data.y, states, data.covariates[:, 1:], values)
    assert np.isfinite(case.log_prior(values) + likelihood.sum())
