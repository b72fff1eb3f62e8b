"""Append-only Zarr groups: which files an append writes.

`xarray.to_zarr(append_dim=…)` writes in place, array by array, where a reader or a crash can catch it half
done. Here an append is only a set of files, which the writer journals and applies in a safe order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from state import chunks, jsons, text
from state.backend import CONSOLIDATED
from state.chunks import Packed
from state.text import Get
from state.variable import Variable

_GROUP = {"zarr_format": 2}
_DIMS = "_ARRAY_DIMENSIONS"


@dataclass(frozen=True, eq=False)
class Append:
    """Rows for a dataset, which is created if need be.

    Variables whose first dimension is `dim` grow. One that is new, or left out, reads as missing in the other
    rows. The others, such as coordinates, are written once. Text columns are arrays of `str` objects;
    a long one names `text.characters_of` as a second dimension.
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
        self._growing: tuple[int, list[str]] = -1, []

    @classmethod
    def read(cls, get: Get, path: str) -> "Layout | None":
        content = get(f"{path}/{CONSOLIDATED}")
        return None if content is None else cls(jsons.loads(content)["metadata"])

    @property
    def names(self) -> list[str]:
        return [key.removesuffix("/.zarray") for key in self.documents if key.endswith("/.zarray")]

    @property
    def growing(self) -> list[str]:
        # Arrays are added, and never change their first dimension.
        if self._growing[0] != len(self.documents):
            dim = [self.documents[".zattrs"]["append_dimension"]]
            names = [name for name in self.names if self.documents[f"{name}/.zattrs"][_DIMS][:1] == dim]
            self._growing = len(self.documents), names
        return self._growing[1]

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
        array = self.array(name)
        content = get(chunks.chunk_key(path, name, index, len(array["shape"])))
        return (
            chunks.blank(array)
            if content is None
            else chunks.decode(content, array["dtype"], array["chunks"], array["order"])
        )

    def values(self, get: Get, path: str, name: str, start: int, stop: int) -> np.ndarray:
        """A range of a growing variable's rows, with times and text decoded."""
        array, attrs = self.array(name), self.documents[f"{name}/.zattrs"]
        if text.is_long(array):
            return text.decode_long(get, f"{path}/{name}", range(start, stop), array)
        size = array["chunks"][0]
        parts = [
            self.chunk(get, path, name, index)[max(start - index * size, 0) : stop - index * size]
            for index in (range(start // size, -(-stop // size)) if stop > start else ())
        ] or [np.empty((0, *array["shape"][1:]), array["dtype"])]
        values = parts[0].copy() if len(parts) == 1 else np.ascontiguousarray(np.concatenate(parts))
        if text.is_plain(attrs):
            return text.decode(get, f"{path}/{name}", start, values)
        return chunks.from_stored(values, attrs)


def files_for(append: Append, get: Get) -> tuple[dict[str, bytes | None], int]:
    """The files to write, and the index of the first new row."""
    path, files = append.path, dict[str, bytes]()
    layout = Layout.read(get, path)
    known = set(layout.documents) if layout else set()
    if layout is None:
        attrs = {"Conventions": "CF-1.10", **append.attrs, "append_dimension": append.dim}
        layout = Layout({".zgroup": _GROUP, ".zattrs": attrs})
        parents = [path.rsplit("/", depth)[0] for depth in range(1, path.count("/") + 1)]
        files = {
            f"{parent}/.zgroup": jsons.dumps(_GROUP) for parent in parents if get(f"{parent}/.zgroup") is None
        }
    elif converted := files_for_text(layout, get, path):
        more, first = files_for(append, lambda key: converted[key] if key in converted else get(key))
        return converted | more, first
    first, counts, left_out = layout.rows, set(), set(layout.growing) - append.variables.keys()
    for name, variable in append.variables.items():
        if variable.dims[:1] == (append.dim,):
            counts.add(len(variable.chunks if isinstance(variable, Packed) else variable.values))
            files |= _rows(layout, get, path, name, first, variable, append.chunk_rows)
            if f"{name}/.zarray" not in known:
                size = layout.array(name)["chunks"][0]
                files |= _blank_rows(layout, get, path, name, 0, first // size * size)
        elif f"{name}/.zarray" not in known:
            files |= _fixed(
                layout, path, name, variable.unpack() if isinstance(variable, Packed) else variable
            )
    if len(counts) != 1:
        raise ValueError(f"{path}: variables to append must have one length, not {sorted(counts)}")
    total = first + counts.pop()
    for name in left_out:
        files |= _blank_rows(layout, get, path, name, first, total)
    for name in layout.growing:
        layout.array(name)["shape"][0] = total
        known.discard(f"{name}/.zarray")
    return {**files, **_metadata(layout, path, known)}, first


def files_for_text(layout: Layout, get: Get, path: str) -> dict[str, bytes | None]:
    """Rewrites any columns of format 1's strings of varying length."""
    old = [name for name in layout.growing if layout.array(name)["dtype"] == "|O"]
    if not old:
        return {}
    known, rows, files = set(layout.documents), layout.rows, dict[str, bytes | None]()
    for name in old:
        dims, size = layout.dims(name), layout.array(name)["chunks"][0]
        if size == 1:
            dims += (text.characters_of(name),)
            files |= dict.fromkeys(layout.chunk_key(path, name, row) for row in range(rows))
        variable = Variable(dims, layout.values(get, path, name, 0, rows), layout.attrs(name))
        known -= {f"{name}/.zarray", f"{name}/.zattrs"}
        del layout.documents[f"{name}/.zarray"]
        files |= _rows(layout, get, path, name, 0, variable, size)
        layout.array(name)["shape"][0] = rows
    return {**files, **_metadata(layout, path, known)}


def files_for_revision(
    layout: Layout, path: str, attrs: Mapping[str, Mapping[str, Any]], fixed: Mapping[str, Variable]
) -> dict[str, bytes]:
    """For migrations: replaces the attributes of some variables, and adds the fixed ones that are missing."""
    known, files = set(layout.documents), dict[str, bytes]()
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
    return {f"{path}/{key}": jsons.dumps(document) for key, document in documents.items()}


def _declare(
    layout: Layout,
    name: str,
    dims: tuple[str, ...],
    attrs: Mapping[str, Any],
    dtype: str,
    chunk: tuple[int, ...],
) -> dict[str, Any]:
    if array := layout.documents.get(f"{name}/.zarray"):
        if (array["dtype"], array["chunks"][1:]) != (dtype, list(chunk[1:])):
            raise ValueError(
                f"{name}: rows of {dtype} {chunk[1:]} do not fit {array['dtype']} {array['shape']}"
            )
        return array
    plain = {key: jsons.attribute(value) for key, value in attrs.items() if key != "_FillValue"}
    layout.documents[f"{name}/.zarray"] = chunks.array_metadata(dtype, chunk, chunk, attrs.get("_FillValue"))
    layout.documents[f"{name}/.zattrs"] = plain | {_DIMS: list(dims)}
    return layout.array(name)


def _fixed(layout: Layout, path: str, name: str, variable: Variable) -> dict[str, bytes]:
    values, attrs = chunks.to_stored(variable)
    values = values.astype(str) if values.dtype.hasobject else values
    _declare(layout, name, variable.dims, attrs, values.dtype.str, values.shape)
    return {layout.chunk_key(path, name, 0): chunks.encode(values)}


def _rows(
    layout: Layout, get: Get, path: str, name: str, first: int, variable: Variable | Packed, chunk_rows: int
) -> dict[str, bytes]:
    if isinstance(variable, Packed) and variable.dtype != "|O":
        is_new = f"{name}/.zarray" not in layout.documents
        _declare(layout, name, variable.dims, variable.attrs, variable.dtype, (1, *variable.row_shape))
        array = layout.array(name)
        if is_new:
            array["order"] = variable.order
        if (array["chunks"][0], array["order"]) == (1, variable.order):
            return {layout.chunk_key(path, name, first + i): chunk for i, chunk in enumerate(variable.chunks)}
    variable = variable.unpack() if isinstance(variable, Packed) else variable
    (values, attrs), folder, files = chunks.to_stored(variable), f"{path}/{name}", dict[str, bytes]()
    if values.dtype.hasobject:
        array = layout.documents.get(f"{name}/.zarray", {})
        if len(variable.dims) > values.ndim:
            _declare(
                layout, name, variable.dims, {**attrs, **text.LONG_ATTRS}, "|S1", (1, text.CHARACTERS_A_CHUNK)
            )
            layout.array(name)["shape"][1] = array["shape"][1] if array else 1
            return text.encode_long(folder, first, values.tolist(), layout.array(name))
        attrs = {**attrs, **text.PLAIN_ATTRS}
        values, files = text.encode(folder, first, values.tolist(), array.get("dtype", text.dtype_for(name)))
    array = _declare(layout, name, variable.dims, attrs, values.dtype.str, (chunk_rows, *values.shape[1:]))
    return files | _tail(array, get, path, name, first, values)


def _blank_rows(layout: Layout, get: Get, path: str, name: str, start: int, stop: int) -> dict[str, bytes]:
    """A column is written even where it is missing, so that a lost chunk can be told. A map is not."""
    array = layout.array(name)
    if array["chunks"][0] == 1 or start == stop:
        return {}
    return _tail(array, get, path, name, start, chunks.blank(array)[:1].repeat(stop - start, axis=0))


def _tail(
    array: Mapping[str, Any], get: Get, path: str, name: str, first: int, values: np.ndarray
) -> dict[str, bytes]:
    """Past the dataset's end a chunk repeats the last append, so one that says the same again writes nothing."""
    size, end, files = array["chunks"][0], first + len(values), {}
    for index in range(first // size, -(-end // size)):
        start, key = index * size, chunks.chunk_key(path, name, index, values.ndim)
        low, high = max(first, start), min(end, start + size)
        rows = values[low - first : high - first]
        if size == 1:
            files[key] = chunks.encode(rows, array["order"])
            continue
        new, stored = rows.tobytes(), get(key) if start < first else None
        width = len(new) // len(rows)
        head, old = (low - start) * width, b""
        if head:
            old = chunks.blank(array).tobytes() if stored is None else chunks.decompress(stored)
        if stored is None or not old.startswith(new, head):
            rest = size * width - head
            files[key] = chunks.compress(old[:head] + (new * -(-rest // len(new)))[:rest])
    return files
