"""Whether f is nonlinear: the probability of a GP term beside linear dynamics."""

import math
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import attrs
import numpy as np
from threadpoolctl import threadpool_limits

from gpssm.analysis.linear_or_not import linear_or_not
from gpssm.dynamics.terms import INCLUDED
from gpssm.framework.arrays import Array, require_count
from gpssm.framework.errors import InputError
from gpssm.framework.state_space import StateSpaceModel
from gpssm.results.diagnostics import judged
from gpssm.results.run import Run
from gpssm.running.chain import Stage, first_position
from gpssm.running.collector import ChainCollector
from gpssm.running.convergence import convergence
from gpssm.running.picking import pick_draws, spread_evenly
from gpssm.running.runner import Runner, as_jobs
from gpssm.running.stopping import Round
from gpssm.samplers.fitted_hyperparameters import FittedHyperparametersBlock
from gpssm.samplers.presets import choose_sampler
from gpssm.samplers.sampler import GibbsSampler

_FEWEST_TRANSITIONS = 10
_WARMUP, _DRAWS, _FEWEST_ITERATIONS = 250, 250, 200
_SHARE_OF_ITERATIONS = 0.6  # One of the test's iterations costs about 1.5 of a fit's.
_LARGEST_ERROR, _LARGEST_R_HAT = 0.025, 1.05
_ROWS_FOR_SIZE, _DRAWS_FOR_SIZE = 500, 200
_KNOWN: WeakKeyDictionary[Run, "Nonlinearity"] = WeakKeyDictionary()


@attrs.frozen(kw_only=True, repr=False)
class Nonlinearity:
    """What `Fit.nonlinearity` returns.

    Attributes:
        probability: That f is nonlinear, from a prior probability of a half.
        error: The Monte Carlo standard error of `probability`.
        size: How far f is from linear where the data are: the root mean square of what the best
            linear fit leaves of it, in standard deviations of the states. This is the posterior
            mean, to which linear draws add 0.
        size_interval: The 90% interval of that distance.
        size_by_state: `size` for each state's own equation.
        caveat: Why the figures should not be relied on, with the mend. Empty if `converged`.
    """

    probability: float
    error: float
    size: float
    size_interval: tuple[float, float]
    size_by_state: Mapping[str, float]
    caveat: str

    @property
    def converged(self) -> bool:
        """Whether both the fit and the chains of this test have converged."""
        return not self.caveat

    def __repr__(self) -> str:
        figures = f"probability={self.probability:.2f}, size={self.size:.2g}"
        return f"Nonlinearity({figures}, converged={self.converged})"


def nonlinearity(
    run: Run, *, max_iterations: int | None = None, jobs: int | None = None, progress: bool = True
) -> Nonlinearity:
    """As `Fit.nonlinearity` describes. The last result for a run is kept, and serves again."""
    if max_iterations is not None:
        require_count("max_iterations", max_iterations, 20)
    jobs = as_jobs(jobs)
    if max_iterations is None and run in _KNOWN:
        return _KNOWN[run]
    if (count := len(run.model.target_rows(run.data))) < _FEWEST_TRANSITIONS:
        raise InputError(
            f"The data have {count} steps from one time to the next, too few to show a bend. "
            f"A test of nonlinearity needs at least {_FEWEST_TRANSITIONS}."
        )
    # One thread is fastest for small matrices, and rounds as the workers do.
    with threadpool_limits(1):
        limit = int(max_iterations or _usual_limit(run))
        chains, has_settled = _sample(run, limit, jobs, progress)
        _KNOWN[run] = _result(run, chains, has_settled)
    return _KNOWN[run]


def _usual_limit(run: Run) -> int:
    """What costs as much as the fit did. A linear fit needs fewer than a GP would have taken."""
    is_linear = getattr(run.model.dynamics, "is_linear", False) and not judged(run).advice
    share = _SHARE_OF_ITERATIONS * (2 if is_linear else 1)
    return max(int(share * run.settings.iterations), _FEWEST_ITERATIONS)


