"""What must be the same for a checkpoint to be resumed."""

import json
from typing import Any

from gpssm.data.panel import Panel
from gpssm.running import format_1
from gpssm.running.description import describe, named_parts
from gpssm.running.digests import Outline, digest, outline
from gpssm.running.registry import entries_of


def fingerprints(panel: Panel, **parts: Any) -> dict[str, Outline]:
    """A mark for the data, and for each of the model and the sampler."""
    marks = {name: outline(part) for name, part in parts.items()}
    return {"data": digest([panel.values, panel.covariates, panel.starts])} | marks


def format_1_fingerprints(panel: Panel, **parts: Any) -> dict[str, Outline]:
    """The same, as gpssm 0.1.0 made them. It had only the first revision of each class."""
    marks: dict[str, Outline] = {
        "data": format_1.object_digest([panel.values, panel.covariates, panel.starts])
    }
    for name, part in parts.items():
        described = describe(part, lambda own: {"code": format_1.code_digest(type(own))})
        entries = [
            each for _, held in named_parts(part) for each in entries_of(type(held)).values()
        ]
        is_revised = any(each.revision > 1 for each in entries)
        marks[name] = "revised" if is_revised else format_1.digest(json.dumps(described))
    return marks
