import bz2
import datetime as dt
import gzip
import lzma
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from panels import default_panel

from gpssm.data.arranging import arrange
from gpssm.data.files import limits
from gpssm.data.files.reading import read_table
from gpssm.data.files.words import Meaning
from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError

CLEAN = "year,lynx,hare\n1900,1.5,20\n1901,-2.25,1300\n1902,3.5,40\n1903,0.125,55\n"
TABLE = pd.DataFrame(
    {"year": [1900, 1901, 1902, 1903], "lynx": [1.5, -2.25, 3.5, 0.125], "hare": [20, 1300, 40, 55]}
)
SEMICOLONS = CLEAN.replace(",", ";")
HEADER, BODY = CLEAN.split("\n", 1)


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{f"bz2 at level {n}": bz2.compress(CLEAN.encode(), n) for n in range(1, 10)},
    "bz2 in two streams": bz2.compress(CLEAN[:20].encode(), 1) + bz2.compress(CLEAN[20:].encode()),
    "xz": lzma.compress(CLEAN.encode(), preset=0),
    "lzma": lzma.compress(CLEAN.encode(), lzma.FORMAT_ALONE, preset=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "decimal comma": SEMICOLONS.replace(".", ","),
    "decimal comma and thousands": SEMICOLONS.replace(".", ",").replace("1300", "1.300"),
    "decimal comma and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted thousands": CLEAN.replace("1300", '"1,300"'),
    "spaced thousands": CLEAN.replace("1300", "1\u202f300"),
    "minus sign": CLEAN.replace("-", "−"),
    "brackets": CLEAN.replace("-2.25", "(2.25)"),
    "aligned": CLEAN.replace(",", "    "),
    "padded": CLEAN.replace(",", " , "),
    "markdown": "|year|lynx|hare|\n|---|---|---|\n"
    + "".join(f"|{line.replace(',', '|')}|\n" for line in BODY.split()),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "title": "Pelts, traded at the fort\n\n" + CLEAN,
    "comments": f"# made, by, hand, in 2020\n{HEADER}\n# a remark\n{BODY}",
    "numpy's header": "# " + CLEAN.replace(",", " "),
    "export details": "Exported,2024-01-01\nRows,4\n\n" + CLEAN,
    "group titles": ",Animals,\n" + CLEAN,
    "units above": "days,#/ml,#/ml\n" + CLEAN,
    "units below": f"{HEADER}\nyr,(1000s),kg\n{BODY}",
    "empty rows": CLEAN.replace("1902", ",,\n\n1902") + ",,\n,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "footnote": CLEAN + "\nSource: the company's books\n",
    "total": CLEAN + "Total,2.875,1415\n",
    "joined files": CLEAN.replace("1902", f"{HEADER}\n1902"),
    "write.table": f"{HEADER}\n"
    + "".join(f'"{3 * i + 2}",{r}\n' for i, r in enumerate(BODY.split())),
    "to_csv": TABLE.to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_gives_the_numbers_of_its_clean_form(saved, form):
    pd.testing.assert_frame_equal(read_table(saved(FORMS[form])), TABLE)


@settings(max_examples=40)
@given(
    st.lists(st.lists(st.floats(-1e12, 1e12), min_size=3, max_size=3), min_size=2, max_size=8),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
)
def test_floats_are_read_to_the_last_bit(tmp_path_factory, rows, marks):
    frame = pd.DataFrame([*rows, [0.5, 0.5, 0.5]], columns=["a", "b", "c"])
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    frame.to_csv(path, sep=marks[0], decimal=marks[1], index=False)
    np.testing.assert_array_equal(read_table(path).to_numpy(dtype=float), frame.to_numpy())


@settings(max_examples=150)
@given(st.text('ab1209.,;\t "#\n\n-', max_size=40))
def test_any_text_is_read_or_refused_with_an_input_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        panel = default_panel(path)
    except InputError:
        return
    assert len(panel.values) >= 2
    assert not np.isinf(panel.values).any()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("größe", "cp1252"), ("численность", "cp1251"), ("個体数の合計", "cp932")],
)
def test_a_code_page_is_guessed_and_the_user_is_told(saved, name, encoding):
    panel = arrange(saved(CLEAN.replace("hare", name).encode(encoding)), indicators=[name])
    assert panel.values[:, 0].tolist() == TABLE["hare"].tolist()
    assert encoding in panel.notes[0]


def test_a_stray_byte_leaves_the_rest_of_a_utf8_file_alone(saved):
    assert list(read_table(saved("größe,note\n1,a\n2,b".encode() + b"\xff\n"))) == ["größe", "note"]


