"""Where the system settles and whether it cycles: what may be claimed, and in which words."""

from functools import cached_property

import attrs
import numpy as np

from gpssm.analysis import behaviour
from gpssm.analysis.behaviour import Cycles, LinearMaps, Visits
from gpssm.analysis.dynamics_view import DynamicsView
from gpssm.analysis.equilibria import Equilibria
from gpssm.analysis.units import Units
from gpssm.reporting.wording import chance, counted, duration, listed, number, ranged, spelt

SURE, LIKELY, UNLIKELY = 0.9, 0.5, 0.1
_ENOUGH_FOR_TWO = 0.8
_LEAST_SHARE, _LEAST_VISITS = 0.05, 5


@attrs.frozen(slots=False, eq=False)
class Behaviour:
    """The dynamics at one setting of the covariates.

    Attributes:
        nonlinear: The probability that f is nonlinear; 1 where that is taken for granted.
        artefacts: Failed checks that can produce several stable states by themselves.
    """

    view: DynamicsView
    maps: LinearMaps
    units: Units
    nonlinear: float
    artefacts: tuple[str, ...]

    @property
    def is_linear(self) -> bool:
        """Whether f's bends count as noise, so that only its closest linear map is described."""
        return self.nonlinear < LIKELY

    @cached_property
    def found(self) -> Equilibria:
        """All equilibria, with those that are not earned."""
        if self.is_linear:
            return behaviour.linear_equilibrium(self.view, self.maps)
        return self.view.equilibria

    @cached_property
    def wells(self) -> list[int]:
        """The rows of `found` that most draws have as stable."""
        return list(np.flatnonzero(self.found.is_stable.mean(axis=0) >= LIKELY).tolist())

    @cached_property
    def visits(self) -> Visits:
        """To the `wells`, if there are two or more."""
        return behaviour.visits(self.view.run, self.found.locations[self.wells])

    @cached_property
    def visited(self) -> list[int]:
        """The `wells` at which the data spend some time."""
        if len(self.wells) < 2:
            return self.wells
        is_visited = (self.visits.shares >= _LEAST_SHARE) & (self.visits.counts >= _LEAST_VISITS)
        return [row for row, each in zip(self.wells, is_visited, strict=True) if each]

    @property
    def several(self) -> float:
        """The probability that f is nonlinear and has two or more of the `visited` wells."""
        counts = self.found.is_stable[:, self.visited].sum(axis=1)
        return self.nonlinear * float(np.mean(counts >= 2))

    @property
    def objection(self) -> str:
        """Why the fit's several stable states are not claimed, if it has them and they are not."""
        if len(self.wells) < 2:
            return ""
        if self.artefacts:
            return f"the {listed(self.artefacts, last='or')} can produce them"
        if len(self.visited) < 2:
            return "the data do not spend enough time at more than one"
        if self.several < _ENOUGH_FOR_TWO:
            return f"their probability is only {chance(self.several)}"
        return "" if self.visits.switches else "no series ever moves from one to another"

    @cached_property
    def earned(self) -> Equilibria:
        """The equilibria that a report lists and marks."""
        found = self.found
        rows = np.flatnonzero(found.table["probability"] >= LIKELY).tolist()
        if self.objection:
            rows = self.visited if len(self.visited) == 1 and not self.artefacts else []
        elif len(self.wells) > 1:
            rows = [row for row in rows if row in self.visited or row not in self.wells]
        return found.only(rows)

    @cached_property
    def cycles(self) -> Cycles:
        """See `find_cycles`."""
        return behaviour.find_cycles(self.view, self.maps, is_linear=self.is_linear)


def where_it_settles(system: Behaviour) -> list[str]:
    """The finding, and the sentences behind it."""
    found, details = system.found, _equilibria(system)
    if system.is_linear:
        details.append("This describes the linear map closest to the fitted dynamics.")
    if system.objection:
        headline = (
            f"It is open whether the system has more than one stable state: the fit has "
            f"{spelt(len(system.wells))}, but {system.objection}."
        )
        if len(rows := system.visited) == 1 and not system.artefacts:
            headline += f" The data stay near {_place(system, found, rows[0])}."
        return [headline, *details]
    if len(rows := system.visited) > 1:
        return [_several(system, rows), *details]
    some, more = (float(found.stable_count[least:].sum()) for least in (1, 2))
    more *= system.nonlinear
    if some <= UNLIKELY:
        return [
            (
                "The system has no stable equilibrium within the range of the "
                f"data (probability {chance(1 - some)})."
            ),
            *details,
        ]
    if not rows:
        headline = (
            "It is open whether the system settles: the probability of a stable equilibrium within "
            f"the range of the data is {chance(some)}."
        )
        if some >= LIKELY:
            headline += " The draws do not agree on its place."
        return [headline, *details]
    sure = float(found.is_stable[:, rows[0]].mean())
    headline = (
        f"Without noise the system {'settles' if sure >= SURE else 'may settle'} at "
        f"{_place(system, found, rows[0])}: a stable equilibrium there has a probability of "
        f"{chance(sure)}."
    )
    if behaviour.lies_between_modes(system.view.run, found.locations[rows[0]]):
        headline += " But the data gather on both sides of it, so it is no usual level."
    if more > UNLIKELY:
        headline += f" A second one is not ruled out ({chance(more)})."
    return [headline, *details]


