"""Other programs' files, and other libraries' tables."""

import gzip
import io
import json
import pickle
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import rdata
import scipy.io
import xarray as xr
import xlwt
from panels import default_panel, mend_in, message_for, times_of, wave

from gpssm import FitWarning, InputError, read_table
from gpssm.data.files import limits

TABLE = pd.DataFrame({"year": range(1981, 2021), "prey": wave(40), "predator": wave(40, 1) / 2})
VALUES = TABLE[["prey", "predator"]].to_numpy()
ARRAY = xr.DataArray(TABLE.set_index("year"))


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def as_r(saved, kind="rds", **options):
    parsed = rdata.conversion.convert_python_to_r_data(saved, file_type=kind)
    return rdata.unparser.unparse_data(parsed, file_type=kind, **options)


def as_xls(**sheets):
    book = xlwt.Workbook()
    for name, frame in sheets.items():
        page = book.add_sheet(name)
        for i, row in enumerate([["A title"], [], list(frame), *frame.to_numpy().tolist()]):
            for j, value in enumerate(row):
                page.write(i, j, value)
    return written(book.save)


def as_ods(rows_repeated=1, **sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value!r}"/>'

    def row(values):
        opening = f'<table:table-row table:number-rows-repeated="{rows_repeated}">'
        return f"{opening}{''.join(map(cell, values))}</table:table-row>"

    # LibreOffice fills the sheet up with repeated empty cells.
    filler = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
    filler += 'table:number-columns-repeated="1024"/></table:table-row>'
    tables = "".join(
        f'<table:table table:name="{name}">'
        f"{''.join(map(row, [list(frame), *frame.to_numpy().tolist()]))}{filler}</table:table>"
        for name, frame in sheets.items()
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        mimetype="application/vnd.oasis.opendocument.spreadsheet",
        **{"content.xml": f"<office:document-content>{body}</office:document-content>"},
        **{"META-INF/manifest.xml": "<manifest:manifest/>"},
    )


def as_xlsx(**sheets):
    with pd.ExcelWriter(file := io.BytesIO(), engine="openpyxl") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return file.getvalue()


def as_mat(variables, **options):
    return written(lambda file: scipy.io.savemat(file, variables, **options))


def columns(frame):
    return {name: column.to_numpy(float) for name, column in frame.items()}


def csv(frame):
    return frame.to_csv(index=False)


FILES = {
    "rds": lambda t: gzip.compress(as_r(t.astype(float))),
    "rds as text": lambda t: as_r(t, file_format="ascii"),
    "rda": lambda t: gzip.compress(as_r({"table": t, "note": "a remark"}, "rda")),
    "parquet": lambda t: t.to_parquet(),
    "parquet with an index": lambda t: t.set_index("year").to_parquet(compression="zstd"),
    "mat": lambda t: as_mat(columns(t), do_compression=True),
    "mat with a struct": lambda t: as_mat({"data": columns(t), "rate": 2.0}, oned_as="column"),
    "npy with fields": lambda t: written(lambda file: np.save(file, t.to_records(index=False))),
    "npz": lambda t: written(lambda file: np.savez_compressed(file, **columns(t))),
    "zip": lambda t: zipped(**{"table.csv": csv(t)}),
    "zip from a Mac": lambda t: zipped(
        **{"d/t.csv": csv(t), "__MACOSX/d/._t.csv": "", "README": "a"}
    ),
    "zip of a workbook": lambda t: zipped(**{"table.xlsx": as_xlsx(data=t)}),
    "ods": lambda t: as_ods(data=t),
    "xls": lambda t: as_xls(data=t),
    "jsonl": lambda t: t.to_json(orient="records", lines=True).encode(),
    "jsonl with a mark": lambda t: (
        t.to_json(orient="records", lines=True).replace("\n", "\r\n\r\n").encode("utf-8-sig")
    ),
    "jsonl with remarks": lambda t: (
        "# a study\r" + t.to_json(orient="records", lines=True).replace("\n", ",\r")
    ),
    "json": lambda t: json.dumps(t.to_dict("records"), indent=2).encode(),
    "json columns": lambda t: gzip.compress(t.to_json().encode()),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_its_table_whatever_it_is_called(saved, name):
    pd.testing.assert_frame_equal(read_table(saved(FILES[name](TABLE))), TABLE)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("limit", "most"), [("MAX_FILE_BYTES", 3000), ("MAX_TABLE_CELLS", 2000)])
