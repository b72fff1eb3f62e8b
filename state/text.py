"""Text columns of fixed width, since GDAL refuses Zarr's strings of varying length.

xarray reads both kinds back as `str`. A plain column has one value of under 1,000 characters a row, which is
GDAL's limit; a longer one is cut, and kept whole in a file beside the chunks. It is numpy's Unicode, because
xarray cannot write out again what it decoded from bytes of fixed width. A long column is CF's array of characters.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from state import chunks

CHARACTERS_A_CHUNK = 2**18
_LABELS = ("model", "name", "source_id", "origin", "time_basis", "feed", "status", "layer")
_LABEL_WIDTH, _PROSE_WIDTH = 128, 999
_CUT = "…"
PLAIN_ATTRS = {"cut_values_end_in": _CUT}
LONG_ATTRS = {"_Encoding": "utf-8"}

Get = Callable[[str], bytes | None]


def characters_of(name: str) -> str:
    """The second dimension of a long column."""
    return f"{name}_characters"


def dtype_for(name: str) -> str:
    return f"<U{_LABEL_WIDTH if name in _LABELS else _PROSE_WIDTH}"


def is_plain(attrs: Mapping[str, Any]) -> bool:
    return PLAIN_ATTRS.keys() <= attrs.keys()


def is_long(array: Mapping[str, Any]) -> bool:
    return array["dtype"] == "|S1" and len(array["shape"]) == 2


def encode(folder: str, first: int, texts: Sequence[str], dtype: str) -> tuple[NDArray, dict[str, bytes]]:
    """A plain column's values, and the files for those that were cut."""
    width, values, files = int(dtype.removeprefix("<U")), [], {}
    for row, text in enumerate(texts, first):
        is_cut = len(text) > width or text.endswith("\0")  # numpy would drop a last NUL
        if is_cut:
            files[_whole_key(folder, row)] = chunks.compress(text.encode())
        values.append(text[: width - len(_CUT)] + _CUT if is_cut else text)
    return np.array(values, dtype), files


def decode(get: Get, folder: str, first: int, values: NDArray) -> NDArray:
    texts = np.empty(len(values), object)
    for offset, value in enumerate(values.tolist()):
        whole = get(_whole_key(folder, first + offset)) if value.endswith(_CUT) else None
        texts[offset] = value if whole is None else chunks.decompress(whole).decode()
    return texts


def encode_long(folder: str, first: int, texts: Sequence[str], array: dict[str, Any]) -> dict[str, bytes]:
    """Widens the array to fit. An empty text takes no file."""
    size, files = array["chunks"][1], {}
    for row, text in enumerate(texts, first):
        value = text.encode()
        array["shape"][1] = max(array["shape"][1], len(value))
        for index, start in enumerate(range(0, len(value), size)):
            files[f"{folder}/{row}.{index}"] = chunks.compress(value[start : start + size].ljust(size, b"\0"))
    return files


def decode_long(get: Get, folder: str, rows: range, array: Mapping[str, Any]) -> NDArray:
    texts, size = np.empty(len(rows), object), array["chunks"][1]
    for offset, row in enumerate(rows):
        parts = []
        for index in range(-(-array["shape"][1] // size)):
            if (chunk := get(f"{folder}/{row}.{index}")) is None:
                break
            part = chunks.decompress(chunk)
            end = part.find(b"\0")
            parts.append(part if end < 0 else part[:end])
            if end >= 0:
                break
        texts[offset] = b"".join(parts).decode()
    return texts


def _whole_key(folder: str, row: int) -> str:
    return f"{folder}/whole-{row}"
