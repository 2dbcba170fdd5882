"""Running chains in rounds, with a look at the draws after each, until they have converged."""

import attrs
import numpy as np

from gpssm.results.advice import STUCK_R_HAT
from gpssm.results.run import Run
from gpssm.results.variables import variables_of
from gpssm.results.watching import Watched, watch
from gpssm.running.chain import Position
from gpssm.running.collector import ChainCollector
from gpssm.running.memory import has_room
from gpssm.running.news import news_from_chains
from gpssm.running.runner import Runner
from gpssm.running.stopping import WARMUP, Stopping


def holding(run: Run, chains: ChainCollector) -> Run:
    """`run` with the model, the draws and the lengths of these chains. It shares their arrays."""
    stage, (draws, positions, stats) = chains.stage, chains.result()
    count, length = draws["log_lik"].shape
    thin = int(stage.thin) if stage.thin % 1 == 0 else stage.thin
    return attrs.evolve(
        run,
        saved_model=stage.model,
        variables=variables_of(stage.model),
        settings=attrs.evolve(
            run.settings, chains=count, draws=length, warmup=stage.warmup, thin=thin
        ),
        draws=draws,
        positions=positions,
        stats=stats,
    )


def run_until_converged(run: Run, runner: Runner, stopping: Stopping) -> Watched | None:
    """Go on with the runner's chains. Returns the last look, if that found them converged."""
    while True:
        chains = runner.latest
        assert chains is not None
        try:
            watched = watch(holding(run, chains), until_failure=True)
            if watched.converged:
                return watched
            again = watched.worst["r_hat"] > STUCK_R_HAT and _begun_again(chains, stopping)
        except Exception:  # Hours of draws outweigh their checks. The last one tells the user.
            return None
        if again:
            chains, stopping = again
            runner.run_again(chains, "the chains had found different modes")
            continue
        following = stopping.next_round(chains.stage, watched.draws, watched.figures)
        if following is None:
            return None
        ess = np.fmin(watched.worst["ess_bulk"], watched.worst["ess_tail"])
        note = f"worst ESS {ess:.0f} of {stopping.ess}"
        if (r_hat := watched.worst["r_hat"]) > 0:
            note += f", R-hat {r_hat:.3f}"
        runner.run_round(chains, following, note)


def _begun_again(
    chains: ChainCollector, stopping: Stopping
) -> tuple[ChainCollector, Stopping] | None:
    """Chains that warm up anew from where these stand, if a block has learned from their draws.

    So no kept draw precedes what the block learned, and no chain keeps the tuning of a mode that
    it is about to leave.
    """
    stage, (draws, positions, _) = chains.stage, chains.result()
    again = attrs.evolve(stage, warmup=WARMUP, thin=1, round=stage.round + 1)
    left = stopping.max_iterations - stage.iterations
    if left < again.iterations or not has_room(again, len(positions), stage.draws):
        return None
    if not (news := news_from_chains(stage, draws, positions[0].tuning)):
        return None
    starts = [
        Position(iteration=0, generator=each.generator, values=each.values, tuning=news)
        for each in positions
    ]
    return ChainCollector(again, starts), attrs.evolve(stopping, max_iterations=left)