def test_the_limits_hold_for_what_a_file_unpacks_to(saved, monkeypatch, name, limit, most):
    path = saved(FILES[name](pd.DataFrame({"year": 1, "prey": np.ones(700), "predator": 2.0})))
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(InputError, match="over the limit"):
        read_table(path)


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_off_is_refused(saved, name):
    content = FILES[name](TABLE)
    with pytest.raises(InputError, match="cut off"):
        read_table(saved(content[: len(content) // 2 + 7]))


def test_small_files_that_claim_huge_tables_are_refused_before_they_are_unpacked(saved):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    claims = [written(lambda file: np.lib.format.write_array_header_1_0(file, header))]
    claims.append(as_ods(rows_repeated=10**6, data=TABLE))
    text = pa.DictionaryArray.from_arrays(np.zeros(10**4, "i4"), ["x" * 10**6])
    claims.append(
        written(lambda f: pa.parquet.write_table(pa.table({"t": text}), f, store_schema=False))
    )
    sequence = as_r(pd.DataFrame({"y": wave(7)}, index=pd.RangeIndex(2, 9)))
    assert struct.pack(">3d", 7, 2, 1) in sequence
    claims.append(sequence.replace(struct.pack(">3d", 7, 2, 1), struct.pack(">3d", 2e9, 2, 1)))
    for content in claims:
        with pytest.raises(InputError, match="over the limit"):
            read_table(saved(content))


@pytest.mark.parametrize(
    "write", [lambda f, a: np.save(f, a), lambda f, a: scipy.io.savemat(f, {"a": a})]
)
def test_a_matrix_has_numbered_columns(saved, write):
    frame = read_table(saved(written(lambda file: write(file, TABLE.to_numpy()))))
    pd.testing.assert_frame_equal(frame, TABLE.set_axis(["y1", "y2", "y3"], axis=1))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


@pytest.mark.parametrize("write", [np.save, np.savez, lambda file, each: pickle.dump(each, file)])
def test_nothing_is_unpickled(saved, write):
    with pytest.raises(InputError, match="could run code"):
        read_table(saved(written(lambda file: write(file, np.array([Trap(), Trap()])))))


@pytest.mark.parametrize(
    "write",
    [
        lambda **tables: as_r(tables, "rda"),
        lambda **tables: as_r(tables),
        lambda **tables: as_mat({name: columns(each) for name, each in tables.items()}),
        lambda **tables: zipped(**{name: csv(each) for name, each in tables.items()}),
        lambda **tables: json.dumps({n: each.to_dict("records") for n, each in tables.items()}),
    ],
)
def test_several_tables_are_named_and_one_can_be_chosen(saved, write):
    path = saved(write(early=TABLE[:25], late=TABLE[25:].reset_index(drop=True)))
    assert "'early' or 'late'" in (message := message_for(path))
    assert [len(read_table(path, **mend_in(message))), len(read_table(path, sheet=2))] == [25, 15]


@pytest.mark.parametrize("write", [as_xls, as_ods, as_xlsx])
def test_a_workbooks_other_sheets_are_named(saved, write):
    path = saved(write(early=TABLE[:25], late=TABLE[25:]))
    with pytest.warns(FitWarning, match="'early' was read.*sheet= to read 'late'"):
        assert len(read_table(path)) == 25
    assert "'late'" in message_for(path, time="year")
    assert len(read_table(path, sheet="late")) == 15


@pytest.mark.parametrize(
    ("name", "module", "word"),
    [
        ("rds", "rdata", "R"),
        ("parquet", "pyarrow.parquet", "Parquet"),
        ("xls", "python_calamine", "Old Excel"),
        ("ods", "python_calamine", "OpenDocument"),
    ],
)
def test_a_lacking_extra_is_named_with_its_format(saved, monkeypatch, name, module, word):
    path = saved(FILES[name](TABLE))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"{word} .*gpssm\[io\]"):
        read_table(path)


def test_rs_dates_and_time_series_keep_their_times(saved):
    def with_attributes(values, **about):
        """R's text format, for a vector of numbers with attributes."""
        lines = [782, len(values), *values]
        for name, value in about.items():
            lines += [1026, 1, 262153, len(name), name]
            lines += [16, 1, 262153, len(value), value] if name == "class" else [14, 3, *value]
        return "".join(f"{line}\n" for line in [*lines, 254])

    start = "A\n2\n262400\n131840\n"
    series = with_attributes([5, 7, 6], tsp=[2000, 2000.5, 4], **{"class": "ts"})
    assert read_table(saved(start + series)).to_dict("list") == {
        "time": [2000, 2000.25, 2000.5],
        "y1": [5, 7, 6],
    }
    frame = as_r(pd.DataFrame({"day": [1.5, 2.5]}), file_format="ascii").decode()
    dates = with_attributes([19723, 19724], **{"class": "Date"})
    days = read_table(saved(frame.replace("14\n2\n1.5\n2.5\n", dates)))["day"]
    assert days.tolist() == pd.date_range("2024-01-01", periods=2).tolist()


def test_labels_typed_as_text_in_a_workbook_stay_apart_from_numbers(saved):
    book = openpyxl.Workbook()
    for row in [("plot", "y"), *zip([1.1] * 3 + ["1.10"] * 3, wave(6), strict=True)]:
        book.active.append(row)
    assert default_panel(saved(written(book.save)), series="plot").series_labels == ("1.1", "1.10")


CONTAINERS = {
    "arrow": lambda: pa.table(TABLE),
    "an arrow batch": lambda: pa.RecordBatch.from_pandas(TABLE),
    "polars": lambda: pl.from_pandas(TABLE),
    "lazy polars": lambda: pl.from_pandas(TABLE).lazy(),
    "a dataset": lambda: TABLE.set_index("year").to_xarray(),
    "a labelled array": lambda: ARRAY,
    "its transpose": lambda: ARRAY.T,
    "records": lambda: TABLE.to_dict("records"),
    "named tuples": lambda: list(TABLE.itertuples(index=False)),
    "fields": lambda: TABLE.to_records(index=False),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_is_read_by_its_labels(name):
    panel = default_panel(CONTAINERS[name](), time="year")
    assert (panel.indicators, panel.notes) == (("prey", "predator"), ())
    assert times_of(panel).tolist() == TABLE["year"].tolist()
    np.testing.assert_array_equal(panel.values, VALUES)
    swapped = default_panel(CONTAINERS[name](), "predator", "prey")
    np.testing.assert_array_equal(swapped.values, VALUES[:, ::-1])


def test_an_array_without_labels_goes_by_position_and_by_a_dimension_called_time():
    for array in (xr.DataArray(VALUES), xr.DataArray(VALUES.T, dims=("what", "time"))):
        np.testing.assert_array_equal(default_panel(array, "a", "b").values, VALUES)


def test_labels_that_the_model_does_not_know_are_refused():
    assert "no column 'lynx'" in message_for(ARRAY, "lynx", "hare")


def test_a_third_dimension_holds_the_series():
    cube = xr.concat(
        [ARRAY, ARRAY[::-1].assign_coords(year=ARRAY.year)], pd.Index(["a", "b"], name="site")
    )
    cube = cube.transpose("dim_1", "year", "site")
    panel = default_panel(
        cube, "prey", "predator", **mend_in(message_for(cube, "prey", "predator"))
    )
    np.testing.assert_array_equal(panel.values, np.vstack([VALUES, VALUES[::-1]]))


@pytest.mark.parametrize("cut", [25, 20])
@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, np.ndarray.tolist, pl.DataFrame])
def test_a_list_holds_a_table_for_each_series(cut, kind):
    panel = default_panel([kind(VALUES[:cut]), kind(VALUES[cut:])])
    assert (panel.lengths.tolist(), panel.notes) == ([cut, 40 - cut], ())
    np.testing.assert_array_equal(panel.values, VALUES)


def test_a_mapping_labels_its_series_and_columns_go_by_name():
    parts = {"north": TABLE[:25], "south": TABLE[25:].iloc[:, ::-1]}
    panel = default_panel(parts, time="year")
    assert panel.series_labels == ("north", "south")
    np.testing.assert_array_equal(panel.values, VALUES)
    assert default_panel([VALUES[:25, 0], VALUES[25:, 0]]).lengths.tolist() == [25, 15]
    assert "column 'prey'" in message_for([TABLE, TABLE.drop(columns="prey")])
