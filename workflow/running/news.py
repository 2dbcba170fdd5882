"""What a block learns from all chains together, where they disagree."""

from collections.abc import Mapping

from gpssm.framework.arrays import Array, Values
from gpssm.framework.block import ComparesChains
from gpssm.running.chain import Stage


def news_from_chains(stage: Stage, draws: Mapping[str, Array], known: Values) -> Values:
    """The tuning with which the chains should begin again, or none."""
    for block in stage.sampler.blocks:
        if isinstance(block, ComparesChains):
            if (trimmed := stage.trimmed).data is not trimmed.whole:
                draws = {**draws, "states": draws["states"][:, :, trimmed.kept]}
            return block.news_from(stage.model, draws, known)
    return {}
