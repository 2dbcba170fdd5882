"""Completes a list of blocks for a model, and checks that it samples the posterior."""

from collections.abc import Sequence

from gpssm.framework.block import GibbsBlock
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.dynamics_blocks import CollapsedHyperparametersBlock, DynamicsBlock
from gpssm.samplers.effect_shift import EffectShiftBlock
from gpssm.samplers.measurement_blocks import LoadingsBlock, MeasurementNoiseBlock
from gpssm.samplers.metropolis import MetropolisBlock
from gpssm.samplers.mode_jump import ModeJumpBlock
from gpssm.samplers.path_moves import NoiseSplitBlock, ScaleBlock, SignFlipBlock
from gpssm.samplers.states import StatesBlock

_USUAL_BLOCKS = (
    StatesBlock(),
    CollapsedHyperparametersBlock(),
    DynamicsBlock(),
    MeasurementNoiseBlock(),
    LoadingsBlock(),
)
_CARRYING: tuple[type[GibbsBlock], ...] = (
    EffectShiftBlock,
    ModeJumpBlock,
    NoiseSplitBlock,
    ScaleBlock,
    SignFlipBlock,
)


def never_updated(blocks: Sequence[GibbsBlock], model: StateSpaceModel) -> list[str]:
    """The unknowns that none of these blocks updates after warm-up."""
    # A measurement model's own block may serve some indicators only, so it replaces no usual one.
    partial = tuple(type(block) for block in model.measurement.blocks())
    usual = {name for block in _USUAL_BLOCKS for name in block.updates(model)}
    # These, and those for series that differ, move the states along a few directions only.
    carrying = (*_CARRYING, *(type(block) for block in model.differences.blocks()))
    covered: set[str] = set()
    for block in (block for block in blocks if not block.warmup_only):
        names = set(block.updates(model)) - (usual if isinstance(block, partial) else set())
        covered |= names - {"states"} if isinstance(block, carrying) else names
    return [name for name in model.unknowns if name not in covered]


def with_own_blocks(blocks: Sequence[GibbsBlock], model: StateSpaceModel) -> list[GibbsBlock]:
    """The blocks, those for how series differ, and those that the parts bring for what is left."""
    present = {type(block) for block in blocks}
    blocks = [*blocks, *(each for each in model.differences.blocks() if type(each) not in present)]
    left = set(never_updated(blocks, model))
    own = (*model.dynamics.blocks(), *model.measurement.blocks())
    wanted = (block for block in own if left & set(block.updates(model)))
    return [*blocks, *(block for block in wanted if type(block) not in present)]


def assemble(blocks: Sequence[GibbsBlock], model: StateSpaceModel) -> tuple[GibbsBlock, ...]:
    """The blocks that will run. Raises `InputError`, naming the block and the mend."""
    known = {"states", *model.parameters, *model.measurement.latents}
    active = []
    for block in with_own_blocks(blocks, model):
        name, updates = type(block).__name__, block.updates(model)
        is_unknown = isinstance(updates, str) or not known.issuperset(updates)
        if is_unknown and not isinstance(block, MetropolisBlock):  # Its own need names the typo.
            raise InputError(
                f"{name} says that it updates {updates!r}. It must give a collection of names "
                f"from {', '.join(sorted(known))}."
            )
        if not (is_unknown or set(updates) & set(model.unknowns)):
            continue
        if (need := block.unmet_need(model)) is not None:
            raise InputError(f"{name} cannot serve this model: {need}")
        if holds_collapsed_f(block, model):
            raise InputError(
                f"{name} holds f as it moves the states or their parameters, and ExactGP "
                "integrates f out. So ExactGP takes no particle filter, no named sampler but "
                '"auto", and no ratings, counts or censored values. Use a HilbertBasis for these.'
            )
        active.append(block)
    for name in never_updated(active, model):
        raise InputError(f"No block updates {name}. Add {_block_for(name, model)} to the sampler.")
    _check_order(active, model)
    _check_order([block for block in active if not block.warmup_only], model)
    return tuple(active)


def holds_collapsed_f(block: GibbsBlock, model: StateSpaceModel) -> bool:
    """Whether the block changes what a draw of f is tied to, and keeps that draw."""
    members = [member for group in model.dynamics_groups for member in group.members]
    encoding = {each.name for each in members if each.is_auxiliary}
    tied = {"states", *(each.name for each in members)} & set(model.unknowns)
    return bool(
        encoding and tied & set(block.updates(model)) and encoding & set(block.reads(model))
    )


def _block_for(name: str, model: StateSpaceModel) -> str:
    fitting = (type(block).__name__ for block in _USUAL_BLOCKS if name in block.updates(model))
    return next((f"{block}()" for block in fitting), f"MetropolisBlock({name!r})")


def _check_order(blocks: Sequence[GibbsBlock], model: StateSpaceModel) -> None:
    """What a block integrates out is stale until it is redrawn, which must precede any use."""
    stale: dict[str, str] = {}

    def refuse(name: str, reader: str) -> InputError:
        return InputError(
            f"{stale[name]} integrates out {name}, and {reader} before it is redrawn. "
            f"Put {_block_for(name, model)} straight after {stale[name]}."
        )

    for block in blocks:
        for name in sorted(set(block.reads(model)) & set(stale)):
            raise refuse(name, f"{type(block).__name__} reads it")
        integrated = set(block.integrates_out(model)) & set(model.unknowns)
        stale |= dict.fromkeys(integrated, type(block).__name__)
        for name in block.redraws(model):
            stale.pop(name, None)
    for name in sorted(stale):
        raise refuse(name, "the iteration ends")
