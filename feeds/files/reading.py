"""Tells a file's format from its content, and hands it to that format's reader."""

import re
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from feeds.files import archives, documents
from feeds.files.finding import find, is_geodatabase, main_part
from feeds.files.json_text import load_json
from feeds.files.kml import kml_features
from feeds.files.names import time_in_name
from feeds.files.options import ReadOptions
from feeds.files.problems import (
    MAX_ARCHIVE_DEPTH,
    MAX_BYTES,
    MAX_DOCUMENT_BYTES,
    check_size,
    naming,
)
from feeds.files.text import marked_encoding
from state.errors import InputError
from state.observations import Batch

_HEAD_BYTES = 4096
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # a bulletin's heading may come first
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SHAPEFILE, SQLITE = b"\0\0\x27\x0a", b"SQLite format 3\0"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as xlsx or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it, or pack it as ZIP",
    b"Rar!": "a RAR archive; unpack it, or pack it as ZIP",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or use gzip",
    b"\x0e\x03\x13\x01": "HDF4; convert it to NetCDF",
    b"fgb\x03": "FlatGeobuf; save it as GeoPackage or GeoJSON",
    b"PAR1": "Parquet; save it as CSV",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
}


@dataclass(frozen=True)
class _Source:
    path: Path
    where: str  # its name for people, such as "fires.zip/a.shp"
    options: ReadOptions
    allowance: archives.Allowance
    depth: int = 0


def read_file(path: Path, options: ReadOptions) -> Batch:
    path = main_part(path)
    size = path.stat().st_size if path.is_file() else 0
    return _read(_Source(path, str(path), options, archives.Allowance.for_size(size)))


def _read(source: _Source) -> Batch:
    with naming(source.where):
        try:
            return _dispatch(source)
        except InputError as error:  # readers name the path that they were given, which may be scratch
            raise type(error)(str(error).replace(str(source.path), source.where)) from None
        except OSError as error:
            raise InputError(error.strerror or str(error)) from None
        except Exception as error:  # libraries fail in many ways on damaged files; one must not stop a run
            raise InputError(f"it cannot be read ({type(error).__name__}: {str(error)[:200]})") from error


def _dispatch(source: _Source) -> Batch:
    path, where, options = source.path, source.where, source.options
    head = head_of(path)
    if archives.is_stream(head) or archives.is_zip(head) or archives.is_tar(head):
        return _read_archive(source, head)
    if _is_grid(head):
        return _read_grids(source, head)
    if head.startswith(_TIFF):
        from feeds.files.rasters import read_raster

        batch = read_raster(path, options)
        return replace(batch, set_aside=tuple(replace(item, where=where) for item in batch.set_aside))
    if head.startswith((SHAPEFILE, SQLITE)):
        return _read_gis(source, head.startswith(SHAPEFILE))
    start = text_start(path, head)
    check_size(path.stat().st_size, MAX_DOCUMENT_BYTES if start.startswith(("{", "[", "<")) else MAX_BYTES)
    if re.match(r'\{|\[\s*[\[{\]"\d-]|(//.*|```.*)\s+\{', start):
        return documents.from_json(load_json(path.read_bytes(), options.encoding), where, options)
    if start.startswith("<"):
        return documents.from_features(
            kml_features(path.read_bytes(), options.encoding), None, where, options
        )
    return documents.from_table(path.read_bytes(), where, options)


def head_of(path: Path) -> bytes:
    if is_geodatabase(path):
        raise InputError("it is an Esri file geodatabase; export its layer as GeoPackage or a shapefile")
    if path.exists() and not path.is_file():
        if path.is_dir():
            next(path.iterdir(), None)  # raises if it is the permissions that are wrong
        raise InputError("it is a folder, not a file" if path.is_dir() else "it is not a regular file")
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def text_start(path: Path, head: bytes) -> str:
    """The first characters of a text file. Raises for any other."""
    for mark, what in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"it is {what}")
    if path.suffix.lower() in (".dbf", ".prj", ".cpg"):
        raise InputError("it is part of a shapefile whose .shp part is missing")
    text = head.decode(marked_encoding(head) or "latin1", errors="replace")
    if not text.strip() and len(head) < _HEAD_BYTES:
        raise InputError("the file is empty")
    if 20 * len(re.findall(r"[\0-\x08\x0e-\x1a]", text)) > len(text):
        raise InputError("it is binary, and not in a known format")
    return text.lstrip(" \t\r\n\x1e")


def _is_grid(head: bytes) -> bool:
    return head.startswith(_NETCDF) or bool(_GRIB.search(head[:200]))


def _read_grids(source: _Source, head: bytes) -> Batch:
    from feeds.files import goes

    if head.startswith(_NETCDF) and goes.is_goes(source.path):
        return goes.read_goes(source.path)
    if head.startswith(_NETCDF) and _holds_thermal_frames(source.path):
        from feeds.files.thermal import read_thermal

        return read_thermal(source.path, source.options)
    from feeds.files.grids import read_grids

    return read_grids(source.path)


def _holds_thermal_frames(path: Path) -> bool:
    import xarray as xr

    from feeds.files.thermal import is_thermal

    try:
        with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as dataset:
            return is_thermal(dataset)
    except (OSError, ValueError):
        return False  # the grid reader gives the cause


def _read_gis(source: _Source, is_shapefile: bool) -> Batch:
    from feeds.files.gis import read_layers

    if source.path.suffix.lower() == ".shx":
        raise InputError("it is part of a shapefile whose .shp part is missing")
    layers = read_layers(source.path, is_shapefile, source.options)
    parts = {}
    for layer in layers:
        name_matters = len(layers) > 1 or time_in_name(layer.name) not in ("", time_in_name(source.path.name))
        where = f"{source.where}/{layer.name}" if name_matters else source.where
        parts[where] = partial(documents.from_features, layer.features, layer.crs, where, source.options)
    return documents.from_parts(parts)


def _read_archive(source: _Source, head: bytes) -> Batch:
    if source.depth >= MAX_ARCHIVE_DEPTH:
        raise InputError(f"archives are nested over the limit of {MAX_ARCHIVE_DEPTH} levels")
    inner = replace(source, depth=source.depth + 1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if archives.is_stream(head):
            return _read(
                replace(inner, path=archives.decompress(source.path, head, folder, source.allowance))
            )
        if archives.is_tar(head):
            archives.extract_tar(source.path, folder, source.allowance)
        elif "xl/workbook.xml" in archives.zip_names(source.path, source.allowance):
            return _read_workbook(source)
        else:
            archives.extract_zip(source.path, folder)
        members = find([folder])
        if archives.is_zip(head) and len(members) > 1 and all(_is_grid(head_of(path)) for path in members):
            return _read_grids(source, head)  # ERA5 comes as one member for each kind of variable
        names = {f"{source.where}/{member.relative_to(folder).as_posix()}": member for member in members}
        return documents.from_parts(
            {n: partial(_read, replace(inner, path=p, where=n)) for n, p in names.items()}
        )


def _read_workbook(source: _Source) -> Batch:
    check_size(source.allowance.used, MAX_DOCUMENT_BYTES)
    sheets = {
        f"{source.where}, sheet {name}": csv for name, csv in documents.sheets_as_csv(source.path).items()
    }
    return documents.from_tables(sheets, source.options)
