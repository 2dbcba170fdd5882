"""The named samplers."""

from collections.abc import Callable

from gpssm.framework.block import GibbsBlock
from gpssm.framework.errors import InputError
from gpssm.framework.filtering import ParticleFilter
from gpssm.framework.protocols import GaussianInformation
from gpssm.framework.state_space import StateSpaceModel
from gpssm.samplers.assembly import holds_collapsed_f, never_updated, with_own_blocks
from gpssm.samplers.collapsed import Collapsed
from gpssm.samplers.collapsed_states import CollapsedStatesBlock
from gpssm.samplers.dynamics_blocks import (
    CollapsedHyperparametersBlock,
    DynamicsBlock,
    HyperparametersBlock,
)
from gpssm.samplers.effect_shift import EffectShiftBlock
from gpssm.samplers.filters import AdaptedFilter, BootstrapFilter
from gpssm.samplers.fitted_hyperparameters import FittedHyperparametersBlock
from gpssm.samplers.guided import GuidedNoiseBlock
from gpssm.samplers.hamiltonian import HamiltonianBlock
from gpssm.samplers.hamiltonian_noise import HamiltonianNoiseBlock
from gpssm.samplers.measurement_blocks import LoadingsBlock, MeasurementNoiseBlock
from gpssm.samplers.metropolis import MetropolisBlock
from gpssm.samplers.mode_jump import ModeJumpBlock
from gpssm.samplers.path_moves import NoiseSplitBlock, ScaleBlock, SignFlipBlock
from gpssm.samplers.reference import need_of_model
from gpssm.samplers.resampling import ConditionalSystematic
from gpssm.samplers.sampler import GibbsSampler
from gpssm.samplers.states import StatesBlock

_GUIDED, _HAMILTONIAN = GuidedNoiseBlock(), HamiltonianBlock()
_HAMILTONIAN_NOISE = HamiltonianNoiseBlock(frugal=True)
_MANY_STATES = 3  # From here the guided move has too many coordinates to move far.


def _failenschmid(model: StateSpaceModel, filter: ParticleFilter | None) -> list[GibbsBlock]:
    return [
        StatesBlock(filter=filter or AdaptedFilter(particles=20)),
        SignFlipBlock(warmup_only=True),
        CollapsedHyperparametersBlock(steps=3),
        DynamicsBlock(),
        MeasurementNoiseBlock(),
    ]


def _svensson(model: StateSpaceModel, filter: ParticleFilter | None) -> list[GibbsBlock]:
    return [
        StatesBlock(filter=filter or BootstrapFilter(particles=20)),
        SignFlipBlock(warmup_only=True),
        DynamicsBlock(),
        HyperparametersBlock(steps=3),
        MeasurementNoiseBlock(),
    ]


def _auto(model: StateSpaceModel, filter: ParticleFilter | None) -> list[GibbsBlock]:
    best = AdaptedFilter if model.measurement.offers(GaussianInformation) else BootstrapFilter
    states = len(model.layout.states)
    has_ridges = states >= _MANY_STATES and _HAMILTONIAN_NOISE.unmet_need(model) is None
    is_guided = _GUIDED.unmet_need(model) is None
    # Where f is known, a sweep draws the states better than a trajectory does.
    is_hamiltonian = _HAMILTONIAN.unmet_need(model) is None and "weights" in model.parameters
    least = 6 if is_hamiltonian else 3  # Only then do the states mix well enough for more to pay.
    steps = max(least, Collapsed(model).hyperparameters.size) if model.conjugate else 1
    sweep = StatesBlock(
        filter=filter or best(particles="auto", resampler=ConditionalSystematic()),
        frugal=is_hamiltonian and filter is None,
    )
    return [
        CollapsedStatesBlock() if holds_collapsed_f(sweep, model) and not filter else sweep,
        *([GuidedNoiseBlock(frugal=has_ridges)] if is_guided else []),
        *([_HAMILTONIAN_NOISE] if has_ridges else []),
        *([_HAMILTONIAN] if is_hamiltonian else []),
        *([] if holds_collapsed_f(EffectShiftBlock(), model) else [EffectShiftBlock()]),
        FittedHyperparametersBlock(steps=steps),
        *([] if ModeJumpBlock().unmet_need(model) else [ModeJumpBlock()]),
        SignFlipBlock(),
        ScaleBlock(frugal=True),
        *([] if is_guided else [NoiseSplitBlock(frugal=True)]),
        DynamicsBlock(),
        MeasurementNoiseBlock(overrelaxed=not is_guided),
    ]


def preset_notes(sampler: str | GibbsSampler, model: StateSpaceModel) -> list[str]:
    """A sentence on the moves that "auto" must leave out for a part of the user's, if any."""
    if need_of_model(model):
        return []
    needs = {type(move).__name__: move.unmet_need(model) for move in (_GUIDED, _HAMILTONIAN)}
    unmet = {name: need for name, need in needs.items() if need and sampler == "auto"}
    reasons = " ".join(dict.fromkeys(unmet.values()))
    note = f"The sampler leaves out {' and '.join(unmet)}, so it may need longer. {reasons}"
    return [note] if unmet else []


def series_notes(sampler: GibbsSampler, model: StateSpaceModel) -> list[str]:
    """A sentence on the user's own blocks, if they may take the series for all alike."""
    kinds = (type(block) for block in sampler.blocks if model.varying and not block.knows_series)
    names = dict.fromkeys(k.__name__ for k in kinds if not k.__module__.startswith("gpssm."))
    note = (
        f"The series differ, and your {', '.join(names)} may not allow for that. Check each with "
        "gpssm.testing.check_block on this model, and give it the attribute knows_series = True."
    )
    return [note] if names else []


_PRESETS: dict[str, Callable[[StateSpaceModel, ParticleFilter | None], list[GibbsBlock]]] = {
    "auto": _auto,
    "failenschmid": _failenschmid,
    "svensson": _svensson,
}


def choose_sampler(
    sampler: str | GibbsSampler, model: StateSpaceModel, *, filter: ParticleFilter | None = None
) -> GibbsSampler:
    """A preset or a user's own sampler, assembled for the model. `filter` swaps a preset's."""
    if isinstance(sampler, GibbsSampler):
        if filter is not None:
            raise InputError(
                "filter= swaps the filter of a preset. Give it to your sampler's StatesBlock."
            )
        return sampler.assembled(model)
    if not isinstance(sampler, str) or sampler not in _PRESETS:
        raise InputError(
            f"There is no sampler {sampler!r}. Use {', '.join(map(repr, _PRESETS))} or a "
            "GibbsSampler."
        )
    blocks = [*_PRESETS[sampler](model, filter), LoadingsBlock()]
    blocks = with_own_blocks(blocks, model)
    left = [name for name in never_updated(blocks, model) if name in model.parameters]
    return GibbsSampler([*blocks, MetropolisBlock(left)]).assembled(model)
