"""Append-only Zarr groups: which files an append writes.

`xarray.to_zarr(append_dim=…)` writes in place, array by array, where a reader or a crash can catch it half
done. Here an append is only a set of files, which the writer journals and applies in a safe order.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from state import chunks
from state.backend import CONSOLIDATED
from state.chunks import Packed
from state.variable import Variable

Get = Callable[[str], bytes | None]
_GROUP = {"zarr_format": 2}
_ENCODER = json.JSONEncoder(default=lambda value: value.tolist(), check_circular=False)
_DIMS = "_ARRAY_DIMENSIONS"


@dataclass(frozen=True, eq=False)
class Append:
    """Rows for a dataset, which is created if need be.

    Variables whose first dimension is `dim` grow. One that is new, or left out, reads as missing in the other
    rows. The others, such as coordinates, are written once. Text columns are arrays of `str` objects.
    """

    path: str
    dim: str
    variables: Mapping[str, Variable | Packed]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    chunk_rows: int = 256  # of variables that are not `Packed`; the last chunk is rewritten until it is full


class Layout:
    """A dataset's consolidated metadata."""

    def __init__(self, documents: dict[str, Any]) -> None:
        self.documents = documents

    @classmethod
    def read(cls, get: Get, path: str) -> "Layout | None":
        text = get(f"{path}/{CONSOLIDATED}")
        return None if text is None else cls(json.loads(text)["metadata"])

    @property
    def names(self) -> list[str]:
        return [key.removesuffix("/.zarray") for key in self.documents if key.endswith("/.zarray")]

    @property
    def growing(self) -> list[str]:
        dim = self.documents[".zattrs"]["append_dimension"]
        return [name for name in self.names if self.dims(name)[:1] == (dim,)]

    @property
    def rows(self) -> int:
        return next((self.array(name)["shape"][0] for name in self.growing), 0)

    def array(self, name: str) -> dict[str, Any]:
        return self.documents[f"{name}/.zarray"]

    def dims(self, name: str) -> tuple[str, ...]:
        return tuple(self.documents[f"{name}/.zattrs"][_DIMS])

    def attrs(self, name: str) -> dict[str, Any]:
        return {key: value for key, value in self.documents[f"{name}/.zattrs"].items() if key != _DIMS}

    def chunk_key(self, path: str, name: str, index: int) -> str:
        return chunks.chunk_key(path, name, index, len(self.array(name)["shape"]))

    def chunk(self, get: Get, path: str, name: str, index: int) -> np.ndarray:
        array, content = self.array(name), get(self.chunk_key(path, name, index))
        return (
            chunks.blank(array)
            if content is None
            else chunks.decode(content, array["dtype"], array["chunks"])
        )


def files_for(append: Append, get: Get) -> tuple[dict[str, bytes], int]:
    """The files to write, and the index of the first new row."""
    path, files = append.path, {}
    layout = Layout.read(get, path)
    known = set(layout.documents) if layout else set()
    if layout is None:
        attrs = {"Conventions": "CF-1.10", **append.attrs, "append_dimension": append.dim}
        layout = Layout({".zgroup": _GROUP, ".zattrs": attrs})
        parents = [path.rsplit("/", depth)[0] for depth in range(1, path.count("/") + 1)]
        files = {f"{parent}/.zgroup": _json(_GROUP) for parent in parents if get(f"{parent}/.zgroup") is None}
    first, counts = layout.rows, set()
    for name, variable in append.variables.items():
        if variable.dims[:1] != (append.dim,):
            if f"{name}/.zarray" not in known:
                files |= _fixed(
                    layout, path, name, variable.unpack() if isinstance(variable, Packed) else variable
                )
        elif isinstance(variable, Packed):
            counts.add(len(variable.chunks))
            _declare(layout, name, variable.dims, variable.attrs, variable.dtype, (1, *variable.row_shape))
            files |= {
                layout.chunk_key(path, name, first + i): chunk for i, chunk in enumerate(variable.chunks)
            }
        else:
            values, attrs = chunks.to_stored(variable)
            counts.add(len(values))
            _declare(
                layout, name, variable.dims, attrs, values.dtype.str, (append.chunk_rows, *values.shape[1:])
            )
            files |= _tail(layout, get, path, name, first, values)
    if len(counts) != 1:
        raise ValueError(f"{path}: variables to append must have one length, not {sorted(counts)}")
    total = first + counts.pop()
    for name in layout.growing:
        layout.array(name)["shape"][0] = total
        known.discard(f"{name}/.zarray")
    return files | _metadata(layout, path, known), first


