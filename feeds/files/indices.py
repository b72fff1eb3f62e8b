"""Climate indices: NOAA CPC's table of seasons, NOAA PSL's table of years, and a plain table of months."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import PurePath

import numpy as np

from feeds.files.problems import CUT_SHORT, MAX_LISTED, RECORD_CHARACTERS, RecordError, quoted
from feeds.files.text import decode, key, marked_encoding, number
from state.errors import InputError
from state.indices import ClimateIndex
from state.observations import Batch, SetAside

PUBLISHED_AFTER = np.timedelta64(10, "D")  # from the end of a value's last month, unless the table says
MOST_BYTES = 20_000_000

_SEASONS = ["djfmamjjasondj"[first : first + 3] for first in range(12)]
_MISSING = (-9.9, -9.99, -99, -99.9, -99.99, -999, -999.9, -9999)
_HEAD_LINES, _LONGEST_LINE = 30, 2000

Value = tuple[str, np.datetime64, float, np.datetime64 | None]  # name, last month, value, when published
Layout = Callable[[list[str]], Iterator[Value]]


def has_indices(data: bytes) -> bool:
    head = data[:8000].decode(marked_encoding(data) or "utf-8", errors="replace")
    return len(data) <= MOST_BYTES and _layout(head.splitlines(), "") is not None


def indices_of(data: bytes, where: str, encoding: str | None = None) -> Batch:
    lines = decode(data, encoding, names_matter=False).splitlines(keepends=True)
    found = _layout(lines, key(PurePath(where).name.split(".")[0]) or "index")
    if found is None:
        raise InputError("it is not a table of a climate index")
    layout, first, stop = found
    values: dict[str, dict[tuple[np.datetime64, np.datetime64], float]] = defaultdict(dict)
    set_aside = []
    for at, line in enumerate(lines[first:stop], first + 1):
        if not any(cells := _cells(line)) or line.lstrip().startswith("#") or _named_layout(cells, ""):
            continue
        try:
            if at == len(lines) and _is_cut_short(line, lines[at - 2]):
                raise RecordError(CUT_SHORT)
            for index, month, value, published in list(layout(cells)):
                when = (
                    (month + 1).astype("datetime64[s]") + PUBLISHED_AFTER if published is None else published
                )
                known = math.isfinite(value) and value not in _MISSING
                if known and values[index].setdefault((month, when), value) != value:
                    raise RecordError(f"{month} already has another value")
        except RecordError as error:
            set_aside.append(SetAside(f"{where}, line {at}", str(error), line.strip()[:RECORD_CHARACTERS]))
    if not values:
        raise InputError(
            f"{set_aside[0].where}: {set_aside[0].reason}" if set_aside else "the index has no values"
        )
    indices = tuple(_index(index, rows) for index, rows in sorted(values.items()))
    return Batch(indices=indices, set_aside=tuple(set_aside[:MAX_LISTED]))


def _index(name: str, rows: dict[tuple[np.datetime64, np.datetime64], float]) -> ClimateIndex:
    keys = sorted(rows)
    month, published = map(np.array, zip(*keys, strict=True))
    return ClimateIndex(name, month, np.array([rows[at] for at in keys]), published)


def _cells(line: str) -> list[str]:
    """A comma among spaces or other separators is a decimal comma."""
    line = line[:_LONGEST_LINE].replace("\0", "").strip("\r\n\x1a\ufeff")
    spaced = len(line.split()) > 2 and not re.search(r',\s|,"|\s,|[^\d\s],|,[^\d\s]', line)
    marks = ";|" if spaced and not re.search(r",\S*,", line) else ";|\t,"
    if mark := next((mark for mark in marks if mark in line), None):
        return [cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True))]
    return [cell.strip('"') for cell in line.split()]


def _is_cut_short(line: str, before: str) -> bool:
    """In a table of fixed width, a last line with no ending is as long as the one before."""
    return line.startswith(" ") and line == line.rstrip() and len(line) < len(before.rstrip())


def _layout(lines: list[str], name: str) -> tuple[Layout, int, int] | None:
    """How to read a row, and which lines are rows."""
    head = [(at, _cells(line)) for at, line in enumerate(lines[:_HEAD_LINES]) if line.strip()]
    for at, cells in head:
        if layout := _named_layout(cells, name):
            return layout, at + 1, len(lines)
    if len(head) > 1:
        (at, span), (_, row) = head[:2]
        span = [cell for cell in span if cell]
        if len(span) == 2 and all(re.fullmatch(r"[12]\d{3}", year) for year in span) and row[0] == span[0]:
            return _years(lines, at + 1, name) if len(row) == 13 else None
    return None


def _named_layout(header: list[str], name: str) -> Layout | None:
    spellings = {"season": "seas", "year": "yr", "anomaly": "anom"}
    names = [spellings.get(key(cell), key(cell)) for cell in header]

    def row_of(cells: list[str]) -> dict[str, str]:
        if any(cells[len(names) :]) or any(names[len(cells) :]):
            raise RecordError(f"it has {len(cells)} values under {len(names)} headings")
        return dict(zip(names, cells, strict=False))

    def seasons(cells: list[str]) -> Iterator[Value]:
        row = row_of(cells)
        if key(row["seas"]) not in _SEASONS:
            raise RecordError(f"{quoted(row['seas'])} is not a season such as DJF")
        last = _january(row["yr"]) + _SEASONS.index(key(row["seas"])) + 1  # the year is the middle month's
        yield "oni" if "total" in names else name, last, _number(row["anom"]), None

    def months(cells: list[str]) -> Iterator[Value]:
        row = row_of(cells)
        month = _date(row["month"], "month").astype("datetime64[M]")
        published = _date(row["published"], "published") if row.get("published") else None
        if published is not None and published < month:
            raise RecordError("it is published before its month")
        if not key(row["index"]):
            raise RecordError("the index needs a name in Latin letters or digits")
        yield key(row["index"]), month, _number(row["value"]), published

    if {"seas", "yr", "anom"} <= set(names):
        return seasons
    return (
        months if {"index", "month", "value"} <= set(names) and not {"lat", "latitude"} & set(names) else None
    )


def _years(lines: list[str], first: int, name: str) -> tuple[Layout, int, int]:
    """A line with one number ends the rows, and gives the mark of a missing value. Notes follow it."""
    alone = (at for at in range(first, len(lines)) if re.fullmatch(r"\s*-?[\d.]+[\s,;]*", lines[at]))
    stop = next(alone, len(lines))
    missing = _number(_cells(lines[stop])[0]) if stop < len(lines) else math.nan
    centred = name.endswith("oni")  # its means of three months are listed under the middle one

    def years(cells: list[str]) -> Iterator[Value]:
        if len(cells) != 13:
            raise RecordError(f"it has {len(cells) - 1} months, not 12")
        for month, value in enumerate(map(_number, cells[1:])):
            yield name, _january(cells[0]) + month + centred, math.nan if value == missing else value, None

    return years, first, stop


def _january(year: str) -> np.datetime64:
    if not (found := re.fullmatch(r"([12]\d{3})([.,]0+)?", year)):
        raise RecordError(f"{quoted(year)} is not a year")
    return np.datetime64(f"{found[1]}-01")


def _date(text: str, column: str) -> np.datetime64:
    try:
        if re.fullmatch(r"[12]\d{3}-\d\d(-\d\d([T ][\d:]+Z?)?)?", text):
            return np.datetime64(text.removesuffix("Z"), "s")
    except ValueError:
        pass
    raise RecordError(f"{column} is {quoted(text)}; write it as 2024-03 or 2024-03-10")


def _number(text: str) -> float:
    """An index is small, so a comma in it marks decimals."""
    try:
        return number(text, decimal_comma="," in text)
    except ValueError:
        raise RecordError(f"{quoted(text)} is not a number") from None
