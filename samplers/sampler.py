"""A Gibbs sampler: blocks that run in order."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from time import perf_counter
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.framework.block import GibbsBlock
from gpssm.framework.chain_state import ChainState
from gpssm.framework.errors import InputError, SamplingError
from gpssm.framework.observations import Observations
from gpssm.framework.random_walk import NUMERICAL_FAILURES
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers._soundness import plainly_sound
from gpssm.samplers.assembly import assemble


def _as_blocks(blocks: Iterable[GibbsBlock]) -> tuple[GibbsBlock, ...]:
    listed = (
        tuple(blocks) if isinstance(blocks, Iterable) and not isinstance(blocks, str) else (blocks,)
    )
    for block in listed:
        if not isinstance(block, GibbsBlock):
            raise InputError(f"{block!r} is not a Gibbs block. Give ones such as StatesBlock().")
    return listed


@attrs.frozen(slots=False)
class GibbsSampler:
    """One iteration runs each of the `blocks` once, in order."""

    blocks: tuple[GibbsBlock, ...] = attrs.field(converter=_as_blocks)

    def assembled(self, model: StateSpaceModel) -> "GibbsSampler":
        """This sampler, checked, without idle blocks and with those that the parts bring."""
        return attrs.evolve(self, blocks=assemble(self.blocks, model))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A distinct name for each block."""
        names = [type(block).__name__ for block in self.blocks]
        repeats = [names[:position].count(name) for position, name in enumerate(names)]
        return tuple(f"{n} {r + 1}" if r else n for n, r in zip(names, repeats, strict=True))

    def step(
        self, rng: Generator, model: StateSpaceModel, data: Observations, state: ChainState
    ) -> tuple[ChainState, dict[str, dict[str, Any]]]:
        """One iteration. Returns the state, and by label each block's report and `seconds`."""
        infos = {}
        # An extreme proposal may overflow on its way to being rejected. What is kept is checked.
        with np.errstate(all="ignore"):
            for label, block in zip(self.labels, self.blocks, strict=True):
                if block.warmup_only and not state.adapting:
                    continue
                began = perf_counter()
                try:
                    result = block.step(rng, model, data, state)
                except NUMERICAL_FAILURES as failure:
                    raise SamplingError(f"{label} failed: {failure}") from failure
                after, info = _unpacked(label, result)
                is_sound = after is state or plainly_sound(state.values, after.values)
                state = after if is_sound else _checked(label, model, state, after)
                infos[label] = {**(info or {}), "seconds": perf_counter() - began}
        return state, infos


def _unpacked(label: str, result: Any) -> tuple[ChainState, Any]:
    if isinstance(result, tuple | list) and len(result) == 2 and isinstance(result[0], ChainState):
        after, info = result
        if type(info) is dict or isinstance(info, Mapping) or not info:
            return after, info
    raise InputError(
        f"{label}.step must return the state and a report, as in: return state.updated(...), {{}}"
    )


def _checked(
    label: str, model: StateSpaceModel, before: ChainState, after: ChainState
) -> ChainState:
    for name, value in after.values.items():
        old = before.values.get(name)
        if value is old:
            continue
        if type(value) is not np.ndarray or value.dtype == np.float32:
            value = np.asarray(value, dtype=float)
            after = after.updated({name: value})
        if old is not None and value.shape != np.shape(old):
            raise SamplingError(
                f"{label} gave {name} the shape {value.shape}, not {np.shape(old)}."
            )
        parameter = model.parameters.get(name)
        if not np.isfinite(value[parameter.free] if parameter else value).all():
            raise SamplingError(f"{label} drew a value of {name} that is not finite.")
    return after
