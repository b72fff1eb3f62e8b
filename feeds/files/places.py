"""A user's own points, lines and polygons, with their columns. Every row is kept, whatever its position."""

import csv
import io
import re
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

from feeds.files import archives, documents
from feeds.files.finding import find, main_part
from feeds.files.json_text import load_json
from feeds.files.kml import kml_places
from feeds.files.options import ReadOptions
from feeds.files.place_rows import Places, from_columns, from_features, position_columns
from feeds.files.problems import MAX_ARCHIVE_DEPTH, MAX_DOCUMENT_BYTES, check_size, naming, quoted
from feeds.files.reading import SHAPEFILE, SQLITE, head_of, text_start
from feeds.files.shapes import crs_of
from feeds.files.text import decode
from state.errors import InputError

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 100


def read_places(path: Path, options: ReadOptions, where: str | None = None) -> Places:
    """The format is told from the content. `where` is the file's name in errors."""
    path = main_part(path)
    with naming(where or str(path)):
        try:
            return _read(path, options, archives.Allowance.for_size(path.stat().st_size), 0)
        except InputError:
            raise
        except OSError as error:
            raise InputError(error.strerror or str(error)) from None
        except Exception as error:  # libraries fail in many ways on damaged files
            raise InputError(f"it cannot be read ({type(error).__name__}: {str(error)[:200]})") from error


def _read(path: Path, options: ReadOptions, allowance: archives.Allowance, depth: int) -> Places:
    head = head_of(path)
    if archives.is_stream(head) or archives.is_zip(head) or archives.is_tar(head):
        return _unpack(path, head, options, allowance, depth + 1)
    if head.startswith((SHAPEFILE, SQLITE)):
        from feeds.files.gis import read_layers

        layers = read_layers(path, head.startswith(SHAPEFILE), options)
        return _joined({layer.name: from_features(layer.features, layer.crs) for layer in layers}, "layer")
    start = text_start(path, head)
    check_size(path.stat().st_size, MAX_DOCUMENT_BYTES)
    if re.match(r"\{|\[\s*[{\]]", start):
        return _from_json(load_json(path.read_bytes(), options.encoding), options)
    if start.startswith("<"):
        return from_features(kml_places(path.read_bytes(), options.encoding), None)
    return _from_table(decode(path.read_bytes(), options.encoding), options)


def _unpack(
    path: Path, head: bytes, options: ReadOptions, allowance: archives.Allowance, depth: int
) -> Places:
    if depth > MAX_ARCHIVE_DEPTH:
        raise InputError(f"archives are nested over the limit of {MAX_ARCHIVE_DEPTH} levels")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if archives.is_stream(head):
            return _read(archives.decompress(path, head, folder, allowance), options, allowance, depth)
        if archives.is_tar(head):
            archives.extract_tar(path, folder, allowance)
        elif "xl/workbook.xml" in archives.zip_names(path, allowance):
            check_size(allowance.used, MAX_DOCUMENT_BYTES)
            return _from_workbook(path, options)
        else:
            archives.extract_zip(path, folder)
        parts = {}
        for member in find([folder]):
            with naming(
                name := member.relative_to(folder).as_posix()
            ):  # to skip one would lose places unseen
                parts[name] = _read(member, options, allowance, depth)
        return _joined(parts, "file")


def _from_workbook(path: Path, options: ReadOptions) -> Places:
    """A sheet with no position columns is taken for notes."""
    sheets = {name: data.decode() for name, data in documents.sheets_as_csv(path).items()}
    tables = {name: text for name, text in sheets.items() if _header(text)} or sheets
    return _joined({name: _from_table(text, options) for name, text in tables.items()}, "sheet")


def _joined(parts: Mapping[str, Places], label: str) -> Places:
    if not parts:
        raise InputError("it holds no places")
    return next(iter(parts.values())) if len(parts) == 1 else Places.joined(parts, label)


def _from_json(document: Any, options: ReadOptions) -> Places:
    items = document if isinstance(document, list) else [document]
    first = next((item for item in items if isinstance(item, dict)), {})
    if "features" in first:
        if not all(isinstance(item, dict) and isinstance(item.get("features"), list) for item in items):
            raise InputError("its 'features' is not a list")
        items = [feature for item in items for feature in item["features"]]
    elif "type" in first and first.keys() & {"coordinates", "geometries"}:
        items = [{"geometry": item} for item in items]
    elif first and not first.keys() & {"geometry", "properties", "attributes"}:
        rows = from_features([{"properties": item} for item in items], None)
        return from_columns(rows.columns, options)
    return from_features(items, crs_of(first), options.crs)


def _header(text: str) -> tuple[int, str] | None:
    """Where the line that names the position columns starts, and its separator."""
    start = 0
    for line in text[:200_000].splitlines(keepends=True)[:_HEADER_WITHIN_LINES]:
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            with suppress(csv.Error):
                if position_columns(next(csv.reader([line], delimiter=separator), [])):
                    return start, separator
        start += len(line)
    return None


def _from_table(text: str, options: ReadOptions) -> Places:
    if (found := _header(text)) is None:
        first = text.lstrip()[:200].partition("\n")[0].strip()
        raise InputError(
            f"it has no latitude and longitude columns, nor one of WKT; it starts {quoted(first)}"
        )
    header, *rows = _rows(text[found[0] :].rstrip("\0\x1a"), found[1])
    columns = [list(column) for column in zip_longest(*rows, fillvalue="")]
    columns += [[""] * len(rows) for _ in header[len(columns) :]]
    while len(columns) > len(header) and not any(columns[-1]):  # a trailing separator
        columns.pop()
    names = _distinct([*header, *[""] * (len(columns) - len(header))])
    # With a field too many, the position may be in the wrong columns.
    ragged = [n for n, row in enumerate(rows) if any(row[len(header) :])] if len(names) > len(header) else []
    del rows
    places = from_columns(dict(zip(names, columns, strict=True)), options)
    places.reject(ragged, "the row has more fields than the header")
    return places


def _rows(text: str, separator: str) -> list[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # a shape in WKT can be long
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True))
    except csv.Error:  # a quote left open would swallow the rows below it
        rows = [
            line.split(separator)
            if line.count('"') % 2
            else next(csv.reader([line], delimiter=separator), [])
            for line in re.split(r"\r\n?|\n", text)
        ]
    return [row for row in rows if len(row) > 1 or "".join(row).strip()]


def _distinct(header: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for number, given in enumerate(header, 1):
        name = given if given.strip() else f"column_{number}"
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)
