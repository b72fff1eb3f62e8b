"""JSON as the store writes it. A commit encodes some hundred documents, which orjson does ten times as fast."""

import json
from typing import Any

import orjson

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATETIME | orjson.OPT_PASSTHROUGH_DATACLASS


def dumps(document: Any) -> bytes:
    """A number that is not finite becomes null."""
    try:
        return orjson.dumps(document, _plain, _OPTIONS)
    except TypeError:  # such as a lone surrogate in a feed's text, which only an escape can carry
        return json.dumps(document, default=_plain, allow_nan=False).encode()


def loads(content: bytes | str) -> Any:
    try:
        return orjson.loads(content)
    except ValueError:
        return json.loads(content)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    if not hasattr(value, "tolist"):
        raise TypeError(f"JSON cannot hold a {type(value).__name__}")
    return value.tolist()
