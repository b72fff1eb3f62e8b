"""Arrays as Zarr format 2 chunks and metadata, in CF's encodings."""

import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import zstandard
from numcodecs import VLenUTF8
from numpy.typing import NDArray

from state.errors import StoreError
from state.variable import Variable

TIME_UNITS = "seconds since 1970-01-01T00:00:00"
PROBABILITY_STEP = 1e-4  # the scale factor of a stored chance
_TIME_ATTRS = {"units": TIME_UNITS, "calendar": "proleptic_gregorian"}
_LEVEL = 1
_TIGHT_LEVEL = 6  # a quarter smaller on a map of chances, in five times as long
_TIGHTEST_LEVEL, _TIGHTEST_BYTES = 12, 2**19  # a seventh smaller again, which is cheap on a still fire's grid
_DAMAGED = "a chunk of the store is damaged; `assimilator verify` names it"
_TEXT = VLenUTF8()
_SECONDS = np.dtype("datetime64[s]")

Order = Literal["C", "F"]
"""Of the values in a chunk. With "F" the first axes vary fastest, so a cell's leads lie side by side."""


class _Codecs(threading.local):
    """Kept, since setting one up takes longer than a column's chunk does."""

    def __init__(self) -> None:
        self.fast = zstandard.ZstdCompressor(_LEVEL, write_checksum=True)
        self.tight = zstandard.ZstdCompressor(_TIGHT_LEVEL, write_checksum=True)
        self.tightest = zstandard.ZstdCompressor(_TIGHTEST_LEVEL, write_checksum=True)
        self.reader = zstandard.ZstdDecompressor()


_CODECS = _Codecs()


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


def to_stored(variable: Variable) -> tuple[NDArray, Mapping[str, Any]]:
    """Times become whole seconds in fixed units, so that an append can never be read in other units."""
    values = np.asarray(variable.values)
    if values.dtype.kind == "M":
        return values.astype(_SECONDS, copy=False).view(np.int64), {**variable.attrs, **_TIME_ATTRS}
    return values, variable.attrs


def from_stored(values: NDArray, attrs: Mapping[str, Any]) -> NDArray:
    return values.astype(_SECONDS) if attrs.get("units") == TIME_UNITS else values


def compress(raw: bytes | NDArray, tight: bool = False) -> bytes:
    codec = (_CODECS.tight if len(raw) > _TIGHTEST_BYTES else _CODECS.tightest) if tight else _CODECS.fast
    # A copy, since the result keeps the room of the worst case, which is more than `raw` takes.
    return bytes(memoryview(codec.compress(memoryview(raw))))  # type: ignore[arg-type]


def decompress(chunk: bytes) -> bytes:
    try:
        raw = _CODECS.reader.decompress(chunk, allow_extra_data=False)
    except (zstandard.ZstdError, MemoryError, OverflowError) as error:  # the last two from a false size
        raise DamagedChunkError(_DAMAGED) from error
    if not raw and chunk != compress(b""):  # zstandard does not look into a frame that says it is empty
        raise DamagedChunkError(_DAMAGED)
    return raw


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
    # Frames carry a checksum all the same; older readers reject the key that says so.
    compressor: Any = {"id": "zstd", "level": _LEVEL}
    zarr.create_array(
        files,
        shape=(1,),
        dtype=dtype,
        zarr_format=2,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else fill,
        compressors=compressor,
    )
    return json.loads(files[".zarray"].to_bytes())