@pytest.mark.parametrize("spelling", ["NA", "N/A", "#N/A", ".", "", "nan", " n/a ", "NULL"])
def test_the_usual_spellings_of_missing_are_missing(saved, spelling):
    frame = read_table(saved(f"a,b\n{spelling},1\n2,3\n4,5\n"))
    np.testing.assert_array_equal(frame["a"], [np.nan, 2, 4])


def test_na_values_match_texts_and_numbers(saved):
    frame = read_table(saved("t;a\n1;n.a.\n2;-99,0\n3;1,5\n"), na_values=["n.a.", -99])
    np.testing.assert_array_equal(frame["a"], [np.nan, np.nan, 1.5])


def test_one_column_with_decimal_commas_is_not_two(saved):
    assert read_table(saved("y\n1,5\n7,25\n3\n"))["y"].tolist() == [1.5, 7.25, 3]


def test_a_stray_text_under_a_single_name_is_not_taken_for_the_name(saved):
    with pytest.raises(InputError, match="'y' has the text 'refused' on line 2"):
        default_panel(saved("y\nrefused\n1\n2\n3\n"))


@pytest.mark.parametrize(
    "text",
    [
        "month,y\nJan 2020,1\nFeb 2020,2\nMar 2020,\n",
        "a,b\nn.a.,n.a.\n1,2\n3,4\n",
        "a,b\n1,2\n3,4\nn.a.,n.a.\n",
        "y\n#DIV/0!\n1\n2\n",
        "0\n0.5\n0.3\n",
    ],
)
def test_a_first_or_last_row_of_data_is_not_taken_for_units_or_a_footnote(saved, text):
    assert len(read_table(saved(text))) == 3


def test_a_file_without_a_header_keeps_its_first_row(saved):
    panel = default_panel(saved(BODY))
    assert panel.indicators == ("y1", "y2", "y3")
    np.testing.assert_array_equal(panel.values, TABLE)
    assert "no header" in panel.notes[0]


def test_overrides_beat_detection(saved):
    path = saved("1:2\n3:4\n5:6\n")
    assert read_table(path, separator=":", header=1).to_dict("list") == {"1": [3, 5], "2": [4, 6]}
    assert read_table(path, separator=":", header=False).shape == (3, 2)


def test_a_comma_that_may_group_thousands_is_refused_only_in_use(saved):
    path = saved("t;a;b\n1;1,234;5\n2;2,500;7\n")
    assert arrange(path, indicators=["b"]).values.shape == (2, 1)
    with pytest.raises(InputError, match=r"'1,234' on line 2.*decimal="):
        default_panel(path)
    assert read_table(path, decimal=",")["a"].tolist() == [1.234, 2.5]
    assert read_table(path, decimal=".")["a"].tolist() == [1234, 2500]


def test_identifiers_that_numbers_would_merge_stay_apart(saved):
    frame = read_table(saved("id,y\n12345678901234567890,1\n12345678901234567891,2\n"))
    assert frame["id"].nunique() == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (CLEAN.replace("3.5", "3,5"), "line 4 has 4 fields"),
        (CLEAN.replace("-2.25", '"-2.25'), "opens on line 3"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "line 3 has 2 fields"),
        ("t;n\n1;987\n2;1.234\n", "'1.234' in column 'n' is ambiguous"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text table"),
        (b"PK\x03\x04 cut off", "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        (b"$FL2 cut off", "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "cut off"),
    ],
)
def test_a_broken_or_ambiguous_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=f"table.csv': .*{cause}"):
        read_table(saved(content))


def test_a_misspelt_path_gets_a_suggestion(saved):
    with pytest.raises(InputError, match=r"Did you mean 'table\.csv'"):
        read_table(saved(CLEAN).with_name("tabel.csv"))


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (FORMS["total"], "'Total' on line 6"),
        (CLEAN[:-4], "line 5"),
        (f"{HEADER}\n-,-,-\n{BODY}", "line 2"),
        ("lynx,größe\n1,a\n2,".encode() + b"\xff", "line 3"),
        (FORMS["empty rows"], "line 4"),
    ],
)
def test_what_was_left_out_or_padded_is_noted(saved, content, word):
    (note,) = arrange(saved(content), indicators=["lynx"]).notes
    assert word in note


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_TABLE_CELLS"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_over_a_limit_is_refused(saved, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, 200)
    with pytest.raises(InputError, match="over the limit"):
        read_table(saved(pack((CLEAN + BODY * 20).encode())))


