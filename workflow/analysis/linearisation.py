"""The linear map that best describes f near a point."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gpssm.analysis.draws import picked_states, with_named_states
from gpssm.analysis.forecasting import without_noise
from gpssm.analysis.transition import f_at, warn_if_outside
from gpssm.analysis.units import UnitsName, units_of
from gpssm.framework.arrays import Array, require_count
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws


def companion_eigenvalues(slopes: Array) -> NDArray[np.complex128]:
    """The eigenvalues, largest first, of x' = A₁x(t) + … + Aₚx(t − p + 1).

    `slopes` is (..., states, states × p), and holds A₁ to Aₚ side by side.
    """
    *leading, size, width = slopes.shape
    shift = np.broadcast_to(np.eye(width - size, width), (*leading, width - size, width))
    is_finite = np.isfinite(slopes).all(axis=(-2, -1))
    companion = np.concatenate([slopes, shift], axis=-2)
    eigenvalues = np.full((*leading, width), np.nan, dtype=complex)
    eigenvalues[is_finite] = np.linalg.eigvals(companion[is_finite])
    order = np.argsort(-np.abs(eigenvalues), axis=-1, kind="stable")
    return np.take_along_axis(eigenvalues, order, axis=-1)


def linearize(
    run: Run,
    points: Any = None,
    *,
    covariates: Any = None,
    draws: int | None = 400,
    units: UnitsName = "model",
) -> xr.Dataset:
    """Draws of ∂f / ∂inputs at each point, and of its companion matrix's eigenvalues."""
    model, scales = run.model, units_of(run, units)
    if points is None:
        inputs = run.inputs(picked_states(run, 100).mean(axis=(0, 1))[None], covariates)
    else:
        inputs = scales.inputs(run, points, covariates)
    warn_if_outside(run, inputs)
    slopes = np.array([model.dynamics.jacobian(inputs, v) for v in pick_draws(run.draws, draws)])
    width = len(model.layout.states) * model.dynamics.lags
    eigenvalues = companion_eigenvalues(slopes[..., :width])
    if scales.is_data:
        driving = np.tile(scales.covariate_scales, (len(inputs), model.dynamics.lags))
        slopes /= np.hstack([scales.slopes(inputs[:, :width]), driving])[:, None]
        slopes *= scales.slopes(f_at(run, inputs, draws))[..., None]
    return xr.Dataset(
        {
            "jacobian": (("sample", "point", "state", "input"), slopes),
            "eigenvalues": (("sample", "point", "mode"), eigenvalues),
            "modulus": (("sample", "point"), np.abs(eigenvalues[..., 0])),
        },
        coords={"state": list(model.layout.states), "input": list(model.input_names)},
    )


def push_response(
    run: Run,
    push: Any,
    *,
    start: Any,
    steps: int,
    covariates: Any,
    draws: int | None = 400,
    units: UnitsName = "model",
) -> xr.DataArray:
    """The noise-free path after a push, less the path without it, as (sample, step, state)."""
    require_count("steps", steps, 1)
    names, mean = run.states, picked_states(run, 100).mean(axis=(0, 1))
    scales = units_of(run, units)
    origin = with_named_states(run, mean, {} if start is None else scales.named(start), "start")
    inputs = run.inputs(np.array([origin, origin]), covariates).copy()
    pushed = scales.to_data(origin) + with_named_states(run, np.zeros(len(names)), push, "push")
    inputs[1, : len(names)] = scales.to_model(pushed)
    warn_if_outside(run, inputs)
    later = [without_noise(run.model, v, inputs, steps) for v in pick_draws(run.draws, draws)]
    paths = np.insert(np.array(later)[..., : len(names)], 0, inputs[:, : len(names)], axis=1)
    paths = scales.to_data(paths)
    return xr.DataArray(
        paths[:, :, 1] - paths[:, :, 0],
        dims=("sample", "step", "state"),
        coords={"step": np.arange(paths.shape[1]), "state": list(names)}
        | (
            {"time": ("step", scales.time.size * np.arange(paths.shape[1]))}
            if scales.is_data
            else {}
        ),
    )
