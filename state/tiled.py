"""Maps too large for one chunk, and mostly zero. Only the tiles that hold something are stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from state import chunks
from state.datasets import Layout, files_for_new_array
from state.errors import StoreError
from state.store import Store
from state.writer import Commit

Tile = tuple[int, int]
"""Its row and column among the tiles."""


@dataclass(frozen=True, eq=False)
class TiledArray:
    """Its first dimension grows, and its last two are cut into tiles."""

    path: str  # of its dataset
    name: str
    dims: tuple[str, ...]
    dtype: str
    row_shape: tuple[int, ...]
    tile_cells: int
    attrs: Mapping[str, Any]

    @property
    def tile_shape(self) -> tuple[int, ...]:
        return *self.row_shape[:-2], self.tile_cells, self.tile_cells

    def declare(self, commit: Commit) -> None:
        """After the dataset's first append. From then on it grows with each."""
        layout = Layout.read(commit.get, self.path)
        assert layout is not None
        if self.name in layout.names:
            return
        array = chunks.array_metadata(self.dtype, (layout.rows, *self.row_shape), (1, *self.tile_shape), None)
        # With no fill value an absent chunk reads as 0, whereas xarray would mask a fill value of 0.
        # Each row gets its own folder, since one folder cannot hold a season's tiles.
        array |= {"fill_value": None, "dimension_separator": "/"}
        commit.files.update(files_for_new_array(layout, self.path, self.name, self.dims, self.attrs, array))

    def key(self, row: int, tile: Tile) -> str:
        return "/".join(map(str, (self.path, self.name, row, *[0] * (len(self.dims) - 3), *tile)))

    def encode(self, values: NDArray) -> bytes:
        return chunks.encode(values.astype(self.dtype, copy=False).reshape(self.tile_shape))

    def read(self, store: Store, row: int, tile: Tile) -> NDArray:
        """A tile that is known to have been stored."""
        if (content := store.get(key := self.key(row, tile))) is None:
            raise StoreError(f"{store.location}/{key}: missing")
        return chunks.decode(content, self.dtype, self.tile_shape)