def _sample(run: Run, limit: int, jobs: int | None, progress: bool) -> tuple[ChainCollector, bool]:
    """Chains that run until they have settled, or for `limit` iterations."""
    model = linear_or_not(run.model, run.data, pick_draws(run.draws, 60))
    warmup = min(_WARMUP, limit // 3)
    draws, count = min(_DRAWS, limit - warmup), max(run.settings.chains, 2)
    thin = min(2, _thin_within(limit - warmup, draws))
    stage = Stage(model, _sampler(model), run.data, warmup, draws, thin)
    starts = [first_position(stage, run.settings.seed + 1, chain, None) for chain in range(count)]
    chains = ChainCollector(stage, starts)
    with Runner(
        jobs=jobs, chains=count, iterations=chains.remaining(), progress=progress
    ) as runner:
        runner.run(chains)
        while not (has_settled := _has_settled(chains)):
            # Once a chain has run longer, its first draws are better counted as warm-up.
            stage, dropped = chains.stage, draws // 5
            warmup = stage.warmup + math.ceil(dropped * stage.thin)
            thin = min(2 * stage.thin, _thin_within(limit - warmup, draws))
            if thin <= stage.thin:
                break
            longer = attrs.evolve(stage, warmup=warmup, thin=thin, round=stage.round + 1)
            runner.run_round(chains, Round(longer, dropped, longer.iterations), "nonlinearity")
    return chains, has_settled


def _thin_within(iterations: int, draws: int) -> float:
    return 8 * iterations // draws / 8  # Eighths are exact, so all processes count alike.


def _sampler(model: StateSpaceModel) -> GibbsSampler:
    """The default one, with fewer steps on the hyperparameters, which the flips move too."""
    blocks = choose_sampler("auto", model).blocks
    return GibbsSampler(
        [
            attrs.evolve(block, steps=(block.steps + 1) // 2)
            if isinstance(block, FittedHyperparametersBlock)
            else block
            for block in blocks
        ]
    )


def _is_nonlinear(stage: Stage, draws: Mapping[str, Array]) -> Array:
    optional = stage.model.parameters[INCLUDED].free
    return np.asarray(draws[INCLUDED][..., optional].any(axis=-1), dtype=float)


def _error(indicator: Array) -> float:
    """That of the indicator's mean, which bounds that of the conditional probabilities' mean."""
    if not np.ptp(indicator):
        return 0.0
    return float(indicator.std() / np.sqrt(convergence(indicator[..., None])["ess_bulk"][0]))


def _has_settled(chains: ChainCollector) -> bool:
    """The split of the noise decides the answer, so the chains must agree on that too."""
    draws = chains.result()[0]
    indicator = _is_nonlinear(chains.stage, draws)
    noises = np.diagonal(draws["dynamic_cov"], axis1=2, axis2=3)
    r_hats = convergence(np.dstack([indicator, noises]))["r_hat"]
    is_long = indicator.shape[1] >= _DRAWS
    return is_long and _error(indicator) <= _LARGEST_ERROR and not (r_hats > _LARGEST_R_HAT).any()


def _result(run: Run, chains: ChainCollector, has_settled: bool) -> Nonlinearity:
    draws, _, stats = chains.result()
    distances = np.array([_distances(chains.stage, v) for v in pick_draws(draws, _DRAWS_FOR_SIZE)])
    overall = np.sqrt(np.square(distances).mean(axis=1))
    low, high = np.quantile(overall, [0.05, 0.95]).tolist()
    caveats = []
    if not has_settled:
        caveats.append(
            f"The test of nonlinearity has not converged in {chains.stage.iterations:,} "
            "iterations, so its figures are rough. Run it longer, with fit.nonlinearity("
            f"max_iterations={max(10 * chains.stage.iterations, 20_000)})."
        )
    if judged(run).advice:
        caveats.append("The fit has not converged, so read the test of nonlinearity with caution.")
    return Nonlinearity(
        probability=float(next(v for key, v in stats.items() if key.endswith(":any_term")).mean()),
        error=_error(_is_nonlinear(chains.stage, draws)),
        size=float(overall.mean()),
        size_interval=(low, high),
        size_by_state=dict(zip(run.states, distances.mean(axis=0).tolist(), strict=True)),
        caveat=" ".join(caveats),
    )


def _distances(stage: Stage, values: Mapping[str, Any]) -> Array:
    """For each state, the RMS of what a linear fit leaves of f, over that state's SD."""
    model, states = stage.model, values["states"]
    if not _is_nonlinear(stage, values):
        return np.zeros(states.shape[1])
    inputs = model.transitions(stage.data, states)[0]
    inputs = inputs[spread_evenly(len(inputs), _ROWS_FOR_SIZE)]
    without = {**values, INCLUDED: model.parameters[INCLUDED].filled(0.0)}
    means = model.dynamics.transition(inputs, values) - model.dynamics.transition(inputs, without)
    design = np.column_stack([inputs, np.ones(len(inputs))])
    left = means - design @ np.linalg.lstsq(design, means, rcond=None)[0]
    return np.asarray(np.sqrt(np.square(left).mean(axis=0)) / states.std(axis=0))
