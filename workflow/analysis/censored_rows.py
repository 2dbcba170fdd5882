"""Filtering censored values: each is imputed in turn, and then counts as observed.

This is the simulator of Geweke, Hajivassiliou and Keane. With one censored value in a row it is
fully adapted, so it serves however small the measurement noise is.
"""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtri_exp

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import Information
from gpssm.framework.state_space import StateSpaceModel
from gpssm.measurement.censored import sides_of
from gpssm.measurement.cfa import CFA
from gpssm.measurement.equations import LATENTS
from gpssm.modelling.censoring import censored_of


class CensoredRows(NamedTuple):
    """The data, split into the values that are exact and those that lie at a bound.

    Attributes:
        sides: (rows, indicators): −1 at a floor, 1 at a ceiling, and otherwise 0.
        walls: The same shape: the bound less all of the indicator's mean but the states' part.
    """

    exact: Observations
    information: Information
    sides: Array
    walls: Array
    loadings: Array
    variances: Array

    @classmethod
    def of(
        cls, model: StateSpaceModel, data: Observations, values: Values
    ) -> "CensoredRows | None":
        """None unless the model has censored indicators, and no ratings or counts."""
        cfa = model.measurement
        if not isinstance(cfa, CFA) or not cfa.latents or cfa.discrete:
            return None
        sides = np.zeros(data.y.shape)
        for name, family in censored_of(cfa).items():
            column = cfa.indicators.index(name)
            sides[:, column] = sides_of(data.y[:, column], *family.bounds)
        exact, equations = (
            attrs.evolve(data, y=np.where(sides, np.nan, data.y)),
            cfa._bound.equations,
        )
        latents = np.nan_to_num(data.y[:, equations.latent_columns])
        information = cfa.information(exact, {**values, LATENTS: latents})
        walls = np.nan_to_num(data.y - equations.offsets(data, values))
        variances = values["measurement_cov"].diagonal()
        return cls(exact, information, sides, walls, values["loadings"], variances)

    def given(
        self, rng: Generator, rows: Indices, means: Array, covs: Array
    ) -> tuple[Array, Array, Array]:
        """Normal states, updated by their rows' censored values; and those values' log chance.

        Args:
            means: (rows, particles, states).
            covs: (rows, states, states).
        """
        log_chances = np.zeros(means.shape[:2])
        for column in np.flatnonzero(self.sides[rows].any(axis=0)):
            sides, loadings = self.sides[rows, column, None], self.loadings[column]
            pulls = covs @ loadings
            sds = np.sqrt(pulls @ loadings + self.variances[column])[:, None]
            logs = log_ndtr(sides * (means @ loadings - self.walls[rows, column, None]) / sds)
            scores = -sides * ndtri_exp(logs - rng.standard_exponential(logs.shape))
            gains = np.abs(sides) * pulls / sds
            means = means + scores[..., None] * gains[:, None]
            covs = covs - gains[:, None] * gains[..., None]
            log_chances += np.abs(sides) * logs
        return means, covs, log_chances
