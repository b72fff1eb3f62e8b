"""Brings a store of an earlier format up to this release's. The writer does so as it opens the store.

The version is raised last, so a migration that was cut short runs again, and must be safe to repeat.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

from state import projection
from state.backend import CONSOLIDATED, Files
from state.chunks import DamagedChunkError
from state.datasets import Layout, files_for_revision, files_for_text
from state.store import FORMAT_VERSION, Store

if TYPE_CHECKING:
    from state.writer import Writer

_DATASETS_A_COMMIT = 50


def migrate(writer: "Writer") -> None:
    attrs = writer.json(".zattrs")
    for version in range(attrs["format_version"], FORMAT_VERSION):
        _STEPS[version](writer)
        with writer.commit() as commit:
            commit.put_json(".zattrs", attrs | {"format_version": version + 1})


def _from_format_1(writer: "Writer") -> None:
    """No value changes. A dataset has maps or text columns to mend, never both."""
    paths = _datasets(writer, "")
    while some := list(islice(paths, _DATASETS_A_COMMIT)):
        with writer.commit() as commit:
            for path in some:
                commit.files |= _without_crs_attribute(writer, path) or _with_text_of_fixed_width(
                    writer, path
                )


def _with_text_of_fixed_width(store: Store, path: str) -> Files:
    try:
        layout = store.layout(path)
        return files_for_text(layout, store.get, path) if layout else {}
    except (ValueError, KeyError, DamagedChunkError):
        return {}


def _without_crs_attribute(store: Store, path: str) -> dict[str, bytes]:
    """Format 1 gave maps the attribute `_CRS`, and a region's maps nothing else."""
    try:
        layout = store.layout(path) or Layout({})
        maps = {name: attrs for name in layout.names if (attrs := layout.attrs(name)).pop("_CRS", None)}
    except (ValueError, KeyError):  # damage, which `verify` names, must not keep the other fires closed
        return {}
    if not maps:
        return {}
    attrs = {name: projection.located(old) for name, old in maps.items()}
    added = {projection.GRID_MAPPING: projection.grid_mapping(projection.LON_LAT)}  # fires have their own
    return files_for_revision(layout, path, attrs, added)


def _datasets(store: Store, folder: str) -> Iterator[str]:
    names = store.backend.children(folder)
    if CONSOLIDATED in names:
        yield folder
        return
    for name in names:
        if not name.startswith("."):
            yield from _datasets(store, f"{folder}/{name}".lstrip("/"))


_STEPS: dict[int, Callable[["Writer"], None]] = {1: _from_format_1}
"""By the version that each starts from."""
