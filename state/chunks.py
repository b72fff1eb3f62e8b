"""Arrays as Zarr format 2 chunks and metadata, in CF's encodings."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from state.errors import StoreError
from state.variable import Variable

TIME_UNITS = "seconds since 1970-01-01T00:00:00"
_COMPRESSOR = Zstd(level=1, checksum=True)
_TEXT = VLenUTF8()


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

    @classmethod
    def of(cls, variable: Variable) -> "Packed":
        values, attrs = to_stored(variable)
        chunks = tuple(encode(values[row : row + 1]) for row in range(len(values)))
        return cls(variable.dims, attrs, values.dtype.str, values.shape[1:], chunks)

    def unpack(self) -> Variable:
        rows = [decode(chunk, self.dtype, (1, *self.row_shape)) for chunk in self.chunks]
        return Variable(self.dims, from_stored(np.concatenate(rows), self.attrs), self.attrs)


def to_stored(variable: Variable) -> tuple[NDArray, dict[str, Any]]:
    """Times become whole seconds in fixed units, so that an append can never be read in other units."""
    values, attrs = np.asarray(variable.values), dict(variable.attrs)
    if values.dtype.kind == "M":
        time_attrs = {"units": TIME_UNITS, "calendar": "proleptic_gregorian"}
        return values.astype("datetime64[s]").astype(np.int64), attrs | time_attrs
    return values, attrs


def from_stored(values: NDArray, attrs: Mapping[str, Any]) -> NDArray:
    return values.astype("datetime64[s]") if attrs.get("units") == TIME_UNITS else values


def encode(values: NDArray) -> bytes:
    raw = _TEXT.encode(values.ravel()) if values.dtype.hasobject else np.ascontiguousarray(values).view("u1")
    return _COMPRESSOR.encode(raw)


def decode(chunk: bytes, dtype: str, shape: tuple[int, ...]) -> NDArray:
    try:
        raw = _COMPRESSOR.decode(chunk)
        return (_TEXT.decode(raw) if dtype == "|O" else np.frombuffer(raw, dtype)).reshape(shape)
    except (RuntimeError, ValueError) as error:
        raise DamagedChunkError("a chunk of the store is damaged; `assimilator verify` names it") from error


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

    text = dtype == "|O"
    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=(1,),
        dtype=str if text else dtype,
        zarr_format=2,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else fill,
        # Frames carry a checksum all the same; older readers reject the key that says so.
        compressors={"id": "zstd", "level": _COMPRESSOR.level},
    )
    return json.loads(files[".zarray"].to_bytes())