def files_for_revision(
    layout: Layout, path: str, attrs: Mapping[str, Mapping[str, Any]], fixed: Mapping[str, Variable]
) -> dict[str, bytes]:
    """For migrations: replaces the attributes of some variables, and adds the fixed ones that are missing."""
    known, files = set(layout.documents), {}
    for name, new in attrs.items():
        layout.documents[f"{name}/.zattrs"] = {**new, _DIMS: list(layout.dims(name))}
        known.remove(f"{name}/.zattrs")
    for name in fixed.keys() - layout.names:
        files |= _fixed(layout, path, name, fixed[name])
    return files | _metadata(layout, path, known)


def files_for_new_array(
    layout: Layout,
    path: str,
    name: str,
    dims: tuple[str, ...],
    attrs: Mapping[str, Any],
    array: dict[str, Any],
) -> dict[str, bytes]:
    """Declares an array whose chunks the caller writes."""
    known = set(layout.documents)
    layout.documents |= {f"{name}/.zarray": array, f"{name}/.zattrs": {**attrs, _DIMS: list(dims)}}
    return _metadata(layout, path, known)


def _metadata(layout: Layout, path: str, unchanged: set[str]) -> dict[str, bytes]:
    documents = {key: document for key, document in layout.documents.items() if key not in unchanged}
    documents[CONSOLIDATED] = {"metadata": layout.documents, "zarr_consolidated_format": 1}
    return {f"{path}/{key}": _json(document) for key, document in documents.items()}


def _declare(
    layout: Layout,
    name: str,
    dims: tuple[str, ...],
    attrs: Mapping[str, Any],
    dtype: str,
    chunk: tuple[int, ...],
) -> None:
    if f"{name}/.zarray" in layout.documents:
        array = layout.array(name)
        if (array["dtype"], array["chunks"][1:]) != (dtype, list(chunk[1:])):
            raise ValueError(
                f"{name}: rows of {dtype} {chunk[1:]} do not fit {array['dtype']} {array['shape']}"
            )
        return
    plain = {key: value for key, value in attrs.items() if key != "_FillValue"}
    layout.documents[f"{name}/.zarray"] = chunks.array_metadata(dtype, chunk, chunk, attrs.get("_FillValue"))
    layout.documents[f"{name}/.zattrs"] = plain | {_DIMS: list(dims)}


def _fixed(layout: Layout, path: str, name: str, variable: Variable) -> dict[str, bytes]:
    values, attrs = chunks.to_stored(variable)
    _declare(layout, name, variable.dims, attrs, values.dtype.str, values.shape)
    return {layout.chunk_key(path, name, 0): chunks.encode(values)}


def _tail(layout: Layout, get: Get, path: str, name: str, first: int, values: np.ndarray) -> dict[str, bytes]:
    size, end, files = layout.array(name)["chunks"][0], first + len(values), {}
    for index in range(first // size, -(-end // size)):
        start = index * size
        chunk = (
            layout.chunk(get, path, name, index).copy() if start < first else chunks.blank(layout.array(name))
        )
        low, high = max(first, start), min(end, start + size)
        chunk[low - start : high - start] = values[low - first : high - first]
        files[layout.chunk_key(path, name, index)] = chunks.encode(chunk)
    return files


def _json(document: Any) -> bytes:
    return _ENCODER.encode(document).encode()