def _several(system: Behaviour, rows: list[int]) -> str:
    places = "; and ".join(_place(system, system.found, row) for row in rows)
    shares = [f"{system.visits.shares[system.wells.index(row)]:.0%}" for row in rows]
    switches, is_panel = system.visits.switches, len(system.view.run.panel.lengths) > 1
    sure = behaviour.share_with_all(system.found, rows) * system.nonlinear
    count, sure = (
        (spelt(len(rows)), sure) if sure >= _ENOUGH_FOR_TWO else ("at least two", system.several)
    )
    words = (
        f"The system has {count} stable states (probability {chance(sure)}), at {places}. The data "
        f"spend {listed(shares)} of the time near them, and switch "
        f"{'once' if switches == 1 else counted(switches, 'time')}{' in all' * is_panel}."
    )
    return words + " A lasting change of level from outside would look the same." * (switches < 3)


def _place(system: Behaviour, found: Equilibria, row: int) -> str:
    units = system.units
    ends = units.to_data(np.vstack([found.locations[row], found.intervals[row].T]))
    return listed(
        (
            f"{name} = {ranged(low, middle, high)}{unit_note(units, state)}"
            for state, (name, (middle, low, high)) in enumerate(
                zip(units.names, ends.T, strict=True)
            )
        ),
        most=6,
    )


def unit_note(units: Units, state: int) -> str:
    """What follows a state's number, unless its name says it all."""
    anchor = units.states[state].anchor
    if anchor == units.names[state]:
        return ""
    return f" in units of {anchor}" if anchor else " on the model's scale"


def _equilibria(system: Behaviour) -> list[str]:
    earned, sentences = system.earned, []
    for row, about in list(earned.table.iterrows())[:6]:
        place, modulus = _place(system, earned, row), about["modulus"]
        if about["stable"] < LIKELY:
            kind = "A saddle" if about["kind"] == "saddle" else "An unstable equilibrium"
            if about["stable"] > UNLIKELY:
                kind = f"An equilibrium that is probably unstable ({chance(1 - about['stable'])})"
            sentences.append(
                f"{kind} lies at {place}, in {chance(about['probability'])} of the draws."
            )
        elif 0 < modulus < 1:
            where = "it" if len(system.visited) < 2 else place
            half = np.log(0.5) / np.log(modulus)
            time = system.units.time
            length = (
                f"about {duration(time, half)}" if half > 1.05 else f"{duration(time, 1)} or less"
            )
            sentences.append(f"Near {where}, a small deviation halves in {length}.")
    return sentences


def whether_it_cycles(system: Behaviour) -> list[str]:
    """The finding, and the sentences behind it."""
    cycles, time = system.cycles, system.units.time
    share = cycles.sustained + cycles.damped
    method = (
        "A cycle counts if paths without noise go on swinging, or if a tenth of a deviation is "
        "left after one turn."
    )
    if cycles.irregular >= LIKELY:
        return [
            "Even without noise the fitted system would keep moving, with no regular period "
            f"({chance(cycles.irregular)} of the draws).",
            method,
        ]
    if share <= UNLIKELY:
        if system.view.size * system.view.lags == 1:
            return [
                "There is no sign of a cycle, but one state with one lag can show only fast and "
                "jagged ones.",
                "Slower cycles need a second state, or lags=2. They tend to fail the check of "
                "autocorrelation.",
            ]
        return [f"There is no sign of a lasting cycle (probability {chance(share)}).", method]
    low, middle, high = np.quantile(cycles.periods, [0.05, 0.5, 0.95]) * time.size
    period = f"{number(middle, 3)} {time.many} ({number(low, 3)} to {number(high, 3)})"
    if share < SURE:
        # Draws that disagree so widely describe different cycles, and their median is none of them.
        turn = f" If it does, one turn takes {period}." * bool(high < 3 * low)
        return [
            f"It is open whether the system cycles (probability {chance(share)}).{turn}",
            method,
        ]
    if cycles.sustained >= SURE:
        kind = "The cycle would go on without noise"
    elif cycles.sustained > UNLIKELY:
        kind = (
            "It is open whether it would go on without noise "
            f"(probability {chance(cycles.sustained)})"
        )
    elif system.is_linear:
        kind = "Noise may be all that keeps it going, as in any linear system"
    else:
        kind = "Without noise it would die out"
    return [f"The system cycles (probability {chance(share)}), once in {period}. {kind}.", method]
