"""The shortcut for long files gives just what the rules give line by line."""

import numpy as np
import pandas as pd
import pytest
from panels import wave

from gpssm import InputError, read_table
from gpssm.data.files import long_files, reading
from gpssm.data.files.source import recorded

ROWS = 400
TABLE = pd.DataFrame(
    {
        "time": pd.date_range("2024", periods=ROWS, freq="h").strftime("%Y-%m-%d %H:%M"),
        "plot": np.repeat(["1.1", "1.10", "NA", "7"], ROWS // 4),
        "y": np.random.default_rng(0).normal(size=ROWS),
        "id": np.repeat(["1.1", "1.10"], ROWS // 2),
        "n": np.arange(ROWS) * 7,
        "z": np.where(np.arange(ROWS) % 9, wave(ROWS).round(), np.nan),
    }
)
CLEAN = TABLE.to_csv(index=False)
LINES = CLEAN.splitlines(keepends=True)


def with_line(line):
    return "".join([*LINES[:200], line, *LINES[200:]])


QUICK = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "declared": "sep=;\n" + TABLE.to_csv(index=False, sep=";"),
    "quoted": TABLE.to_csv(quoting=1, na_rep="NA"),
    "row numbers": TABLE.to_csv(),
    "spaces": TABLE.to_csv(index=False, sep=" ", na_rep="NA"),
    "padded": CLEAN.replace(",", " , "),
    "no header": "".join(LINES[1:]),
    "title and total": f"A study\n\n{CLEAN}Total,,,1,2,3\n",
    "comment": with_line("# a, b, c, d, e, f\n"),
    "empty row": with_line(",,,,,\n"),
    "stray text": with_line("2025-01-01 00:00,7,1.1,oops,1,<2\n"),
    "rare spelling of missing": with_line("nULL,7,1.1,nAn,1,2\n"),
    "long identifier": with_line("2025-01-01 00:00,7,1.1,1,12345678901234567890,2\n"),
    "grouped thousands": with_line('2025-01-01 00:00,7,1.1,"1,234.5",1,2\n'),
    "a code": with_line("2025-01-01 00:00,7,1.1,-99,-99,-99\n"),
}
DECLINED = {
    "short row": with_line("2025-01-01 00:00,7,1.1,1\n"),
    "long row": with_line("2025-01-01 00:00,7,1.1,1,1,1,1\n"),
    "joined files": with_line(LINES[0]),
    "a cell of two lines": with_line('"a\nb",7,1.1,1,1,1\n'),
}


@pytest.mark.parametrize("name", QUICK | DECLINED)
def test_the_shortcut_changes_nothing(saved, monkeypatch, name):
    def outcome():
        try:
            frame = read_table(path, na_values=-99)
        except InputError as error:
            return pd.DataFrame(), str(error)
        return frame, {key: recorded(frame)[key] for key in ("lines", "notes", "empty_lines")}

    path = saved((QUICK | DECLINED)[name])
    expected = outcome()
    monkeypatch.setattr(long_files, "EDGE", 30)
    if name in QUICK:
        monkeypatch.setattr(reading, "split_rows", lambda *_: pytest.fail("It was declined."))
    found = outcome()
    pd.testing.assert_frame_equal(found[0], expected[0], check_exact=True)
    assert found[1] == expected[1]