def test_lines_are_named_after_filtering_and_sorting_but_never_wrongly(saved):
    frame = read_table(saved("A title\n\n" + CLEAN.replace("3.5", "oops")))
    changed = frame[frame["year"] > 1900].sort_values("hare")[["lynx", "hare"]]
    with pytest.raises(InputError, match="'oops' on line 6"):
        arrange(changed, indicators=["lynx"])
    with pytest.raises(InputError, match="'oops' on row 0"):
        arrange(changed.reset_index(drop=True), indicators=["lynx"])
    assert len(pd.concat([frame, frame])) == 8


def test_a_workbook_is_read_below_its_title_with_its_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    page = book.create_sheet("data")
    for row in (["Diary"], [], ["date", "y", "z"]):
        page.append(row)
    for day, y, z in ((1, 1.234, 1), (2, 25, "=1+1"), (4, 2.125, 3)):
        page.append([dt.datetime(2024, 2, day), y, z])
    book.save(path := tmp_path / "diary.xlsx")
    panel = arrange(path, indicators=["y"], options=DataOptions(time="date"))
    np.testing.assert_array_equal(panel.values[:, 0], [1.234, 25, np.nan, 2.125])
    with pytest.raises(InputError, match="formula with no saved value' on row 5"):
        arrange(path, indicators=["z"])
    with pytest.raises(InputError, match="no sheet 'dat'"):
        read_table(path, sheet="dat")


def test_spss_gives_codes_and_declared_missing_values(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"mood": [1.0, 99, 2]}),
        str(path := tmp_path / "survey.sav"),
        missing_ranges={"mood": [99]},
        variable_value_labels={"mood": {1: "low", 2: "high"}},
    )
    np.testing.assert_array_equal(read_table(path)["mood"], [1, np.nan, 2])


@pytest.mark.parametrize("version", [114, 118])
def test_stata_is_read(tmp_path, version):
    TABLE.to_stata(path := tmp_path / "pelts.dta", write_index=False, version=version)
    np.testing.assert_array_equal(read_table(path), TABLE)


def test_a_missing_extra_is_named(saved, monkeypatch):
    openpyxl.Workbook().save(path := saved(""))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"gpssm\[io\]"):
        read_table(path)


@pytest.mark.parametrize("name", ["BZh1", "BZh9"])
def test_a_name_that_looks_like_a_magic_number_is_a_name(saved, name):
    assert list(read_table(saved(CLEAN.replace("year", name)))) == [name, "lynx", "hare"]


@pytest.mark.parametrize(
    ("name", "python", "numpy"),
    [
        ("header", False, np.False_),
        ("header", True, np.True_),
        ("header", 2, np.uint8(2)),
        ("separator", ",", np.str_(",")),
        ("decimal", ".", np.str_(".")),
        ("encoding", "cp1252", np.str_("cp1252")),
        ("na_values", 20, np.array(20)),
        ("na_values", -99.9, np.float32(-99.9)),
        ("na_values", ["lynx"], np.array(["lynx"])),
    ],
)
def test_numpy_scalars_read_as_pythons_do(saved, name, python, numpy):
    path = saved(CLEAN.replace("3.5", "-99.9"))
    expected = read_table(path, **{name: python})
    pd.testing.assert_frame_equal(read_table(np.str_(path), **{name: numpy}), expected)


def test_a_list_in_one_column_does_not_make_thousands_of_another(saved):
    table = read_table(saved('y,codes\n1.405,"1,2"\n2.310,"2,3"\n1.998,"1,4"\n'))
    assert table["y"].tolist() == [1.405, 2.31, 1.998]


def test_the_dates_in_the_keys_of_json_are_kept(saved):
    frame = pd.DataFrame({"y": [1.5, 2.5]}, index=["2024-01-01", "2024-01-03"])
    assert read_table(saved(frame.to_json(), "a.json"))["index"].tolist() == [*frame.index]
    assert [*read_table(saved(frame.reset_index(drop=True).to_json(), "a.json"))] == ["y"]


@pytest.mark.parametrize(
    ("text", "bounds", "number"),
    [
        (">2,419.6", {"high": 2419.6}, 2419.6),
        (">2.419,6", {"high": 2419.6}, 2419.6),
        (">1,000,000", {"high": 1e6}, 1e6),
        ("<1,000", {"low": 5.0}, None),
        ("<1,250", {"low": 1.25}, 1.25),
        ("<0,5", {"low": 0.5}, 0.5),
    ],
)
def test_a_detection_limit_may_group_its_thousands(text, bounds, number):
    assert Meaning(**bounds).number(text) == number
