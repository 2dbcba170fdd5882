"""Tables whose columns are not variables: knowing them, and making them long."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gpssm.data.files.containers import SERIES
from gpssm.data.files.source import as_typed, listed, quoted, record_rows, recorded
from gpssm.data.files.table import InputTable
from gpssm.data.files.vocabulary import calendar_part, month_number, names_series, names_time
from gpssm.data.options import DataOptions
from gpssm.framework.errors import InputError

ROW_NAMES = re.compile(r"row_names|Unnamed: 0")
_NUMBERED = re.compile(r"(\D*?)[ _.-]?(\d{1,9})")
_LETTERED = re.compile(r"(.+)[ _.-]([A-Za-z])")
_YEAR = re.compile(r"(?:[XYy]|yr|year)?[ _.]?((?:1[5-9]|2[01])\d\d)(?:\.0| \[.*])?", re.I)
_STAMP = re.compile(
    r"\d{4}[-/ ]?[QMW]\d\d?|\d{1,4}([-/]\d{1,4}){1,2}(?: [\d:]+)?|\d\d?:\d\d(:\d\d)?"
)
_OTHERWISE = "Pass columns='variables' if they are variables after all."


def layout_notes(names: Sequence[str], rows: int, options: DataOptions) -> list[str]:
    """Doubts that the columns which are about to become states are variables.

    Raises:
        InputError: They surely are not.
    """
    if options.columns:
        return []
    return [note for rule in _RULES for note in rule(names, rows, options)][:1]


def _span(names: Sequence[str]) -> str:
    return f"{quoted(names[0])} to {quoted(names[-1])}"


def _is_stamp(name: str) -> bool:
    found = re.fullmatch(r"(\w+)[ -]\d\d(?:\d\d)?", name)  # such as Jan 2020
    return bool(_STAMP.fullmatch(name) or (found and month_number(found[1])))


def _months(names: Sequence[str]) -> dict[str, int]:
    """The most names that differ only in a month, such as rain_jan and rain_feb, with theirs."""
    by_stem: dict[str, dict[str, int]] = {"": {}}
    for name in (name for name in names if not _is_stamp(name)):
        for word in re.findall(r"[^\W\d_]+", name):
            if month := month_number(word):
                by_stem.setdefault(name.replace(word, "").strip(". "), {})[name] = month
    return max(by_stem.values(), key=len)


def _numbered(names: Sequence[str], form: re.Pattern[str] = _NUMBERED) -> tuple[str, list[str]]:
    """The commonest stem, as the P of P01, and the names that have it."""
    stems = {name: found[1] for name in names if (found := form.fullmatch(name))}
    stem = max(counts := Counter(stems.values()), key=counts.__getitem__, default="")
    return stem, [name for name, own in stems.items() if own == stem]


def _are_enough(stem: str, names: Sequence[str]) -> bool:
    """T1 to T3 may well be temperatures, and P1 to P3 pressures."""
    return len(names) >= (4 if len(stem) < 2 else 3)


def _months_across(names: Sequence[str], _: int, options: DataOptions) -> Iterator[str]:
    if len(months := list(_months(names))) >= 4:
        year = next((name for name in names if calendar_part(name) == "year"), "year")
        time = "" if options.time else f"time={year!r} and "
        raise InputError(
            f"The columns {_span(months)} are months, and each would become a state. Pass {time}"
            f"columns='times' to join them into one monthly series. {_OTHERWISE}"
        )
    stem, parts = _numbered(names)
    if options.time and (part := _part_of(options.time[-1], stem, parts)) != "part":
        yield (
            f"The columns {_span(parts)} may be {part}s, but each is modelled as a state. Pass "
            f"columns='times' to join them into one series. {_OTHERWISE}"
        )


def _part_of(outer: str, stem: str, names: Sequence[str]) -> str:
    """What numbered columns are, within each value of the time column."""
    part = calendar_part(stem) or {"m": "month", "q": "quarter", "w": "week"}.get(stem.lower())
    if calendar_part(outer) == "year":
        part = part or ({12: "month", 52: "week", 53: "week"}.get(len(names)) if not stem else None)
        if len(names) >= {"quarter": 4, "month": 6, "week": 20}.get(str(part), np.inf):
            return str(part) if part != "quarter" or len(names) == 4 else "part"
    if calendar_part(outer) == "month" and 28 <= len(names) <= 31 and stem.lower() in "day":
        return "day"
    is_hourly = len(names) == 24 and (part == "hour" or stem.lower() in ("", "h"))
    return "hour" if is_hourly and names_time(outer) else "part"


def _times_across(names: Sequence[str], rows: int, options: DataOptions) -> Iterator[str]:
    mend = "Pass columns='times' to transpose the table"
    dated = [name for name in names if _YEAR.fullmatch(name) or _is_stamp(name)]
    stem, numbered = _numbered(names)
    is_wide = len(names) >= max(10, 2 * rows)
    if not options.time and (len(dated) >= max(4, len(names) / 2) or is_wide):
        raise InputError(
            f"Time seems to run across the columns, from {_span(dated or names)}: there would be "
            f"{len(names):,} states and {rows:,} time points. {mend}, with series= if each row is "
            f"a series rather than a variable. {_OTHERWISE}"
        )
    is_timed = names_time(stem) and _are_enough(stem, numbered)
    if len(dated) >= 4 or is_timed:
        yield (
            f"Time seems to run across the columns, from {_span(numbered if is_timed else dated)}, "
            f"but each is modelled as a state. {mend}, with series= if each row is a series. "
            f"{_OTHERWISE}"
        )


def _series_across(names: Sequence[str], _: int, options: DataOptions) -> Iterator[str]:
    for form in (_NUMBERED, _LETTERED):
        stem, found = _numbered(names, form)
        are_ids = not stem and bool(found) and len(found[0]) > 1 and bool(options.time)
        if _are_enough(stem, found) and (names_series(stem) or are_ids) and not options.series:
            yield (
                f"The columns {_span(found)} may be {len(found)} series of one variable, but each "
                "is modelled as a state. Pass columns='series' to fit them as series, or melt the "
                f"table and pass series=. {_OTHERWISE}"
            )


# Each looks at the states' names. Only the first that speaks is heard.
_RULES = (_months_across, _times_across, _series_across)


def lengthened(table: InputTable, options: DataOptions, variables: Sequence[str]) -> InputTable:
    """The table with a column for each variable, if `options.columns` says that it has not."""
    if options.columns not in ("series", "times"):
        return table
    frame = table.frame
    value = next((name for name in variables if not table.has(name)), "value")
    named = (*options.time, *options.series, *options.breaks, *filter(table.has, variables))
    kept = {name: table.column(name) for name in named}
    kept |= {name: as_typed(frame, kept[name]) for name in options.series}
    taken = {i for name in kept for i in table.matches(name)}
    rest = {table.names[i]: frame.iloc[:, i] for i in range(frame.shape[1]) if i not in taken}
    if len(rest) + len(taken) < frame.shape[1]:
        raise InputError(
            f"Two columns have one name, so columns={options.columns!r} cannot be used."
        )
    if options.columns == "series":
        key, across = SERIES, _series_in(table, rest)
    else:
        key, across = _times_in(list(rest), options)
    if not across or {key, value} & kept.keys():
        raise InputError(
            f"columns={options.columns!r} needs columns that are {options.columns}, and none "
            f"named {key!r} or {value!r} beside them. Rename the columns, or leave it out."
        )
    others = [name for name in rest if name not in across]
    label = _variable_names(table, rest, others, options)
    rows = np.tile(np.arange(len(frame)), len(across))
    long = pd.DataFrame({name: column.array.take(rows) for name, column in kept.items()})
    long[key] = pd.Series(list(across.values())).repeat(len(frame)).array
    values = pd.concat([rest[name] for name in across], ignore_index=True)
    if label is None:
        long[value] = values
    else:
        long = _one_column_each(long, values, label[rows])
    notes = list(recorded(frame).get("notes", ()))
    notes = [note for note in notes if "taken as the columns' names" not in note]
    if left := [
        quoted(name) for name in others if label is None or not _is_text(table, rest[name])
    ]:
        notes.append(
            f"With columns={options.columns!r}, {listed(left)} had no use and was left out."
        )
    long.attrs = {}
    record_rows(long, frame, rows if label is None else None, notes)
    made: dict[str, Any] = {"series" if options.columns == "series" else "time": (key,)}
    return attrs.evolve(table, frame=long, **made)


def _is_text(table: InputTable, column: pd.Series) -> bool:
    return bool(np.isnan(table.parsed(column)[0]).all())


def _series_in(table: InputTable, rest: dict[str, pd.Series]) -> dict[str, Any]:
    def counts_rows(name: str) -> bool:
        is_named_so = ROW_NAMES.fullmatch(name) or names_time(name)
        return bool(is_named_so and np.all(np.diff(table.parsed(rest[name])[0]) > 0))

    return {name: name for name in rest if not (_is_text(table, rest[name]) or counts_rows(name))}


def _times_in(names: list[str], options: DataOptions) -> tuple[str, dict[str, Any]]:
    """A name for the time that runs across the columns, and each such column's time."""
    if len(months := _months(names)) > 1 and (options.time or len(months) > len(names) / 2):
        numbers = list(months.values())
        if sum(early > late for early, late in pairwise(numbers)) == 1 and numbers[-1] < numbers[0]:
            return "part", {name: i for i, name in enumerate(months)}  # a year from October, say
        return "month", dict(sorted(months.items(), key=lambda pair: pair[1]))
    years = {name: int(found[1]) for name in names if (found := _YEAR.fullmatch(name))}
    stamps = {name: name for name in names if _is_stamp(name)}
    stem, numbered = _numbered(names)
    counts = {name: int(re.findall(r"^-\d+|\d+", name)[-1]) for name in numbered}
    across: dict[str, Any] = max(years, stamps, counts, key=len)
    if not options.time:
        return "year" if across is years else "time", across
    return "clock" if across is stamps else _part_of(options.time[-1], stem, numbered), across


