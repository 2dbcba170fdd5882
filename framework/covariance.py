"""The covariance of Gaussian errors, with its conjugate update."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from gpssm.framework._covariance_lanes import CovarianceLanes
from gpssm.framework._matrices import (
    half_t_mixing,
    half_t_scale,
    inverse,
    inverse_wishart,
    log_det,
    overrelaxed_inverse_wishart,
)
from gpssm.framework.arrays import Array, Values, as_covariance
from gpssm.framework.covariance_priors import HalfT, InverseWishart, inverse_wishart_log_density
from gpssm.framework.errors import InputError
from gpssm.framework.parameters import Parameter, ParameterGroup
from gpssm.framework.priors import InverseGamma, Prior, as_prior, normal_log_densities

_OVERRELAXATION = -0.9


class ErrorCovariance(ParameterGroup):
    """A covariance matrix Σ that is fixed, or inverse-Wishart in independent blocks.

    The variables in `joint` have correlated errors. Each in `singles` has an independent
    error, with the prior that the full matrix would give its variance. The half-t prior adds
    the parameter `<name>_mixing`, given which it is inverse-Wishart too.

    Args:
        name: The parameter's name.
        prior: `InverseWishart`, `HalfT`, `InverseGamma` (independent errors), or fixed numbers.
        dim: The name of the first dimension; the second is `<dim>_bis`.
        labels: The variables.
        independent: Positions of the variables whose errors are independent of all others.
        known: Variances of independent variables that are fixed, by position.
    """

    def __init__(
        self,
        name: str,
        prior: Any,
        *,
        dim: str,
        labels: Sequence[str],
        independent: Sequence[int] = (),
        known: Mapping[int, float] | None = None,
    ) -> None:
        self.name, self.prior, self.size = name, as_prior(prior), len(labels)
        self.mixing_name = f"{name}_mixing"
        known = known or {}
        sampled = [i for i in range(self.size) if i not in known]
        fixed = np.zeros((self.size, self.size))
        if not isinstance(self.prior, Prior):
            sampled, fixed = [], as_covariance(self.prior, self.size, f"The fixed {name}")
        if isinstance(self.prior, InverseGamma):
            independent = sampled
        self.joint = np.array([i for i in sampled if i not in independent], dtype=np.intp)
        self.singles = np.array([i for i in sampled if i in independent], dtype=np.intp)
        self._sampled = np.array(sampled, dtype=np.intp)
        self._known = np.array(sorted(set(range(self.size)) - set(sampled)), dtype=np.intp)
        # A slice is much faster than fancy indexing, and the full matrix is the usual case.
        is_full = len(self.joint) == self.size
        self._block = (slice(None), slice(None)) if is_full else np.ix_(self.joint, self.joint)
        for position, variance in known.items():
            fixed[position, position] = variance
        fixed[self._block] = fixed[self.singles, self.singles] = np.nan
        coords = {dim: labels, f"{dim}_bis": labels}
        self._members = [Parameter(name, None, coords=coords, fixed=fixed, support="covariance")]
        self._fixed = np.nan_to_num(fixed)
        self._half_t_df = 0.0
        if sampled:
            self._read_prior(dim, labels)

    def _read_prior(self, dim: str, labels: Sequence[str]) -> None:
        what = f"the prior of {self.name}"
        if isinstance(self.prior, InverseWishart):
            df, self._scale = self.prior.sized(self.size, what)
            self._single_df = df - self.size + 1
        elif isinstance(self.prior, InverseGamma):
            self._single_df = 2 * self.prior.shape
            self._scale = 2 * self.prior.scale * np.eye(self.size)
        elif isinstance(self.prior, HalfT):
            self._single_df = self._half_t_df = self.prior.df
            self._mixing_rates = self.prior.scales(self.size, what) ** -2
            self._mixing_shapes = np.full(self.size, (self.prior.df + 1) / 2)
            self._mixing_shapes[self.joint] = (self.prior.df + len(self.joint)) / 2
            priors = np.ones(self.size, dtype=object)
            priors[self._sampled] = [
                InverseGamma(0.5, self._mixing_rates[i]) for i in self._sampled
            ]
            mixing = Parameter(self.mixing_name, priors, coords={dim: labels}, summarised=False)
            self._members.append(mixing)
        else:
            raise InputError(
                f"{self.prior!r} cannot be {what}. Use HalfT, InverseWishart or InverseGamma, "
                "or fix the variances with numbers."
            )
        self._joint_df = self._single_df + len(self.joint) - 1

    @property
    def members(self) -> tuple[Parameter, ...]:
        return tuple(self._members)

    @property
    def names(self) -> tuple[str, ...]:
        """The names that `draw` returns."""
        return tuple(member.name for member in self._members)

    def _prior_scale(self, values: Values) -> Array:
        if self._half_t_df:
            return half_t_scale(self._half_t_df, values[self.mixing_name])
        return self._scale

    def variance_prior(self, position: int, values: Values) -> tuple[float, float]:
        """The shape and scale of one independent variance's inverse gamma, given any mixing."""
        return self._single_df / 2, float(self._prior_scale(values)[position, position]) / 2

    def log_marginal(self, scatter: Array, counts: Any, values: Values) -> float:
        """The errors' log density with Σ integrated out, less terms free of `scatter`.

        Args:
            scatter: The sum of the errors' outer products.
            counts: The number of errors: one number, or one for each variable. It must be
                the same for variables whose errors are correlated.
            values: Only the half-t prior's mixing variables are read.
        """
        total = 0.0
        if len(self._known):
            known = np.ix_(self._known, self._known)
            total += float(np.vdot(inverse(self._fixed[known]), scatter[known]))
        if len(self._sampled):
            scale = self._prior_scale(values) + scatter
            if len(self.joint):
                df = self._joint_df + _pick(counts, self.joint[0])
                total += df * log_det(scale[self._block])
            if len(self.singles):
                variances = scale.diagonal()[self.singles]
                if not variances.min() > 0:
                    raise np.linalg.LinAlgError("A sum of squared errors is negative.")
                total += ((self._single_df + _pick(counts, self.singles)) * np.log(variances)).sum()
        return -0.5 * float(total)

    def draw(self, rng: Generator, scatter: Array, counts: Any, values: Values) -> dict[str, Array]:
        """Σ given the errors, and then the mixing variables given Σ. See `log_marginal`."""
        if not len(self._sampled):
            return {self.name: self._fixed}
        cov = self._draw_matrix(rng, self._prior_scale(values) + scatter, counts)
        return {self.name: cov} | self.draw_mixing(rng, cov)

    def overrelax(
        self, rng: Generator, scatter: Array, counts: Any, values: Values
    ) -> dict[str, Array]:
        """As `draw`, but Σ steps from its current value to the far side of its conditional."""
        scale, cov = self._prior_scale(values) + scatter, values[self.name].copy()
        joint, singles = self._independent_blocks(counts)
        for block, df in [(np.s_[i : i + 1, i : i + 1], df) for i, df in singles] + joint:
            cov[block] = overrelaxed_inverse_wishart(
                rng, df, scale[block], cov[block], _OVERRELAXATION
            )
        return {self.name: cov} | self.draw_mixing(rng, cov)

    def draw_mixing(self, rng: Generator, cov: Array) -> dict[str, Array]:
        """The half-t prior's mixing variables given Σ; nothing for another prior."""
        if not self._half_t_df:
            return {}
        mixing = half_t_mixing(rng, cov, self._half_t_df, self._mixing_shapes, self._mixing_rates)
        if len(self._known):
            mixing[self._known] = 1.0
        return {self.mixing_name: mixing}

    def _independent_blocks(self, counts: Any) -> tuple[list[Any], list[tuple[int, float]]]:
        """The joint block if there is one, and each single variable, with its posterior's df."""
        joint = [(self._block, self._joint_df + _pick(counts, i)) for i in self.joint[:1].tolist()]
        return joint, [(i, self._single_df + _pick(counts, i)) for i in self.singles.tolist()]

    def _draw_matrix(self, rng: Generator, scale: Array, counts: Any) -> Array:
        if len(self.joint) == self.size:
            return inverse_wishart(rng, self._joint_df + _pick(counts, 0), scale)
        cov, (joint, singles) = self._fixed.copy(), self._independent_blocks(counts)
        for block, df in joint:
            cov[block] = inverse_wishart(rng, df, scale[block])
        for i, df in singles:
            cov[i, i] = scale[i, i] / rng.chisquare(df)
        return cov

    def log_prior(self, values: Values) -> float:
        if not len(self._sampled):
            return 0.0
        total = sum(member.log_prior(values) for member in self._members[1:])
        cov, scale = values[self.name], self._prior_scale(values)
        if len(self.joint):
            block = self._block
            total += inverse_wishart_log_density(cov[block], self._joint_df, scale[block])
        for i in self.singles.tolist():
            total += InverseGamma(*self.variance_prior(i, values)).log_density(cov[i, i])
        return float(total)

    def lanes(self, count: int) -> CovarianceLanes:
        """A workspace for `count` values at once, with the mixing variables integrated out."""
        free = self._members[0].free
        powers, shapes, rates = np.zeros((3, self.size))
        scale = np.zeros(free.shape)
        if len(self._sampled):
            powers[self.singles] = -(self._single_df + 2)
            powers[self.joint] = -(self._joint_df + len(self.joint) + 1)
            if self._half_t_df:
                shapes = self._mixing_shapes * free.diagonal()
                rates = self._mixing_rates / self._half_t_df
            else:
                scale = self._scale * free
        return CovarianceLanes(free, self._fixed, powers, scale, shapes, rates, count)

    def log_likelihood(self, errors: Array, values: Values) -> float:
        """The log density of complete rows of errors."""
        return float(normal_log_densities(errors, values[self.name]).sum())

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        if not len(self._sampled):
            return {self.name: self._fixed}
        mixing = self._members[1].draw_prior(rng, values) if self._half_t_df else {}
        return {self.name: self._draw_matrix(rng, self._prior_scale(mixing), 0)} | mixing

    def start(self, rng: Generator, values: Values) -> dict[str, Array]:
        cov = self._fixed.copy()
        if not len(self._sampled):
            return {self.name: cov}
        scale = self._prior_scale(self._members[1].start(rng, values) if self._half_t_df else {})
        # Two more degrees of freedom keep the draws of a very vague prior finite.
        draws = [self._draw_matrix(rng, scale, 2).diagonal() for _ in range(3)]
        cov[self._sampled, self._sampled] = np.median(draws, axis=0)[self._sampled]
        return {self.name: cov} | self.draw_mixing(rng, cov)


def _pick(counts: Any, positions: Any) -> Any:
    return counts[positions] if isinstance(counts, np.ndarray) else counts
