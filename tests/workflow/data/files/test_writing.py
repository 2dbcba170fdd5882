import csv
import errno

import numpy as np
import pandas as pd
import pytest

from gpssm.data.files.writing import atomic_path, write_csv
from gpssm.framework.errors import InputError


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    index = pd.Index(["+a", "\tb"], name="@name")
    frame = pd.DataFrame({"=mean": [-0.1, np.nan], "note": ["-1+1", "a=b"], "n": [-1, 2]}, index)
    write_csv(frame, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'@name", "'=mean", "note", "n"],
            ["'+a", "-0.1", "'-1+1", "-1"],
            ["'\tb", "", "a=b", "2"],
        ]


def test_a_written_table_reads_back_exactly(tmp_path):
    index = pd.MultiIndex.from_product([["größe, x", "y"], [1]], names=["a", "b"])
    frame = pd.DataFrame({"mean": [1 / 3, -1e-300]}, index)
    write_csv(frame, tmp_path / "out.csv")
    again = pd.read_csv(tmp_path / "out.csv", index_col=[0, 1], dtype={"mean": str})
    pd.testing.assert_frame_equal(again.map(float), frame, check_exact=True)


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "no space"), InputError, "disk is full"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failed_write_harms_no_earlier_file_and_leaves_nothing(
    tmp_path, failure, raised, message
):
    (path := tmp_path / "fit.nc").write_text("earlier")

    def write():
        with atomic_path(path) as temporary:
            temporary.write_text("half")
            raise failure

    with pytest.raises(raised, match=message):
        write()
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_folder_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match="folder does not exist"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "nowhere" / "out.csv")
