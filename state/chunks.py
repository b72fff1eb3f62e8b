"""Arrays as Zarr format 2 chunks and metadata, in CF's encodings."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from state.errors import StoreError
from state.variable import Variable

TIME_UNITS = "seconds since 1970-01-01T00:00:00"
PROBABILITY_STEP = 1e-4  # the scale factor of a stored chance
_COMPRESSOR = Zstd(level=1, checksum=True)
_DAMAGED = "a chunk of the store is damaged; `assimilator verify` names it"
_TIGHT = Zstd(level=6, checksum=True)  # a quarter smaller on a map of chances, in five times as long
_TEXT = VLenUTF8()

Order = Literal["C", "F"]
"""Of the values in a chunk. With "F" the first axes vary fastest, so a cell's leads lie side by side."""


class DamagedChunkError(StoreError):
    """Its checksum or its size is wrong."""


@dataclass(frozen=True, eq=False)
class Packed:
    """A bulky variable, compressed a row a chunk. Tasks pack their results, so the writer only moves bytes."""

    dims: tuple[str, ...]
    attrs: Mapping[str, Any]
    dtype: str
    row_shape: tuple[int, ...]
    chunks: tuple[bytes, ...]
    order: Order = "C"

    @classmethod
    def of(cls, variable: Variable, order: Order = "C", tight: bool = False) -> "Packed":
        values, attrs = to_stored(variable)
        chunks = tuple(encode(values[row : row + 1], order, tight) for row in range(len(values)))
        return cls(variable.dims, attrs, values.dtype.str, values.shape[1:], chunks, order)

    def unpack(self) -> Variable:
        values = np.empty((len(self.chunks), *self.row_shape), self.dtype)
        for row, chunk in enumerate(self.chunks):
            values[row : row + 1] = decode(chunk, self.dtype, (1, *self.row_shape), self.order)
        return Variable(self.dims, from_stored(values, self.attrs), self.attrs)


def to_stored(variable: Variable) -> tuple[NDArray, dict[str, Any]]:
    """Times become whole seconds in fixed units, so that an append can never be read in other units."""
    values, attrs = np.asarray(variable.values), dict(variable.attrs)
    if values.dtype.kind == "M":
        time_attrs = {"units": TIME_UNITS, "calendar": "proleptic_gregorian"}
        return values.astype("datetime64[s]").astype(np.int64), attrs | time_attrs
    return values, attrs


def from_stored(values: NDArray, attrs: Mapping[str, Any]) -> NDArray:
    return values.astype("datetime64[s]") if attrs.get("units") == TIME_UNITS else values


def compress(raw: bytes | NDArray, tight: bool = False) -> bytes:
    return (_TIGHT if tight else _COMPRESSOR).encode(np.frombuffer(raw, "u1"))


def decompress(chunk: bytes) -> bytes:
    try:
        return _COMPRESSOR.decode(np.frombuffer(chunk, "u1"))
    except (RuntimeError, ValueError) as error:
        raise DamagedChunkError(_DAMAGED) from error


def encode(values: NDArray, order: Order = "C", tight: bool = False) -> bytes:
    flat = values.ravel(order)
    return compress(_TEXT.encode(flat) if values.dtype.hasobject else flat.view("u1"), tight)


def decode(chunk: bytes, dtype: str, shape: tuple[int, ...], order: Order = "C") -> NDArray:
    raw = decompress(chunk)
    try:
        return (_TEXT.decode(raw) if dtype == "|O" else np.frombuffer(raw, dtype)).reshape(shape, order=order)
    except ValueError as error:
        raise DamagedChunkError(_DAMAGED) from error


def blank(array: Mapping[str, Any]) -> NDArray:
    """What a reader sees in place of an absent chunk."""
    fill = array["fill_value"]
    if fill is None:
        return (
            np.full(array["chunks"], "", object)
            if array["dtype"] == "|O"
            else np.zeros(array["chunks"], array["dtype"])
        )
    return np.full(array["chunks"], np.nan if fill == "NaN" else fill, array["dtype"])


def chunk_key(path: str, name: str, index: int, ndim: int) -> str:
    return f"{path}/{name}/{index}" + ".0" * (ndim - 1)


def array_metadata(dtype: str, shape: tuple[int, ...], chunks: tuple[int, ...], fill: Any) -> dict[str, Any]:
    return _template(dtype, fill) | {"shape": list(shape), "chunks": list(chunks)}


@lru_cache
def _template(dtype: str, fill: Any) -> dict[str, Any]:
    import zarr

    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=(1,),
        dtype=dtype,
        zarr_format=2,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else fill,
        # Frames carry a checksum all the same; older readers reject the key that says so.
        compressors={"id": "zstd", "level": _COMPRESSOR.level},
    )
    return json.loads(files[".zarray"].to_bytes())
