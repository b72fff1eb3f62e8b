"""Places with their exposure, as CSV, GeoJSON or GeoPackage."""

import csv
import json
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.reading.exposure import COVERAGES, exposure_at
from assimilator.reading.place_index import PlaceIndex
from assimilator.storage import credits
from feeds.files.place_rows import Places
from state.errors import InputError
from state.observations import iso
from state.store import Store

LEADS = (24, 48, 72)
EARLY, MEDIAN = 0.1, 0.5
_FIXED_NAMES = (*(f"chance_{lead}h" for lead in LEADS), "fire", "coverage")
_NOTES = {
    "partly": "part of the place is beyond the forecast's grid",
    "no_forecast": "a fire with no valid forecast is near",
}
# A spreadsheet that expects semicolons starts a new cell at each, and at each line.
_FORMULA = re.compile(r'(^|[;\r\n])(?=[\s"]*[=+\-@＝＋－＠])')
_MAY_NEED_CARE = re.compile(r'[;\r\0]|\n(?!\n|-[\d.]+\n)[\s"=+\-@＝＋－＠]')  # in cells joined by line breaks
_NUMBER = re.compile(r"\s*[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?\s*")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


@dataclass(frozen=True, eq=False)
class Report:
    places: Places
    time: datetime
    columns: dict[str, Any]  # the places' own as lists, then ours as arrays
    credits: Sequence[str]


def report(store: Store, places: Places, at: datetime | None = None) -> Report:
    found = exposure_at(store, PlaceIndex(places.lon, places.lat, places.shapes), at)
    notes = np.array([_NOTES.get(name) for name in COVERAGES], object)[found.coverage]
    notes[list(places.faults)] = list(places.faults.values())
    ids, names = (
        np.array([*(getattr(fire, key) or fire.id for fire in found.fires), None], object)[found.likeliest]
        for key in ("id", "name")
    )
    added = {f"chance_{lead}h": found.chance(lead) for lead in LEADS} | {
        "fire": ids,
        "fire_name": names,
        "arrival_early_h": found.arrival(EARLY),
        "arrival_median_h": found.arrival(MEDIAN),
        "coverage": np.array(COVERAGES, object)[found.coverage],
        "note": notes,
    }
    columns: dict[str, Any] = {}
    for name, values in places.columns.items():
        is_ours = name.casefold() in _FIXED_NAMES
        columns[_unused(f"{name}_input", [*columns, *places.columns]) if is_ours else name] = values
    for name, array in added.items():
        columns[_unused(name, list(columns), "exposure_")] = array
    return Report(places, found.time, columns, credits.of_store(store))


def writer_for(path: Path) -> Callable[[Report, Path], None]:
    writers = {".csv": _csv, ".geojson": _geojson, ".json": _geojson, ".gpkg": _geopackage}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: the file's name must end in .csv, .geojson or .gpkg")
    return writers[path.suffix.lower()]


def write(found: Report, path: Path) -> None:
    """By rename, so that a tool that watches the file never reads half of it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".export-") as folder:
            draft = Path(folder, f"exposure{path.suffix.lower()}")
            writer_for(path)(found, draft)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _csv(found: Report, path: Path) -> None:
    columns = dict(found.columns)
    if not found.places.is_table:
        spots = shapely.point_on_surface(found.places.geometries())
        for name, degrees in (("lon", shapely.get_x(spots)), ("lat", shapely.get_y(spots))):
            columns[_unused(name, list(columns), "exposure_")] = degrees.round(6)
    texts = [_joined(values) for values in columns.values()]
    cells = [
        _cells(values) if _is_harmless(text, values) else map(_as_cell, values)
        for text, values in zip(texts, columns.values(), strict=True)
    ]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        # Excel needs the mark to read accents, and other programs trip over it, so plain text goes without.
        is_ascii = all(text.isascii() for text in [*columns, *texts])
        file.write("" if is_ascii else "\ufeff")
        writer = csv.writer(file)
        writer.writerow(map(_as_cell, columns))
        writer.writerows(zip(*cells, strict=True))


def _geojson(found: Report, path: Path) -> None:
    shapes = shapely.to_geojson(shapely.orient_polygons(found.places.geometries()))
    head = {"type": "FeatureCollection", "at": iso(found.time), "credits": list(found.credits)}
    rows = zip(*map(_cells, found.columns.values()), strict=True)
    encode = json.JSONEncoder(separators=(",", ":"), default=str).encode
    with path.open("w") as file:
        file.write(encode(head)[:-1] + ',"features":[')
        for number, (shape, row) in enumerate(zip(shapes, rows, strict=True)):
            properties = encode(dict(zip(found.columns, row, strict=True)))
            file.write("," * bool(number) + '\n{"type":"Feature","properties":')
            file.write(f'{properties},"geometry":{shape or "null"}}}')
        file.write("\n]}\n")


def _geopackage(found: Report, path: Path) -> None:
    import pyogrio.raw

    names: list[str] = []
    for name in found.columns:  # SQLite ignores case
        names.append(_unused(_UNWRITABLE.sub("", name) or "column", names))
    fields, masks = zip(*map(_field, found.columns.values()), strict=True)
    shapes = found.places.geometries()
    kinds = {shape.geom_type for shape in shapes if shape is not None}
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapes),
        list(fields),
        names,
        field_mask=list(masks),
        layer="exposure",
        driver="GPKG",
        geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
        crs="EPSG:4326",
        layer_metadata={"at": iso(found.time), "credits": "; ".join(found.credits)},
        layer_options={"FID": _unused("fid", names), "GEOMETRY_NAME": _unused("geom", names)},
    )


def _field(values: Any) -> tuple[NDArray, NDArray | None]:
    """A column in the one type that holds all of it, and where it is null."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return values, None
    kinds = {type(value) for value in values} - {type(None)}
    if kinds == {bool} or (kinds and kinds <= {int, float}):
        filled = np.array([False if value is None else value for value in values])
        if filled.dtype.kind in "bif":
            return filled, np.array([value is None for value in values])
    texts = [None if value is None else _UNWRITABLE.sub("", _as_text(value)) for value in values]
    return np.array(texts, object), None


def _cells(values: Any) -> Iterator[Any]:
    if isinstance(values, np.ndarray) and values.dtype != object:
        return (None if value != value else value for value in map(float, values))
    return iter(values)


def _as_text(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else str(value)


def _as_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula. A number needs none."""
    if value is None or isinstance(value, int | float):
        return value
    text = _as_text(value).replace("\0", "")
    return _FORMULA.sub(r"\1'", text) if _FORMULA.search(text) and not _NUMBER.fullmatch(text) else text


def _joined(values: Any) -> str:
    """A column's text, with a line break around each cell, so that one search can clear it all."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return ""
    return "\n".join(["", *[value if type(value) is str else _marked(value) for value in values], ""])


def _marked(value: Any) -> str:
    return "0" if value is None or isinstance(value, int | float) else f";{_as_text(value)}"


def _is_harmless(text: str, values: Any) -> bool:
    if not text:
        return True
    return text.count("\n") == len(values) + 1 and not _MAY_NEED_CARE.search(text)


def _unused(name: str, taken: Sequence[str], prefix: str = "") -> str:
    folded = {other.casefold() for other in taken}
    name = prefix + name if name.casefold() in folded else name
    while name.casefold() in folded:
        name += "_"
    return name
