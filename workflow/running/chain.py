"""Advancing one chain for a while. Workers import this module, so it stays light."""

import math
from collections.abc import Mapping
from functools import cached_property
from time import perf_counter
from typing import Any

import attrs
import numpy as np
from numpy.random import PCG64, Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import Info
from gpssm.framework.chain_state import Memo, remembering
from gpssm.framework.errors import SamplingError
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel
from gpssm.running.tails import Trimmed
from gpssm.samplers.sampler import GibbsSampler

SEGMENT_BYTES = 16 * 2**20
KEYS_PER_ROUND = 256
_INFOS_HELD = 64


@attrs.frozen(eq=False, slots=False)
class Stage:
    """What all chains do in one pilot run, or in one round of the run itself.

    Attributes:
        thin: The iterations for each draw. A fraction holds on average.
        round: Counts the stages of a run that goes on until it has converged.
        pilot: The pilot's number from 1, or 0 for the run itself. Pilots adapt throughout.
    """

    model: StateSpaceModel
    sampler: GibbsSampler
    data: Observations
    warmup: int
    draws: int
    thin: float
    pilot: int = 0
    round: int = 0

    @cached_property
    def trimmed(self) -> Trimmed:
        """The rows that the chains run on."""
        return Trimmed.of(self.model, self.sampler, self.data)

    @property
    def key(self) -> int:
        """Tells the stages of one fit apart, in a checkpoint and in their random numbers."""
        return self.pilot + KEYS_PER_ROUND * self.round

    @property
    def iterations(self) -> int:
        """The length of each chain."""
        return self.iteration_of(self.draws)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one draw of everything that is kept."""
        parameters = self.model.parameters | self.model.derived_parameters
        states = (len(self.data), len(self.model.layout.states))
        shapes = {name: parameter.shape for name, parameter in parameters.items()}
        return shapes | {"states": states, "log_lik": ()}

    @property
    def bytes_per_draw(self) -> int:
        """The memory that one draw of one chain takes."""
        return 8 * sum(map(math.prod, self.shapes.values()))

    def kept(self, iteration: int) -> int:
        """The draws that a chain has after so many iterations."""
        return int(max(0, iteration - self.warmup) // self.thin)

    def iteration_of(self, draw: int) -> int:
        """The iteration after which a chain has so many draws."""
        return self.warmup + math.ceil(draw * self.thin)


@attrs.frozen(kw_only=True, eq=False)
class Position:
    """All that decides how a chain goes on.

    Attributes:
        iteration: The iterations done in this stage.
        generator: The state of the chain's PCG64.
        totals: By "block:key", the sum of what blocks have reported since warm-up.
        counts: The number of reports in each total.
    """

    iteration: int
    generator: Mapping[str, Any]
    values: Values
    tuning: Values
    totals: Values = attrs.field(factory=dict)
    counts: Mapping[str, int] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True, eq=False)
class Segment:
    """Where a chain got to, the draws (draw, ...) that it kept on the way, and the time taken."""

    chain: int
    position: Position
    draws: dict[str, Array]
    seconds: float


def first_position(stage: Stage, seed: int, chain: int, earlier: Position | None) -> Position:
    """Where a chain starts. Each chain of each stage has its own stream of random numbers."""
    rng = Generator(PCG64(np.random.SeedSequence(seed, spawn_key=(stage.key, chain))))
    values = stage.model.start(rng, stage.trimmed.data, earlier.values if earlier else None)
    tuning = earlier.tuning if earlier else {}
    return Position(iteration=0, generator=rng.bit_generator.state, values=values, tuning=tuning)


def advance(stage: Stage, chain: int, start: Position, seconds: float, memo: Memo) -> Segment:
    """Run for about `seconds`, and for at least one iteration. Where it stops changes no draw.

    The stage's segments share `memo`, so that blocks need not build their workspaces again.
    """
    began = perf_counter()
    model, data, step = stage.model, stage.trimmed.data, stage.sampler.step
    rng = Generator(PCG64(0))
    rng.bit_generator.state = dict(start.generator)
    iteration, first = start.iteration, stage.kept(start.iteration)
    room = min(stage.draws - first, max(1, SEGMENT_BYTES // stage.bytes_per_draw))
    draws = {name: np.empty((room, *shape)) for name, shape in stage.shapes.items()}
    sampled = [(name, draws[name]) for name in model.parameters]
    derived = [(name, draws[name]) for name in model.derived_parameters]
    state = remembering(memo, start.values, start.tuning)
    totals, counts = dict(start.totals), dict(start.counts)
    reports: list[Mapping[str, Info]] = []
    kept, next_kept = 0, stage.iteration_of(first + 1)
    adapts_until, deadline = (stage.iterations if stage.pilot else stage.warmup), began + seconds
    try:
        while kept < room:
            state.adapting = iteration < adapts_until
            iteration += 1
            state, infos = step(rng, model, data, state)
            if iteration > adapts_until:
                reports.append(stage.trimmed.all_rows(infos))
                if len(reports) == _INFOS_HELD:
                    _add_up(reports, totals, counts)
            if iteration == next_kept:
                values = state.values
                for name, array in sampled:
                    array[kept] = values[name]
                draws["states"][kept] = stage.trimmed.all_states(rng, model, values)
                results = model.derive(values) if derived else {}
                for name, array in derived:
                    array[kept] = results[name]
                draws["log_lik"][kept] = _log_likelihood(stage, values)
                kept, next_kept = kept + 1, stage.iteration_of(first + kept + 2)
            if perf_counter() > deadline:
                break
    except Exception as error:
        pilot = f" of pilot run {stage.pilot}" if stage.pilot else ""
        where = f"Chain {chain} stopped at iteration {iteration}{pilot}."
        if isinstance(error, SamplingError):
            raise SamplingError(f"{where} {error}") from error
        error.add_note(where)
        raise
    _add_up(reports, totals, counts)
    position = Position(
        iteration=iteration,
        generator=rng.bit_generator.state,
        values=dict(state.values),
        tuning=dict(state.tuning),
        totals=totals,
        counts=counts,
    )
    draws = {name: array[:kept] for name, array in draws.items()}
    return Segment(chain=chain, position=position, draws=draws, seconds=perf_counter() - began)


def _log_likelihood(stage: Stage, values: Values) -> float:
    value = stage.model.log_likelihood(stage.trimmed.data, values)
    if math.isnan(value):
        raise SamplingError(
            f"{type(stage.model.measurement).__name__}.log_likelihood gave NaN. A missing value "
            "must add nothing to it."
        )
    return value


def _add_up(
    reports: list[Mapping[str, Info]], totals: dict[str, Array], counts: dict[str, int]
) -> None:
    """Move `reports` into the totals. Doing many at once keeps it off an iteration's cost."""
    for label in reports[0] if reports else ():
        infos = [report[label] for report in reports if label in report]
        for key in sorted(set().union(*infos), key=str):
            name, values = f"{label}:{key}", [info[key] for info in infos if key in info]
            try:
                total = np.asarray(np.add.reduce(np.array(values), dtype=float))
                totals[name] = totals[name] + total if name in totals else total
            except (TypeError, ValueError):
                continue  # Text, or arrays of changing shape, have no mean.
            counts[name] = counts.get(name, 0) + len(values)
    reports.clear()
