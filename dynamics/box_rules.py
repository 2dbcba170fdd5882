"""How wide a box, and how many sines, a kernel needs (after Riutort-Mayol et al. 2023)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpssm.framework.arrays import Array
from gpssm.framework.kernel import Kernel, KernelProduct
from gpssm.framework.part import still_holds
from gpssm.framework.spectra import covariance_from_spectrum, spectral_shells

_MOST_TUNED_FUNCTIONS = 2500
_MOST_TUNED_SINES = 250


def numerical_rule(kernel: Kernel, hyperparameters: dict[str, Any]) -> tuple[float, float]:
    """`Kernel.basis_rule` from the error of the rebuilt k(r).

    The box adds a mirror image of k, which must have decayed to 0.4%, and the sines must hold
    99% of k(0). These tolerances give back the published rules. Very rough kernels would need
    endless sines, so both constants are capped.
    """
    unit = hyperparameters | {"amplitude": 1.0, "lengthscale": 1.0}

    def log_density(omega: Array) -> Array:
        return kernel.log_spectral_density(omega, **unit)

    radii, variances = spectral_shells(log_density, 1, 1.0)
    highest = radii[np.searchsorted(np.cumsum(variances), 0.99 * variances.sum())]
    distances = np.linspace(0, 8, 81)
    decay = np.abs(covariance_from_spectrum(log_density, distances, 1, 1.0)) / variances.sum()
    return max(float(distances[decay > 0.004].max()), 0.1), min(2 * highest / math.pi, 10.0)


class Needs:
    """What some points (n, inputs) and draws of the hyperparameters ask of a basis."""

    def __init__(self, kernel: Kernel, points: Array, draws: Sequence[dict[str, Any]]) -> None:
        self._points = points
        lengthscales = [np.broadcast_to(draw["lengthscale"], points.shape[1]) for draw in draws]
        self._short, self._shortish, self._typical, self._long = np.quantile(
            lengthscales, [0.05, 0.2, 0.5, 0.85], axis=0
        )
        known = still_holds(type(kernel), "basis_rule", "log_spectral_density")
        medians = {name: float(np.median([draw[name] for draw in draws])) for name in draws[0]}
        rule = kernel.basis_rule() if known else None
        self._width, self._density = rule or numerical_rule(kernel, medians)

    def centre(self) -> tuple[float, ...]:
        """0, or the middle of the points where they all lie to one side of it."""
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        return tuple(np.where((low <= 0) & (high >= 0), 0.0, (low + high) / 2).tolist())

    def boundary(self, centre: Sequence[float]) -> tuple[float, ...]:
        """Room for the points, with a margin for later draws, and for a long lengthscale."""
        reach = np.abs(self._points - centre).max(axis=0)
        widths = np.maximum(1.45 * reach, self._width * self._long)
        return tuple(float(f"{width:.3g}") for width in widths)

    def size(self, boundary: Sequence[float], *, is_alone: bool = True) -> tuple[int, ...]:
        """Enough sines for a short lengthscale. One input gets more, as they cost little."""
        margin = 1.4 if len(boundary) == 1 and is_alone else 1.0
        return _capped(np.ceil(margin * self._density * np.array(boundary) / self._short) + 1)

    def shortfalls(
        self,
        names: Sequence[str],
        size: Sequence[int],
        boundary: Sequence[float],
        centre: Sequence[float],
    ) -> list[str]:
        """A sentence for each way in which this basis is too small."""
        reach = np.quantile(np.abs(self._points - centre), 0.9995, axis=0)
        least = np.ceil(self._density * np.array(boundary) / self._shortish - 0.5)
        wider = self.boundary(centre)
        sentences = []
        for i, name in enumerate(names):
            if 1.1 * reach[i] > boundary[i]:
                sentences.append(
                    f"Values of {name!r} reach {reach[i]:.3g} from the centre, near or past the "
                    f"basis's boundary at {boundary[i]:.3g}, where f is forced to zero. Give "
                    f"HilbertBasis a boundary of at least {wider[i]:.3g} and more functions."
                )
            elif self._width * self._typical[i] > 1.5 * boundary[i]:
                sentences.append(
                    f"The lengthscale along {name!r}, about {self._typical[i]:.3g}, is too long "
                    f"for the basis's boundary at {boundary[i]:.3g}. Give HilbertBasis a boundary "
                    f"of at least {wider[i]:.3g}, or use mean='linear'."
                )
            if size[i] < least[i]:
                sentences.append(
                    f"There are too few basis functions along {name!r}: a lengthscale of "
                    f"{self._shortish[i]:.3g} needs {least[i]:.0f}, and there are {size[i]}. Give "
                    "HilbertBasis a larger size, or the lengthscale a prior that keeps it longer."
                )
        return sentences


class _CircleNeeds:
    """The same for a periodic kernel, which needs only enough harmonics."""

    def __init__(self, kernel: Kernel, points: Array, draws: Sequence[dict[str, Any]]) -> None:
        self._kernel, self._usual = kernel, draws[0]
        self._count: int = points.shape[1]
        lengthscales = [np.broadcast_to(draw["lengthscale"], self._count) for draw in draws]
        self._short, self._shortish = np.quantile(lengthscales, [0.05, 0.2], axis=0)

    def centre(self) -> tuple[float, ...]:
        return (0.0,) * self._count

    def boundary(self, centre: Sequence[float]) -> tuple[float, ...]:
        return (self._kernel._period / 2,) * self._count

    def _functions(self, lengthscale: float, share: float) -> int:
        """Those that hold this share of the variance around the mean."""
        omega = np.arange(1, _MOST_TUNED_SINES // 2)[:, None] * 2 * math.pi / self._kernel._period
        lines = self._kernel.log_spectrum(omega, self._usual | {"lengthscale": float(lengthscale)})
        totals = np.cumsum(np.exp(lines - lines.max()))
        return 3 + 2 * int(np.searchsorted(totals, share * totals[-1]))

    def size(self, boundary: Sequence[float], *, is_alone: bool = True) -> tuple[int, ...]:
        share = 0.9999 if self._count == 1 and is_alone else 0.995
        return _capped([self._functions(each, share) for each in self._short])

    def shortfalls(self, names: Sequence[str], size: Sequence[int], *box: Any) -> list[str]:
        return [
            f"There are too few basis functions along {name!r}: a lengthscale of {short:.3g} needs "
            f"{least}, and there are {given}. Give HilbertBasis a larger size, or the lengthscale "
            "a prior that keeps it longer."
            for name, given, short in zip(names, size, self._shortish, strict=True)
            if given < (least := self._functions(short, 0.98))
        ]


class _ProductNeeds:
    """Those of each factor, along its own inputs."""

    def __init__(self, kernel: KernelProduct, points: Array, draws: Sequence[dict[str, Any]]):
        by_factor = zip(*(kernel.by_factor(draw) for draw in draws), strict=True)
        self._parts = [
            (needs_of(factor, points[:, span], own), span)
            for factor, span, own in zip(kernel.factors, kernel.spans, by_factor, strict=True)
        ]

    def centre(self) -> tuple[float, ...]:
        return tuple(each for needs, _ in self._parts for each in needs.centre())

    def boundary(self, centre: Sequence[float]) -> tuple[float, ...]:
        return tuple(each for needs, span in self._parts for each in needs.boundary(centre[span]))

    def size(self, boundary: Sequence[float], *, is_alone: bool = True) -> tuple[int, ...]:
        sizes = (needs.size(boundary[span], is_alone=False) for needs, span in self._parts)
        return _capped([each for own in sizes for each in own])

    def shortfalls(self, *settings: Sequence[Any]) -> list[str]:
        return [
            sentence
            for needs, span in self._parts
            for sentence in needs.shortfalls(*(each[span] for each in settings))
        ]


def needs_of(
    kernel: Kernel, points: Array, draws: Sequence[dict[str, Any]]
) -> Needs | _CircleNeeds | _ProductNeeds:
    """What some points (n, inputs) and draws of the hyperparameters ask of a basis."""
    if isinstance(kernel, KernelProduct):
        return _ProductNeeds(kernel, points, draws)
    return (_CircleNeeds if kernel._period else Needs)(kernel, points, draws)


def _capped(wanted: Any) -> tuple[int, ...]:
    sizes = np.minimum(np.array(wanted, dtype=float), _MOST_TUNED_SINES)
    while sizes.prod() > _MOST_TUNED_FUNCTIONS and sizes.max() > 5:
        sizes[sizes.argmax()] -= 1
    return tuple(int(size) for size in sizes)
