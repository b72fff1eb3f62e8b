"""Delimited text as columns of text, whatever its encoding, separator and title rows."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from feeds.files.headers import DATE_PARTS, Column, columns_of, is_header, what_is_missing
from feeds.files.options import ReadOptions
from feeds.files.problems import (
    CUT_SHORT,
    MAX_BYTES,
    MAX_LISTED,
    RECORD_CHARACTERS,
    RecordError,
    Unsettled,
    check_size,
)
from feeds.files.text import decode, marked_encoding
from state.errors import InputError
from state.observations import SetAside

_HEADER_WITHIN_BYTES, _HEADER_WITHIN_LINES = 200_000, 100
_SEPARATORS = ",;\t| "


@dataclass(eq=False)
class Table:
    """The known columns by their role, and the rows found faulty so far."""

    where: str
    header: list[str]
    columns: dict[str, Column]
    cells: dict[str, pa.ChunkedArray]
    row_numbers: NDArray[np.int64]  # as a spreadsheet shows them
    preamble: list[list[str]]  # the rows above the header
    good: NDArray[np.bool_]
    ragged: list[tuple[int, SetAside]] = field(default_factory=list)
    faults: list[tuple[int, RecordError]] = field(default_factory=list)  # the first few, by position

    def __len__(self) -> int:
        return self.row_numbers.size

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def cell(self, role: str, position: int) -> str:
        return self.cells[role][position].as_py()

    def reject(self, rows: NDArray[np.bool_], role: str, complaint: str) -> None:
        """Set rows aside, as in "latitude '91' is out of range"."""
        for position in np.flatnonzero(rows & self.good)[:MAX_LISTED]:
            value = self.cell(role, position)[:60]
            self.faults.append((position, RecordError(f"{self.columns[role].name} {value!r} {complaint}")))
        self.good &= ~rows

    def reject_codes(self, codes: NDArray, errors: dict[int, RecordError]) -> None:
        """Set aside the rows that hold a faulty value, or refuse the table if most are ambiguous."""
        unsettled = [code for code, error in errors.items() if isinstance(error, Unsettled)]
        if unsettled and 2 * np.isin(codes, unsettled).sum() >= len(self):
            raise errors[unsettled[0]]
        rows = np.isin(codes, list(errors))
        self.faults += [(row, errors[codes[row]]) for row in np.flatnonzero(rows & self.good)[:MAX_LISTED]]
        self.good &= ~rows

    def set_aside(self) -> tuple[SetAside, ...]:
        """The faulty rows in order. Raises if there are no others."""
        listed = list(self.ragged)
        for position, error in self.faults:
            row = int(self.row_numbers[position])
            text = ", ".join(f"{c.name}={self.cell(role, position)}" for role, c in self.columns.items())
            listed.append((row, SetAside(f"{self.where}, row {row}", str(error), text[:RECORD_CHARACTERS])))
        listed.sort(key=lambda pair: pair[0])
        if listed and not self.good.any():
            raise InputError(f"no row can be read; in row {listed[0][0]}, {listed[0][1].reason}")
        unlisted = len(self.ragged) + int((~self.good).sum()) - MAX_LISTED
        rest = [SetAside(self.where, f"{unlisted:,} more rows cannot be read")] if unlisted > 0 else []
        return (*(item for _, item in listed[:MAX_LISTED]), *rest)


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def read_table(data: bytes, where: str, options: ReadOptions) -> Table:
    check_size(len(data), MAX_BYTES)
    data = _as_utf8(data, options.encoding)
    separator, above, start = _find_header(data, options)
    if separator == " ":
        lines = data[start:].splitlines(keepends=True)
        data, start, separator = b"".join(re.sub(rb" +", b"\t", line.strip(b" ")) for line in lines), 0, "\t"
    *preamble, header = above
    columns = columns_of(header, options.time_field)
    if b'"' in data:
        data, start = _close_stray_quotes(data[start:], separator, len(header)), 0
    cells, rows, odd = _parse(data, start, separator, len(header), columns)
    table = Table(where, header, columns, cells, rows + len(above), preamble, np.ones(rows.size, bool))
    for row, text in odd:
        cut = row > rows.max(initial=0) and data.endswith(text.encode())
        _note_ragged(table, row + len(above), text, separator, cut)
    _drop_furniture(table)
    if "day" in table and not {"date", "datetime", "month"} & columns.keys():  # it holds the whole date
        table.columns["date"], table.cells["date"] = table.columns.pop("day"), table.cells.pop("day")
    _join_parts(table, "date", DATE_PARTS, "-")
    _join_parts(table, "time", ("hour", "minute"), ":")
    return table


def _join_parts(table: Table, role: str, parts: Sequence[str], mark: str) -> None:
    """A date or a time of day that is spread over columns."""
    if role not in table and "datetime" not in table and all(part in table for part in parts):
        pieces = [pc.utf8_lpad(pc.ascii_trim_whitespace(table.cells[part]), 2, "0") for part in parts]
        table.cells[role] = pc.binary_join_element_wise(*pieces, mark)
        table.columns[role] = replace(table.columns[parts[0]])


def _as_utf8(data: bytes, encoding: str | None) -> bytes:
    if marked_encoding(data) or not data.isascii():
        data = decode(data, encoding, names_matter=False).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(data: bytes, options: ReadOptions) -> tuple[str, list[list[str]], int]:
    """The separator, the rows down to the header, and the offset of what follows."""
    raw = data[:_HEADER_WITHIN_BYTES].split(b"\n")[:_HEADER_WITHIN_LINES]
    lines = [line.decode(errors="replace") for line in raw]
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            if separator == " " and any(other in line for other in _SEPARATORS.strip(" ")):
                continue
            if is_header(_split(line, separator), options.time_field):
                above = [_split(text, separator) for text in lines[: index + 1]]
                return separator, above, sum(len(text) + 1 for text in raw[: index + 1])
    rows = [_split(line, separator) for line in lines for separator in _SEPARATORS.strip(" ")]
    raise InputError(what_is_missing(rows, options.time_field, next(filter(str.strip, lines), "")))


def _close_stray_quotes(body: bytes, separator: str, width: int) -> bytes:
    """A quote left open would swallow the rows below it, so it is dropped from a line that is a whole row."""
    mark = separator.encode()
    body = body.replace(mark + b' "', mark + b'"')
    lines = body.split(b"\n")
    odd = deque(index for index, line in enumerate(lines) if line.count(b'"') % 2)
    while odd:
        opening = odd.popleft()
        inside = lines[opening : odd[0] + 1] if odd else []
        if inside and sum(line.count(mark) >= width - 1 for line in inside) <= 1:
            odd.popleft()  # a line break inside a cell
        else:
            lines[opening] = lines[opening].replace(b'"', b"")
    return b"\n".join(lines)


def _parse(
    data: bytes, start: int, separator: str, width: int, columns: dict[str, Column]
) -> tuple[dict[str, pa.ChunkedArray], NDArray[np.int64], list[tuple[int, str]]]:
    """The cells by role, their row numbers from 1, and the rows with another number of fields."""
    odd: list[tuple[int, str]] = []

    def skip(row: pyarrow.csv.InvalidRow) -> str:
        odd.append((row.number, row.text))
        return "skip"

    names = {role: str(column.index) for role, column in columns.items()}
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(memoryview(data)[start:] or b"\n"),
            pyarrow.csv.ReadOptions(column_names=[str(i) for i in range(width)], use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=skip,
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=list(names.values()), column_types=dict.fromkeys(names.values(), pa.string())
            ),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"the table cannot be split into rows: {str(error)[:100]}") from None
    cells = {role: parsed[name] for role, name in names.items()}
    rows = np.delete(np.arange(1, parsed.num_rows + len(odd) + 1), [row - 1 for row, _ in odd])
    # Empty fields past the last column are only a trailing separator.
    split = {row: _split(text, separator) for row, text in odd}
    long = {row: f for row, f in split.items() if len(f) >= width and not "".join(f[width:]).strip()}
    if long:
        rows = np.r_[rows, list(long)]
        for role, column in columns.items():
            more = pa.array([fields[column.index] for fields in long.values()], pa.string())
            cells[role] = pa.chunked_array([*cells[role].chunks, more]).take(np.argsort(rows))
        rows.sort()
    return cells, rows, [(row, text) for row, text in odd if row not in long]


def _note_ragged(table: Table, row: int, text: str, separator: str, cut: bool) -> None:
    fields = _split(text, separator)
    if not "".join(fields).strip(" \t\0\x1a") or text.startswith(("#", "```", "[$]")):
        return
    reason = f"it has {len(fields)} fields where the header has {len(table.header)}"
    item = SetAside(f"{table.where}, row {row}", CUT_SHORT if cut else reason, text[:RECORD_CHARACTERS])
    table.ragged.append((row, item))


def _drop_furniture(table: Table) -> None:
    """Leave out empty rows, repeats of the header, and a row of units, whose units are kept."""
    wordy = ~_starts_with_number(
        table.cells[next(r for r in ("lat", "wind_speed", "temperature") if r in table)]
    )
    if not wordy.any():
        return
    for cells in table.cells.values():
        wordy[wordy] = ~_starts_with_number(cells.filter(wordy))
    candidates = np.flatnonzero(wordy)
    keep = np.ones(len(table), bool)
    rows = zip(*(cells.filter(wordy).to_pylist() for cells in table.cells.values()), strict=True)
    for position, texts in zip(candidates, rows, strict=True):
        if not "".join(texts).strip():
            keep[position] = False
        elif columns_of(texts, None, strict=False).keys() & {"lat", "lon", "wind_speed"}:
            _check_repeated_header(table, texts, int(table.row_numbers[position]))
            keep[position] = False
        elif not keep[:position].any():
            for column, unit in zip(table.columns.values(), texts, strict=True):
                column.unit = column.unit or unit.strip(" ()[]").lower()
            keep[position] = False
    if not keep.all():
        table.cells = {role: cells.filter(keep) for role, cells in table.cells.items()}
        table.row_numbers, table.good = table.row_numbers[keep], table.good[keep]


def _starts_with_number(cells: pa.ChunkedArray) -> NDArray[np.bool_]:
    return pc.match_substring_regex(cells, r"^\W*\d").to_numpy()


def _check_repeated_header(table: Table, texts: Sequence[str], row: int) -> None:
    for (role, column), text in zip(table.columns.items(), texts, strict=True):
        same = Column.named(text, 0).key == column.key or text == table.header[column.index]
        if not same and role != "brightness":
            raise InputError(f"row {row} starts a second table with other columns; give each its own file")
