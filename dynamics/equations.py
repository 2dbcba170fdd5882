"""Terms gathered into equations, and the parameters that they add up to."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from gpssm.dynamics.features import Features
from gpssm.dynamics.regression import DesignMatrix
from gpssm.dynamics.terms import INCLUDED, KernelTerm, Term
from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.errors import InputError
from gpssm.framework.parameters import Parameter
from gpssm.framework.priors import normal_log_densities

_ALL_INPUTS = "all"
_MOST_PATTERNS_KEPT = 256
_NO_WEIGHTS = np.empty(0)
_SCALES = ("amplitude", "pair_amplitude", "coefficient_scale", "covariate_scale", "intercept_scale")


class Equation:
    """Terms that feed the same states. Their weights lie side by side in those states' rows."""

    def __init__(self, outputs: Sequence[int], terms: Sequence[Term]) -> None:
        self.outputs, self.terms = list(outputs), tuple(terms)
        self.rows = slice(self.outputs[0], self.outputs[-1] + 1)
        edges = [0, *itertools.accumulate(term.size for term in terms)]
        self.spans = [slice(*pair) for pair in itertools.pairwise(edges)]
        self.size = edges[-1]
        self._present: dict[bytes, tuple[Equation, Indices | slice]] = {}

    def present(self, values: Values) -> tuple["Equation", Indices | slice]:
        """The equation without its absent terms, and the columns of the weights that it keeps."""
        if INCLUDED not in values:
            return self, slice(self.size)
        if (found := self._present.get(key := values[INCLUDED].tobytes())) is None:
            pattern = [term.is_present(values) for term in self.terms]
            columns = np.flatnonzero(np.repeat(pattern, [term.size for term in self.terms]))
            found = Equation(self.outputs, list(itertools.compress(self.terms, pattern))), columns
            kept = self._present if len(self._present) < _MOST_PATTERNS_KEPT else {}
            self._present = kept | {key: found}
        return found

    def log_variances(self, values: Values) -> Array:
        """The log prior variance of each weight."""
        if len(self.terms) == 1:
            return self.terms[0].log_variances(values)
        return np.concatenate([_NO_WEIGHTS, *[term.log_variances(values) for term in self.terms]])

    def design(self, inputs: Array) -> DesignMatrix:
        """The features of all terms."""
        blocks = [term.features(inputs) for term in self.terms]
        return DesignMatrix(blocks or [Features([np.empty((0, len(inputs)))])])

    def weights(self, values: Values, only: type = Term) -> Iterator[tuple[Any, Array]]:
        """Each present term of the type `only`, with its W = Z S^½ as (outputs, functions)."""
        for term, span in zip(self.terms, self.spans, strict=True):
            if isinstance(term, only) and term.size and term.is_present(values):
                sds = np.exp(0.5 * term.log_variances(values))
                yield term, values["weights"][self.rows, span] * sds


class HyperparameterTable:
    """The hyperparameters of all terms, as one labelled array for each name.

    An array has the dimension `state` if each state has an equation, `term` in a sum, and
    `input` if some term has a value for each input. An entry that no term uses is NaN.
    Making the table tells each term where its entries are.
    """

    def __init__(
        self, equations: Sequence[Equation], states: Sequence[str] | None, *, is_sum: bool
    ) -> None:
        self._entries: dict[str, tuple[Any, dict[str, Sequence[str]]]] = {}
        users = [(row, term) for row, each in enumerate(equations) for term in each.terms]
        kernel_labels = [term.label for _, term in users if isinstance(term, KernelTerm)]
        for name in dict.fromkeys(name for _, term in users for name in term.priors):
            owners = [(row, term) for row, term in users if name in term.priors]
            coords: dict[str, Sequence[str]] = {"state": states} if states else {}
            if (
                is_sum
                and owners[0][1].label in kernel_labels
                and owners[0][1].has_own_hyperparameters
            ):
                coords["term"] = list(dict.fromkeys(kernel_labels))
            priors = [term.priors[name] for _, term in owners]
            if any(isinstance(prior, dict) for prior in priors):
                keys = (prior if isinstance(prior, dict) else [_ALL_INPUTS] for prior in priors)
                coords["input"] = list(dict.fromkeys(itertools.chain(*keys)))
            entries = np.full([len(labels) for labels in coords.values()], np.nan, dtype=object)
            for (row, term), prior in zip(owners, priors, strict=True):
                if prior is None or (isinstance(prior, dict) and None in prior.values()):
                    raise InputError(f"The {name} has a None. Give a prior or a number there.")
                if isinstance(prior, tuple):
                    raise InputError(f"The {name} must be one prior or number, but is {prior}.")
                place: list[Any] = [row] if states else []
                if "term" in coords:
                    place.append(coords["term"].index(term.label))
                if isinstance(prior, dict):
                    place.append([coords["input"].index(key) for key in prior])
                    prior = list(prior.values())
                elif "input" in coords:
                    place.append(coords["input"].index(_ALL_INPUTS))
                term.places[name] = tuple(place)
                entries[tuple(place)] = prior
            self._entries[name] = entries, coords
        self.parameters = tuple(
            Parameter(name, entries, coords=coords, support="positive")
            for name, (entries, coords) in self._entries.items()
        )

    def of_state(self, row: int) -> tuple[Parameter, ...]:
        """One state's row of each array, as parameters of their own."""
        return tuple(
            Parameter(
                name,
                entries[row, ...],
                coords={dim: labels for dim, labels in coords.items() if dim != "state"},
                support="positive",
            )
            for name, (entries, coords) in self._entries.items()
        )


def common_amplitudes(
    equations: Sequence[Equation], hyperparameters: Sequence[Parameter]
) -> tuple[Parameter, ...]:
    """The free scales of all terms, if multiplying them multiplies every weight's sd alike.

    A fixed scale prevents that, and so may a user's kernel. So it is tried at a few values.
    """
    scales = [each for each in hyperparameters if each.name in _SCALES and each.free.any()]
    rng = np.random.default_rng(0)
    for factor in (0.1, 0.7, 9.0):
        values = {each.name: each.start(rng, {})[each.name] for each in hyperparameters}
        scaled = {each.name: each.filled(factor * values[each.name][each.free]) for each in scales}
        for equation in equations:
            expected = equation.log_variances(values) + 2 * np.log(factor)
            if not np.allclose(equation.log_variances(values | scaled), expected, rtol=1e-10):
                return ()
    return tuple(scales)


class Weights(Parameter):
    """Z: the weights over their prior standard deviations.

    In a shared equation each column is N(0, `dynamic_cov`). Where each state has an equation,
    all entries are standard normal, and short rows are padded with zeros.
    """

    def __init__(self, equations: Sequence[Equation], states: Sequence[str], *, shared: bool):
        fixed = np.zeros((len(states), max(equation.size for equation in equations)))
        for equation in equations:
            fixed[equation.rows, : equation.size] = np.nan
        coords = {"state": states, "function": range(fixed.shape[1])}
        super().__init__("weights", None, coords=coords, fixed=fixed, summarised=False)
        self._shared = shared

    def log_prior(self, values: Values) -> float:
        if self._shared:
            return float(normal_log_densities(values["weights"].T, values["dynamic_cov"]).sum())
        free = values["weights"][self.free]
        return float(normal_log_densities(free[:, None], np.eye(1)).sum())

    def draw_prior(self, rng: Generator, values: Values) -> dict[str, Array]:
        shocks = rng.standard_normal(self.shape) * self.free
        return {"weights": cholesky(values["dynamic_cov"]) @ shocks if self._shared else shocks}
