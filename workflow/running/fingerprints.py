"""What must be the same for a checkpoint to be resumed."""

import json
from typing import TYPE_CHECKING, Any

from gpssm import __version__
from gpssm.data.panel import Panel
from gpssm.framework.state_space import StateSpaceModel
from gpssm.running.description import describe
from gpssm.running.format_1 import digest, object_digest

if TYPE_CHECKING:
    from gpssm.samplers.sampler import GibbsSampler


def fingerprints(
    panel: Panel, model: StateSpaceModel, sampler: "GibbsSampler", settings: Any
) -> dict[str, str]:
    """A mark for each thing that decides the draws, except the seed."""
    names = ("chains", "draws", "warmup", "thin", "standardize")
    return {
        "data": object_digest([panel.values, panel.covariates, panel.starts]),
        "model": digest(json.dumps(describe(model, with_code=True))),
        "sampler": digest(json.dumps(describe(sampler, with_code=True))),
        **{name: str(getattr(settings, name)) for name in names},
        "version of gpssm": __version__,
    }
