"""Checkpoints: a tree of dataclasses, arrays and plain values as JSON and compressed arrays. No pickle.

Layout: CRC-32 and header length (two little-endian uint32), the JSON header, then the blocks it points to.
"""

import dataclasses
import importlib
import json
import struct
import sys
import zlib
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import shapely
from numcodecs import Blosc

from state.renamed import current_name

_PREFIX = struct.Struct("<II")
_CODEC = Blosc("lz4", 3, Blosc.SHUFFLE)
_OWN_PACKAGES = ("assimilator", "state")


class CheckpointError(Exception):
    """The checkpoint is damaged, or was written for classes that have since changed."""


class Joined(list[bytes]):
    """Loads as one `bytes`. It spares a copy of the parts."""


def dumps(tree: Any) -> bytes:
    blocks = _Blocks()
    header = json.dumps(_encode(tree, blocks), separators=(",", ":")).encode()
    checksum = zlib.crc32(header)
    for part in blocks.parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([_PREFIX.pack(checksum, len(header)), header, *blocks.parts])


def loads(blob: bytes) -> Any:
    body = _checked_body(blob)
    length = _PREFIX.unpack_from(blob)[1]
    try:
        return _decode(json.loads(bytes(body[:length])), body[length:])
    except (ValueError, KeyError, AttributeError, ImportError) as error:
        raise CheckpointError(f"it does not fit this version: {error!r}") from error


def is_intact(blob: bytes) -> bool:
    return (
        len(blob) > _PREFIX.size
        and zlib.crc32(memoryview(blob)[_PREFIX.size :]) == _PREFIX.unpack_from(blob)[0]
    )


def _checked_body(blob: bytes) -> memoryview:
    if not is_intact(blob):
        raise CheckpointError("its checksum is wrong")
    return memoryview(blob)[_PREFIX.size :]


class _Blocks:
    def __init__(self) -> None:
        self.parts: list[bytes] = []
        self._size = 0

    def add(self, *parts: bytes) -> list[int]:
        """Returns where they start and end."""
        self.parts += parts
        start, self._size = self._size, self._size + sum(map(len, parts))
        return [start, self._size]


def _encode(value: Any, blocks: _Blocks) -> Any:
    block = blocks.add
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        if array.dtype.hasobject:
            raise TypeError("a checkpoint cannot hold an array of objects")
        flat = array.ravel().view(f"V{array.itemsize}")
        packed = block(_CODEC.encode(flat) if array.nbytes > 64 else flat.tobytes())
        return {
            "array" if isinstance(value, np.ndarray) else "scalar": [array.dtype.str, array.shape, packed]
        }
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, bytes):
        return {"bytes": block(value)}
    if isinstance(value, Joined):
        return {"bytes": block(*value)}
    if isinstance(value, shapely.Geometry):
        return {"shape": block(shapely.to_wkb(value))}
    if isinstance(value, datetime):
        return {"time": value.isoformat()}
    if dataclasses.is_dataclass(value):
        members = {
            item.name: _encode(getattr(value, item.name), blocks) for item in dataclasses.fields(value)
        }
        return {"class": [type(value).__module__, type(value).__qualname__, members]}
    if isinstance(value, Mapping):
        return {"dict": [[_encode(key, blocks), _encode(item, blocks)] for key, item in value.items()]}
    if type(value) in (tuple, list):
        return {type(value).__name__: [_encode(item, blocks) for item in value]}
    raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")


def _decode(node: Any, blocks: memoryview) -> Any:
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    match kind:
        case "array" | "scalar":
            dtype, shape, (start, end) = content
            array = np.empty(shape, dtype)
            raw = _CODEC.decode(blocks[start:end]) if array.nbytes > 64 else blocks[start:end]
            array[...] = np.frombuffer(raw, dtype).reshape(shape)
            return array if kind == "array" else array[()]
        case "bytes":
            return bytes(blocks[slice(*content)])
        case "shape":
            return shapely.from_wkb(bytes(blocks[slice(*content)]))
        case "time":
            return datetime.fromisoformat(content)
        case "class":
            module, name, members = content
            return _instance(module, name, {key: _decode(item, blocks) for key, item in members.items()})
        case "dict":
            return {_decode(key, blocks): _decode(item, blocks) for key, item in content}
        case "tuple":
            return tuple(_decode(item, blocks) for item in content)
        case "list":
            return [_decode(item, blocks) for item in content]
    raise KeyError(kind)


def _instance(module: str, name: str, members: dict[str, Any]) -> Any:
    """Fills a dataclass's fields. A checkpoint can neither import foreign code nor call a constructor."""
    module, name = current_name(module, name)
    ours = module.partition(".")[0] in _OWN_PACKAGES
    kind = getattr(importlib.import_module(module) if ours else sys.modules[module], name)
    is_dataclass = isinstance(kind, type) and dataclasses.is_dataclass(kind)
    if not is_dataclass or {item.name for item in dataclasses.fields(kind)} != members.keys():
        raise ValueError(f"{name} has other fields")
    instance = object.__new__(kind)
    for key, value in members.items():
        object.__setattr__(instance, key, value)
    return instance
