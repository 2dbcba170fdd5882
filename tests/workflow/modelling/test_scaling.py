import numpy as np
from small_fits import table

from gpssm.data.arranging import arrange
from gpssm.modelling.scaling import Scaling

FRAME = table().assign(flies=np.arange(30) % 7, on=np.arange(30) % 2 * 5, dose=np.arange(30) % 3)
FRAME.loc[4, "a"] = np.nan
PANEL = arrange(FRAME, indicators=["a", "b", "flies"], covariates=["on", "dose"])


def test_only_continuous_indicators_and_many_valued_covariates_are_standardised():
    scaling = Scaling.of(PANEL, discrete=["flies"])
    data, standard = scaling.observations(PANEL), (FRAME - FRAME.mean()) / FRAME.std(ddof=1)
    np.testing.assert_allclose(data.y, np.c_[standard.a, standard.b, FRAME.flies])
    np.testing.assert_allclose(data.covariates, np.c_[FRAME.on, standard.dose])
    np.testing.assert_allclose(scaling.to_data_units(data.y), PANEL.values)


def test_nothing_changes_without_standardising():
    data = Scaling.of(PANEL, standardize=False).observations(PANEL)
    np.testing.assert_array_equal(data.y, PANEL.values)
    np.testing.assert_array_equal(data.covariates, PANEL.covariates)
