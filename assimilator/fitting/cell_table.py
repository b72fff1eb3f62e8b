"""A table with a row for each grid cell, or each cell and month, such as the hurdle paper's."""

import csv
import io
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from assimilator.plugins import unknown
from feeds.files import archives
from feeds.files.headers import columns_of
from feeds.files.problems import MAX_BYTES, check_size, quoted
from feeds.files.text import decode, number, tidy
from state.arrays import Floats
from state.errors import InputError

_SEPARATORS = ",;\t|"
_MOST_GRID_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class CellTable:
    """Column names are in lower case with underscores. The places are `lon` and `lat`."""

    columns: Mapping[str, list[str]]
    lines: list[int]
    decimal_comma: bool

    def numbers(self, name: str) -> Floats:
        """NaN where missing."""
        if name not in self.columns:
            raise InputError(unknown("column", name, self.columns))
        values = np.empty(len(self.lines))
        for row, text in enumerate(self.columns[name]):
            try:
                values[row] = number(text, self.decimal_comma)
            except ValueError:
                raise InputError(f"line {self.lines[row]}: {name} {quoted(text)} is not a number") from None
        return values

    def is_numeric(self, name: str) -> bool:
        """By most of its values, so that one slip is reported and does not hide a column."""
        texts = [text for text in map(tidy, self.columns[name][:1000]) if text]
        return 2 * sum(bool(re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", text)) for text in texts) > len(
            texts
        )


def column_name(text: str) -> str:
    return re.sub(r"\W+", "_", text.lower()).strip("_")


def read_cell_table(path: Path, encoding: str | None) -> CellTable:
    text = decode(_unpacked(path), encoding, names_matter=False)
    separator, skipped, header = _header(text)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    rows = {line: row for line, row in numbered if line > skipped and not row[0].startswith("#")}
    for line, row in rows.items():
        if len(row) < len(header) or "".join(row[len(header) :]).strip():
            raise InputError(f"line {line} has {len(row)} fields where the header has {len(header)}")
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"two columns are named {quoted(twice[0])}; remove one")
    columns = {name: [row[index] for row in rows.values()] for index, name in enumerate(header) if name}
    return CellTable(columns, list(rows), any("," in place for place in columns["lat"] + columns["lon"]))


def on_grid(lon: Floats, lat: Floats) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """A mask in which neighbours touch, and each place's number among its true cells."""
    (row, rows), (column, columns) = _axis(lat), _axis(unwrapped(lon))
    if rows * columns > _MOST_GRID_CELLS:
        raise InputError("the places are not the centres of a regular grid")
    mask = np.zeros((rows, columns), dtype=bool)
    mask[row, column] = True
    return mask, np.unique(row * columns + column, return_inverse=True)[1]


def unwrapped(lon: Floats) -> Floats:
    """Longitudes that run east from the widest gap between them, so across the antimeridian if need be."""
    distinct = np.unique(lon % 360)
    west = distinct[np.diff(distinct, prepend=distinct[-1] - 360).argmax()]
    return np.asarray(lon % 360 + 360 * (lon % 360 < west) - 360 * (west >= 180))


def _axis(centres: Floats) -> tuple[NDArray[np.int64], int]:
    """An index for each, and their range. A gap of any width becomes one empty cell."""
    distinct, which = np.unique(centres.round(4), return_inverse=True)
    steps = np.diff(distinct) / np.diff(distinct).min(initial=np.inf)
    if (abs(steps - steps.round())[steps < 2.5] > 0.25).any():
        raise InputError("the places are not the centres of a regular grid")
    index = np.r_[0, np.where(steps < 1.5, 1, 2).cumsum()]
    return index[which], int(index[-1]) + 1


def _unpacked(path: Path) -> bytes:
    check_size(size := path.stat().st_size, MAX_BYTES)
    data = path.read_bytes()
    if not archives.is_stream(data):
        return data
    with tempfile.TemporaryDirectory() as scratch:
        return archives.decompress(path, data, Path(scratch), archives.Allowance.for_size(size)).read_bytes()


def _header(text: str) -> tuple[str, int, list[str]]:
    """The separator, the header's line number, and its names."""
    for line_number, line in enumerate(io.StringIO(text[:100_000], newline=None).readlines()[:100], 1):
        for separator in _SEPARATORS:
            names = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            roles = columns_of(names, None, strict=False)
            if {"lat", "lon"} <= roles.keys():
                places = {roles["lat"].index: "lat", roles["lon"].index: "lon"}
                return separator, line_number, [places.get(i, column_name(n)) for i, n in enumerate(names)]
    raise InputError("it is not a table with lon and lat columns; for other data, name a model with --model")
