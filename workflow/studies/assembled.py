"""What a study's sampler comes to for one model. A preset's name does not say."""

from gpssm.framework.state_space import StateSpaceModel
from gpssm.modelling.model import Model
from gpssm.modelling.simulation import with_any_basis
from gpssm.results.sampling import SamplingOptions
from gpssm.running.description import named_parts
from gpssm.running.registry import entries_of
from gpssm.samplers.presets import choose_sampler
from gpssm.samplers.sampler import GibbsSampler
from gpssm.studies.format_1 import fingerprint

# Format 1 kept only a preset's name. These digest what each gave then for the default model.
_PRESETS_OF_FORMAT_1 = {
    "auto": "ce0824a8f56cb1490682",
    "failenschmid": "8ee919c0b8595c3a5311",
    "svensson": "5135547e0fe8c5e925d1",
}


class Assembled:
    """The blocks that `options` give for `model`. `setting` names the sampler in the folder."""

    def __init__(self, setting: str, options: SamplingOptions, model: StateSpaceModel) -> None:
        self.setting, self._chosen = setting, options.sampler
        self.blocks = choose_sampler(options.sampler, with_any_basis(model), filter=options.filter)
        self._model = model

    def is_as_in_format_1(self) -> bool:
        """Whether the blocks draw as those did that release 0.1.0 assembled."""
        kinds = {type(part) for _, part in named_parts([self.blocks, self._model])}
        if any(entry.revision > 1 for kind in kinds for entry in entries_of(kind).values()):
            return False
        if isinstance(self._chosen, GibbsSampler):
            return True
        model = with_any_basis(Model().for_columns(["a", "b"]).bind())
        digest = fingerprint(choose_sampler(self._chosen, model))
        return digest == _PRESETS_OF_FORMAT_1.get(self._chosen)
