"""Shapefiles and GeoPackages as features, through GDAL."""

import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyogrio
import pyogrio.raw
import shapely

from feeds.files.burn_labels import HOLDERS, OTHER_LAYERS
from feeds.files.finding import companions
from feeds.files.options import ReadOptions
from feeds.files.problems import MAX_BYTES, Unsettled, check_size, option
from feeds.files.text import decode
from state.errors import InputError

_UNDEFINED = ("Undefined geographic SRS", "Undefined Cartesian SRS", "Undefined SRS")


@dataclass(frozen=True)
class VectorLayer:
    name: str
    crs: str
    features: list[dict[str, Any]]


def read_layers(path: Path, is_shapefile: bool, options: ReadOptions) -> list[VectorLayer]:
    """GDAL gets a plainly named copy: it takes some names for addresses, and needs the extension."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy = Path(folder, "layer.shp" if is_shapefile else "layer.gpkg")
        check_size(sum(part.stat().st_size for part in (path, *companions(path))), MAX_BYTES)
        shutil.copyfile(path, copy)
        for part in companions(path):
            shutil.copyfile(part, copy.with_suffix(part.suffix.lower()))
        if is_shapefile:
            _check_shapefile(copy)
        try:
            return list(_layers(copy, is_shapefile, options))
        except (RuntimeError, UnicodeError) as error:  # pyogrio's errors derive from RuntimeError
            cause = str(error).replace(str(copy), path.name).split(";")[0]
            raise InputError(f"it is damaged or cut short: {cause}") from None


def _check_shapefile(shp: Path) -> None:
    """GDAL reads what there is of a part that is cut short, and says nothing."""
    for suffix in (".shp", ".shx", ".dbf"):
        part = shp.with_suffix(suffix)
        if not part.exists():
            raise InputError(f"the shapefile's {suffix} part is missing")
        with part.open("rb") as file:
            head = file.read(32).ljust(32, b"\xff")
        records, header_size, record_size = struct.unpack_from("<IHH", head, 4)
        size = header_size + records * record_size if suffix == ".dbf" else 2 * int.from_bytes(head[24:28])
        if part.stat().st_size < size:
            raise InputError(f"the shapefile's {suffix} part is cut short")


def _layers(path: Path, is_shapefile: bool, options: ReadOptions) -> Iterator[VectorLayer]:
    undeclared = is_shapefile and not path.with_suffix(".cpg").exists()
    names = [name for name, geometry_type in pyogrio.list_layers(path) if geometry_type is not None]
    for name in names:
        about, _, shapes, columns = pyogrio.raw.read(
            path,
            layer=name,
            force_2d=True,
            datetime_as_string=True,
            encoding="latin1" if undeclared else None,
        )
        crs = about["crs"]
        if not crs or any(text in crs for text in _UNDEFINED):
            crs = options.crs
        if not crs:
            lack = "the shapefile has no .prj part" if is_shapefile else f"the layer {name} states none"
            raise Unsettled(f"the CRS is missing: {lack}; {option('crs', 'EPSG:4326')}")
        values = [[_recoded(v, options) for v in column] if undeclared else column for column in columns]
        labels = (
            {} if is_shapefile else {HOLDERS: (name,), OTHER_LAYERS: tuple(n for n in names if n != name)}
        )
        features = [
            {"geometry": shape, "properties": dict(zip(about["fields"], row, strict=True)), **labels}
            for shape, *row in zip(shapely.from_wkb(shapes, on_invalid="fix"), *values, strict=True)
        ]
        yield VectorLayer(name, crs, features)


def _recoded(value: Any, options: ReadOptions) -> Any:
    if isinstance(value, str) and not value.isascii():
        with suppress(UnicodeEncodeError):
            return decode(value.encode("latin1"), options.encoding)
    return value
