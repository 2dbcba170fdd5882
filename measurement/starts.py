"""Where a chain's measurement parameters start."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.measurement.binding import Bound
from gpssm.measurement.equations import LATENTS
from gpssm.measurement.family import Family, observed


def guess_responses(y: Array, families: Mapping[int, Family]) -> Array:
    """`y`, with a rough y* in place of each observed value in the columns of `families`."""
    responses = np.array(y, dtype=float)
    for column, family in families.items():
        seen = ~np.isnan(responses[:, column])
        responses[seen, column] = family.guess(responses[seen, column])[0]
    return responses


def starting_values(
    rng: Generator, bound: Bound, data: Observations, values: Values
) -> dict[str, Array]:
    """A regression on the starting states, with error variances inflated at random."""
    equations, noise = bound.equations, bound.equations.noise
    responses = guess_responses(data.y, {item.column: item.family for item in bound.items})
    found = {LATENTS: np.nan_to_num(responses.take(equations.latent_columns, axis=1))}
    thresholds = [item.family.guess(observed(data.y[:, item.column]))[1] for item in bound.items]
    if any(map(len, thresholds)):
        found["thresholds"] = np.concatenate(thresholds)

    def with_variances(variances: Array) -> Array:
        return np.where(noise.members[0].free, np.diag(variances), noise.members[0].fixed)

    found[noise.name] = with_variances(bound.scales**2)
    found |= equations.draw_coefficients(rng, data, {**values, **found})
    errors = equations.centred_responses(data, found) - values["states"] @ found["loadings"].T
    variances = np.nansum(errors**2, axis=0) / np.maximum(data.observed.sum(axis=0), 1)
    extra = rng.uniform(0.03, 0.3, len(variances)) * bound.scales**2
    found[noise.name] = with_variances(variances + extra)
    return found | noise.draw_mixing(rng, found[noise.name])
