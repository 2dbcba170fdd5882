"""Parquet and JSON, whose columns have names and types of their own."""

import io
import json
import re
from typing import Any

import pandas as pd

from gpssm.data.files import limits
from gpssm.data.files.decoding import decode
from gpssm.data.files.request import Request, extra
from gpssm.framework.errors import InputError


def read_parquet(content: bytes, _: Request) -> pd.DataFrame:
    """The table. An index that pandas saved becomes columns, unless it only numbers the rows."""
    parquet = extra("pyarrow.parquet", "Parquet")
    file = parquet.ParquetFile(io.BytesIO(content))
    about, schema = file.metadata, file.schema
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    chunks = [(g.column(i), schema.column(i)) for g in groups for i in range(g.num_columns)]
    limits.require_size(
        size=sum(
            max(c.total_uncompressed_size, c.num_values * max(8, kind.length)) for c, kind in chunks
        ),
        cells=sum(chunk.num_values for chunk, _ in chunks),
    )
    # A text that repeats is stored once, so its full size shows only once it is counted.
    texts = [field.name for field in file.schema_arrow if "string" in str(field.type)[:12]]
    texts += [field.name for field in file.schema_arrow if "binary" in str(field.type)[:12]]
    flat = [field.name for field in file.schema_arrow if not field.type.num_fields]
    table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read(flat)
    counts = (pair.as_py() for name in texts for pair in table[name].value_counts())
    limits.require_size(size=sum(len(pair["values"] or "") * pair["counts"] for pair in counts))
    frame = file.read(flat, use_pandas_metadata=True).to_pandas(date_as_object=False)
    is_numbered = frame.index.names == [None] and frame.index.dtype.kind == "i"
    return frame.reset_index(drop=is_numbered, allow_duplicates=True).rename(columns=str)


def read_json(content: bytes, request: Request) -> pd.DataFrame:
    """A record on each line, a list of records, or a list for each column."""
    text = re.sub(r"\r\n?", "\n", decode(content, request.encoding)[0])
    text = re.sub(r"(?m)^[ \t]*+(?:#|//|```).*", "", text)  # Comments leave their lines empty.
    try:
        saved = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise _not_json(error.lineno) from None
        lines = enumerate(text.split("\n"), 1)
        saved = [_record(line, number) for number, line in lines if line.strip()]
    if isinstance(saved, dict):
        if tables := [name for name, each in saved.items() if _are_records(each)]:
            saved = saved[request.choose(tables)]
        elif all(isinstance(each, list | dict) for each in saved.values()):
            rows = {key for each in saved.values() if isinstance(each, dict) for key in each}
            limits.require_size(cells=len(rows) * len(saved))
            frame = pd.DataFrame(saved)
            # pandas writes its index as the keys. Short ones only number the rows.
            are_numbers = all(re.fullmatch(r"\d{1,3}", key) for key in rows) or "0" in rows
            return frame.reset_index(drop=are_numbers or "index" in frame)
        else:
            saved = [saved]
    if not _are_records(saved):
        raise InputError('it holds no records. Write one for each row, as {"day": 1, "y": 2.5}.')
    records = [_flat(record) for record in saved]
    limits.require_size(cells=len(records) * len({key for each in records for key in each}))
    return pd.DataFrame(records)


def _record(line: str, number: int) -> Any:
    try:
        return json.loads(line.rstrip().removesuffix(","))
    except json.JSONDecodeError:
        raise _not_json(number) from None


def _not_json(line: int) -> InputError:
    return InputError(f"line {line} is no valid JSON, or is cut off. Correct or remove it.")


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = str(value) if isinstance(value, list) else value
    return flat
