"""When a run without a length stops, and how far it goes until the next look.

Every choice rests on the draws and never on the clock, so a seed fixes the whole run.
"""

import math
from collections.abc import Mapping

import attrs
import numpy as np
from scipy.special import chdtri

from gpssm.framework.arrays import Array, require_count
from gpssm.running.chain import Stage
from gpssm.running.convergence import bulk_ess, convergence

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
MAX_ITERATIONS = 100_000
REVISION = 3
"""Raise it when one seed gives other rounds than before, so that no checkpoint mixes the two."""

WARMUP = 500
_DRAWS = 1000
_GROWTH = (1.15, 2.0)
_THIN_STEP = 1 / 8  # Exact in binary, so that every process counts the same draws.
_SHARES_DROPPED = (0.1, 0.25, 0.5)
_GAIN_WORTH_A_DROP = 1.3
_WORST_LOOKED_AT = 6


@attrs.frozen(kw_only=True)
class Stopping:
    """The bulk and tail `ess` to reach, within `max_iterations` of each chain with its warm-up."""

    ess: int = SMALLEST_ESS
    max_iterations: int = MAX_ITERATIONS

    @classmethod
    def of(cls, ess: int | None, max_iterations: int | None) -> "Stopping":
        """From a user's arguments, which are checked. None is the default."""
        given = {"ess": ess, "max_iterations": max_iterations}
        for name, value in given.items():
            require_count(name, 1 if value is None else value, 1)
        return cls(**{name: int(value) for name, value in given.items() if value is not None})

    def draws(self, chains: int) -> int:
        """What each chain keeps. The draws bound the ESS, so a high one needs more."""
        return max(_DRAWS, -(-2 * self.ess // chains))

    def first_lengths(self, chains: int) -> dict[str, int]:
        """The `warmup`, `draws` and `thin` up to the first look."""
        warmup = min(WARMUP, self.max_iterations // 3)
        draws = min(self.draws(chains), self.max_iterations - warmup)
        return {"warmup": warmup, "draws": draws, "thin": 1}

    def next_round(
        self, stage: Stage, watched: Array, figures: Mapping[str, Array]
    ) -> "Round | None":
        """What follows a look at (chain, draw, quantities) that failed. None at the limit."""
        if watched.shape[1] < _DRAWS:  # The limit came before the first look.
            return None
        skip = unsettled(watched[..., np.argsort(figures["ess_bulk"])[:_WORST_LOOKED_AT]])
        figures = convergence(watched[:, skip:]) if skip else figures
        needed = float(shortfall(figures, self.ess).max())
        # The worst of many noisy figures tends to recover by itself, so go only part of the way.
        growth = float(np.clip(1.05 * needed**0.75, 1 if skip else _GROWTH[0], _GROWTH[1]))
        for dropped in (skip, 0):  # At the limit there may be no room to replace what is dropped.
            warmup = stage.warmup + math.ceil(dropped * stage.thin)
            settled = stage.iterations - warmup
            wanted = math.ceil(max(stage.thin, growth * settled / stage.draws) / _THIN_STEP)
            allowed = (self.max_iterations - warmup) / stage.draws // _THIN_STEP
            thin = min(wanted, allowed) * _THIN_STEP
            longer = attrs.evolve(stage, warmup=warmup, thin=thin, round=stage.round + 1)
            if thin >= stage.thin and longer.iterations > stage.iterations:
                end = min(warmup + needed * settled, self.max_iterations)
                return Round(longer, dropped, max(longer.iterations, int(end)))
        return None


@attrs.frozen
class Round:
    """The next stage, the early draws that become warm-up, and the likely last iteration."""

    stage: Stage
    dropped: int
    expected_end: int


def shortfall(figures: Mapping[str, Array], ess: int, among: int = 1) -> Array:
    """For each quantity, about how many times as long the run must be. Up to 1 has converged.

    R-hat's excess over 1 and the inverse of the ESS both fall as the inverse of the length.

    Args:
        figures: As `convergence` gives them. NaN counts against nothing.
        ess: The target.
        among: The number of quantities that these were picked from as the worst. The worst of
            many is bad by chance, so the limits widen to what one fit in twenty would show.
    """
    # With eight half-chains, the excess is its mean times χ² on 7 degrees of freedom, over 7.
    excess = (LARGEST_R_HAT - 1) * (chdtri(7, 0.05 / among) / 7 if among > 1 else 1)
    # An estimate of an ESS near 400 has a relative error of about a fifth.
    least = ess / (1 + 0.2 * math.sqrt(2 * math.log(among)))
    by_ess = least / np.fmin(figures["ess_bulk"], figures["ess_tail"])
    return np.nan_to_num(np.fmax((figures["r_hat"] - 1) / excess, by_ess), posinf=1e6)


def unsettled(watched: Array) -> int:
    """How many early draws of (chain, draw, quantities) are better counted as warm-up.

    Dropping stationary draws lowers the ESS. So where it clearly rises, they were not.
    """
    counts = [int(share * watched.shape[1]) for share in _SHARES_DROPPED]
    before = bulk_ess(watched).min()
    gains = [bulk_ess(watched[:, count:]).min() / before for count in counts]
    return counts[np.argmax(gains)] if max(gains) > _GAIN_WORTH_A_DROP else 0
