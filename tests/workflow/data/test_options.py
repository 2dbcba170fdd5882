import attrs
import numpy as np
import pandas as pd
import pytest
from panels import default_panel

import gpssm
from gpssm.data.options import DataOptions


@pytest.mark.parametrize(
    ("name", "python", "numpy"),
    [
        ("dayfirst", True, np.True_),
        ("dayfirst", False, np.False_),
        ("center", True, np.True_),
        ("series", "who", np.str_("who")),
        ("breaks", 3, np.int64(3)),
        ("step", 0.1, np.float32(0.1)),
        ("step", 2, np.int64(2)),
        ("step", "90min", np.str_("90min")),
        ("fill", "mean", np.str_("mean")),
        ("fill", 0.1, np.float32(0.1)),
        ("na_values", [99, "none"], [np.int8(99), np.str_("none")]),
    ],
)
def test_a_numpy_scalar_is_held_as_pythons(name, python, numpy):
    first, second = (attrs.asdict(DataOptions(time="t", **{name: x})) for x in (python, numpy))
    assert repr(first) == repr(second)


@pytest.mark.parametrize("code", [-99.9, np.float32(-99.9)])
@pytest.mark.parametrize("dtype", ["float64", "float32", "Float32"])
def test_a_missing_code_is_found_at_any_precision(code, dtype):
    frame = pd.DataFrame({"y": pd.array([1, -99.9, 3, 2], dtype=dtype)})
    values = default_panel(frame, na_values=code).values.ravel()
    np.testing.assert_array_equal(values, [1, np.nan, 3, 2])


@pytest.mark.filterwarnings("ignore::gpssm.FitWarning")
def test_a_fit_with_a_numpy_flag_can_be_saved(tmp_path):
    frame = pd.DataFrame({"t": ["01/02/2024", "02/02/2024", "03/02/2024"], "y": [1, 3, 2]})
    model = gpssm.Model(dynamics=gpssm.LinearDynamics())
    short = {"chains": 1, "draws": 4, "warmup": 2, "thin": 1}
    gpssm.fit(frame, model, time="t", dayfirst=np.True_, **short).save(tmp_path / "fit.nc")
    assert gpssm.load(tmp_path / "fit.nc").posterior["time"][-1] == np.datetime64("2024-02-03")
