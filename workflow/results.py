"""What `fit` returns. It holds the results, and delegates the work."""

import html
import os
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpssm.framework.errors import FitWarning
from gpssm.model import Model
from gpssm.posterior import posterior_dataset, stats_dataset
from gpssm.run import Run

if TYPE_CHECKING:
    from gpssm.samplers.sampler import GibbsSampler


class Fit:
    """Draws from the posterior of a model, with all that is needed to use and continue them.

    Get one from `gpssm.fit` or `gpssm.load`.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._run,)  # The cached views would each become a copy.

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The draws, on the model's scale, with `chain` and `draw` first."""
        return posterior_dataset(self._run)

    @cached_property
    def sample_stats(self) -> xr.Dataset:
        """By chain and block, after warm-up: the `seconds` spent, and means of what it reported."""
        return stats_dataset(self._run)

    @property
    def warnings(self) -> list[str]:
        """What needs attention, in plain sentences that each give the mend."""
        return list(self._run.warnings)

    @property
    def model(self) -> Model:
        """The model as it was sampled, with its tuned basis and all its priors."""
        bound = self._run.model
        return Model(dynamics=bound.dynamics, measurement=bound.measurement, initial=bound.initial)

    @property
    def sampler(self) -> "GibbsSampler":
        """The blocks that ran."""
        return self._run.sampler

    def summary(self) -> pd.DataFrame:
        """For each free parameter: `mean`, `sd`, `q5`, `q95`, `r_hat`, `ess_bulk`, `ess_tail`."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        from gpssm.diagnostics import summary_table

        return summary_table(self._run)

    def transition(self, points: Any, covariates: Any = None) -> xr.DataArray:
        """Draws of f, the expected next state, as (chain, draw, point, state).

        Args:
            points: On the model's scale: an array (points, states), a flat list if there is one
                state, or a table with the states' names. With lags, a point holds at every lag
                unless it has a column for each, newest first.
            covariates: In the data's units, by name or as an array: one value, or one for each
                point. By default their means.
        """
        run, dynamics = self._run, self._run.model.dynamics
        inputs = run.inputs(points, covariates)
        if outside := int((~dynamics.inside(inputs)).sum()):
            warnings.warn(
                f"{outside} of {len(inputs)} points lie outside the boundary of the basis, where "
                "the GP part of f is 0 and says nothing about the data. Points are on the model's "
                "scale: use points near fit.posterior.states, or refit with a wider boundary.",
                FitWarning,
                stacklevel=2,
            )
        chains, draws = run.draws["log_lik"].shape
        result = np.empty((chains, draws, len(inputs), len(run.states)))
        for index in np.ndindex(chains, draws):
            result[index] = dynamics.transition(inputs, run.values(*index))
        coords = dict(zip(("chain", "draw", "point"), map(np.arange, result.shape), strict=False))
        return xr.DataArray(result, {**coords, "state": list(run.states)}, name="transition")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `gpssm.load`, ArviZ and xarray open."""
        from gpssm.storage.fit_file import save

        save(self._run, path)

    def extend(self, draws: int, *, jobs: int | None = None, progress: bool = True) -> "Fit":
        """A new fit with `draws` more in each chain: exactly the draws of one longer run."""
        from gpssm.fitting import extend

        return extend(self._run, draws, jobs=jobs, progress=progress)

    def _facts(self) -> dict[str, str]:
        run, settings = self._run, self._run.settings
        series, count = len(run.panel.series_means), len(run.warnings)
        return {
            "states": ", ".join(run.states),
            "data": f"{len(run.data):,} rows of {', '.join(run.panel.indicators)}"
            + (f", in {series:,} series" if series > 1 else ""),
            "draws": f"{settings.chains} × {settings.draws:,} (warm-up {settings.warmup:,}, "
            f"thin {settings.thin}, sampler {settings.sampler}, seed {settings.seed})",
            "warnings": f"{count}; see .warnings" if count else "none",
        }

    def __repr__(self) -> str:
        lines = (f"  {name + ':':<10}{fact}" for name, fact in self._facts().items())
        return "\n".join(["gpssm.Fit", *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td style='text-align:left'>{html.escape(fact)}</td></tr>"
            for name, fact in self._facts().items()
        )
        items = "".join(f"<li>{html.escape(warning)}</li>" for warning in self._run.warnings)
        return f"<div><strong>gpssm.Fit</strong><table>{rows}</table><ul>{items}</ul></div>"
