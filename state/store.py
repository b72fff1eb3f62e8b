"""Reading a store. Safe beside a running writer, and needs no lock."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from state import chunks, text
from state.chunks import Packed
from state.datasets import Layout
from state.errors import StoreError
from state.locations import backend_for
from state.variable import Variable

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2
CATALOG, CURRENT_CATALOG = "catalog.geojson", "current.geojson"
_CODECS = ("compressor", "compressors", "filters", "shards")


class Store:
    def __init__(self, location: str | Path) -> None:
        self.location = str(location)
        self.backend = backend_for(location)
        self._check_format()

    def get(self, key: str) -> bytes | None:
        return self.backend.get(key)

    def json(self, key: str, default: Any = None) -> Any:
        content = self.get(key)
        try:
            return default if content is None else json.loads(content)
        except ValueError as error:
            raise StoreError(f"{self.location}/{key}: damaged ({error}); restore it from a backup") from None

    def children(self, folder: str) -> list[str]:
        return [name for name in self.backend.children(folder) if not name.startswith(".")]

    def fire_ids(self) -> list[str]:
        return self.children("fires")

    def open(self, path: str) -> "xr.Dataset":
        """A dataset as any xarray user sees it, loaded lazily, and fit to be written in another format."""
        import xarray as xr

        if self.layout(path) is None:
            raise StoreError(f"{self.location}: there is no dataset {path}")
        dataset = xr.open_zarr(
            self.backend.zarr_store(path), consolidated=True, chunks=None, decode_timedelta=False
        )
        for variable in dataset.variables.values():
            variable.attrs.pop("_CRS", None)  # of format 1, until a writer has migrated the store
            # Zarr 3 refuses format 2's codecs, and netCDF4 warns of a byte order that is spelt out.
            encoding = {key: value for key, value in variable.encoding.items() if key not in _CODECS}
            if (dtype := encoding.pop("dtype", None)) is not None and dtype.kind in "iuf":
                encoding["dtype"] = np.dtype(dtype.name)
            variable.encoding = {} if "_Encoding" in encoding else encoding
        return dataset

    def layout(self, path: str) -> Layout | None:
        return Layout.read(self.get, path)

    def rows(self, path: str) -> int:
        layout = self.layout(path)
        return layout.rows if layout else 0

    def read(
        self, path: str, start: int = 0, stop: int | None = None, names: Iterable[str] | None = None
    ) -> dict[str, NDArray]:
        """A range of rows, far quicker than `open`. Times are decoded; scale factors are not applied.

        By default it reads the variables that grow. A fixed one, if named, comes whole. No dataset gives {}.
        """
        layout = self.layout(path)
        if layout is None:
            return {}
        start, stop, _ = slice(start, stop).indices(layout.rows)
        growing = layout.growing
        return {
            name: layout.values(self.get, path, name, start, stop)
            if name in growing
            else chunks.from_stored(layout.chunk(self.get, path, name, 0), layout.attrs(name))
            for name in (growing if names is None else names)
        }

    def packed_row(self, path: str, row: int, names: Iterable[str] | None = None) -> dict[str, Packed]:
        """One row still compressed, to hand to a task. Variables that were thinned away are left out."""
        layout = self.layout(path)
        if layout is None:
            return {}
        found = {}
        for name in layout.growing if names is None else names:
            array, dims, attrs = layout.array(name), layout.dims(name), layout.attrs(name)
            if array["chunks"][0] > 1 or text.is_plain(attrs) or text.is_long(array):
                found[name] = Packed.of(
                    Variable(dims, layout.values(self.get, path, name, row, row + 1), attrs)
                )
            elif (chunk := self.get(layout.chunk_key(path, name, row))) is not None:
                shape = tuple(array["shape"][1:])
                found[name] = Packed(dims, attrs, array["dtype"], shape, (chunk,), array["order"])
        return found

    def _format_version(self) -> int | None:
        """None where there is no store yet."""
        attrs = self.json(".zattrs")
        if attrs is None:
            return None
        version = attrs.get("format_version") if isinstance(attrs, dict) else None
        if not isinstance(version, int):
            raise StoreError(f"{self.location}: it holds Zarr data, but is not a wildfire-assimilator store")
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{self.location}: the store's format version is {version}, newer than this release's "
                f"{FORMAT_VERSION}; upgrade wildfire-assimilator"
            )
        return version

    def _check_format(self) -> None:
        if self._format_version() is None:
            raise StoreError(f"{self.location}: there is no store here")
