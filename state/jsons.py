"""JSON as the store writes it. A commit encodes some hundred documents, which orjson does ten times as fast."""

import json
import math
import re
from typing import Any

import orjson

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATETIME | orjson.OPT_PASSTHROUGH_DATACLASS
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")


class _NotFinite(float):
    """Written as zarr writes it, such as `NaN`."""


def dumps(document: Any) -> bytes:
    """In ASCII, which reads alike in every locale. A number that is not finite becomes null."""
    try:
        content = orjson.dumps(document, _plain, _OPTIONS)
    except TypeError:  # such as a lone surrogate in a feed's text, which only an escape can carry
        return json.dumps(document, default=_plain, allow_nan=False).encode()
    if content.isascii():
        return content
    return _BEYOND_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], content.decode()).encode()


def attribute(value: Any) -> Any:
    """Such that `dumps` keeps its numbers that are not finite: NetCDF cannot hold a null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [attribute(each) for each in value]
    return _NotFinite(value) if isinstance(value, float) and not math.isfinite(value) else value


def loads(content: bytes | str) -> Any:
    try:
        return orjson.loads(content)
    except ValueError:
        return json.loads(content, parse_constant=_NotFinite)


def _plain(value: Any) -> Any:
    if isinstance(value, _NotFinite):
        return orjson.Fragment(json.dumps(value))
    if isinstance(value, tuple):
        return list(value)
    if not hasattr(value, "tolist"):
        raise TypeError(f"JSON cannot hold a {type(value).__name__}")
    return value.tolist()
