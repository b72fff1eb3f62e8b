"""Which files in a folder are to be read."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from state.errors import InputError

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_NOT_DATA = re.compile(
    r"""^(\.|~\$|__macosx$|thumbs\.db$|desktop\.ini$)                          # hidden, or the system's
    | ^(readme|licen[cs]e|copying|citation|changelog)([-_ ][^.]*)?(\.(txt|rtf))?$
    | \.(md|rst|pdf|docx?|html?|png|jpe?g|gif|svg|xsl|toml|py|ipynb)$          # documents, pictures, code
    | \.(sbn|sbx|qix|qpj|qmd|qml|sld|lyrx?|qg[sz]|ovr|tfw|idx|(shp|aux|tif)\.xml|gpkg-(wal|shm|journal))$
    | (\.(part|partial|filepart|crdownload|download|tmp|swp|lock)|~)$          # on its way, or a backup
    """,
    re.IGNORECASE | re.VERBOSE,
)


def find(paths: Iterable[Path | str]) -> list[Path]:
    """The named files, and the data files in the named folders and below, each once."""
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        for file in _walk(path, set()) if path.is_dir() else [main_part(path)]:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def is_data(name: str) -> bool:
    return not _NOT_DATA.search(name)


def is_geodatabase(path: Path) -> bool:
    """A folder that is one document, in dozens of parts."""
    return path.suffix.lower() == ".gdb" and path.is_dir()


def companions(path: Path) -> list[Path]:
    """The other files that make up a shapefile or an open GeoPackage."""
    suffixes = {".shp": _SHAPEFILE_PARTS, ".gpkg": (".gpkg-wal",)}.get(path.suffix.lower(), ())
    return [part for suffix in suffixes if (part := _beside(path, suffix))]


def main_part(path: Path) -> Path:
    """The .shp for any part of a shapefile, else the file itself."""
    return (path.suffix.lower() in _SHAPEFILE_PARTS and _beside(path, ".shp")) or path


def _beside(path: Path, suffix: str) -> Path | None:
    return next(filter(Path.is_file, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:  # a link back to a folder above
        return
    seen.add(folder.resolve())
    if is_geodatabase(folder):
        yield folder
        return
    try:
        entries = sorted(folder.iterdir())
    except OSError:
        yield folder  # so that reading it reports the cause
        return
    for entry in entries:
        if not is_data(entry.name):
            continue
        if entry.is_dir():
            yield from _walk(entry, seen)
        elif main_part(entry) == entry and not (entry.suffix.lower() == ".prj" and _beside(entry, ".tif")):
            yield entry