def _variable_names(
    table: InputTable, rest: dict[str, pd.Series], others: list[str], options: DataOptions
) -> Any:
    """For a table that has a row for each variable, each row's; None if it has one variable."""
    if options.columns != "times" or options.time:
        return None
    series = table.codes(options.series)[0] if options.series else np.zeros(len(table.frame), int)
    if not pd.Series(series).duplicated().any() and (options.series or not others):
        return None
    columns = [*(rest[name] for name in others), *map(table.column, table.levels[:1])]
    for column in columns:
        labels = column.astype(str).to_numpy()
        if _is_text(table, column) and not pd.DataFrame({0: series, 1: labels}).duplicated().any():
            return labels
    return np.array([f"y{i + 1}" for i in pd.Series(series).groupby(series).cumcount()])


def _one_column_each(keys: pd.DataFrame, values: pd.Series, labels: Any) -> pd.DataFrame:
    point = keys.groupby(list(keys), sort=False, dropna=False).ngroup()
    wide = pd.DataFrame({"point": point, "label": labels, "value": values})
    wide = wide.pivot(index="point", columns="label", values="value")[list(dict.fromkeys(labels))]
    firsts = keys[~point.duplicated()].reset_index(drop=True)
    return pd.concat([firsts, wide.reset_index(drop=True).infer_objects()], axis="columns")
