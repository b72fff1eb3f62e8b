"""JSON as services and people write it."""

import json
import re
from typing import Any

from feeds.files.problems import MAX_DOCUMENT_BYTES, check_size
from feeds.files.text import decode
from state.errors import InputError

_STRING_OR_NAN = re.compile(r'("[^"\\]*(?:\\.[^"\\]*)*")|-?\bnan\b')
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")


def load_json(data: bytes, encoding: str | None = None) -> Any:
    """Bare `nan` is null. Several documents in a row, as in JSON Lines, come as a list."""
    check_size(len(data), MAX_DOCUMENT_BYTES)
    text = decode(data, encoding)
    try:
        try:
            return _parse(text)
        except json.JSONDecodeError as error:
            if not text.startswith(("nan", "-nan"), error.pos):
                raise
            return _parse(_STRING_OR_NAN.sub(lambda found: found[1] or "null", text))
    except json.JSONDecodeError as error:
        cause = "it is cut short" if error.pos and not text.rstrip().endswith(("}", "]")) else error.msg
        raise InputError(f"not valid JSON at line {error.lineno}, column {error.colno}: {cause}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    except ValueError:
        raise InputError("not valid JSON: a number has too many digits") from None


def _parse(text: str) -> Any:
    decoder = json.JSONDecoder(strict=False)
    documents: list[Any] = []
    position = _after_gap(text, 0)
    while position < len(text) or not documents:
        document, end = decoder.raw_decode(text, position)
        documents.append(document)
        position = _after_gap(text, end)
    return documents[0] if len(documents) == 1 else documents


def _after_gap(text: str, position: int) -> int:
    gap = _BETWEEN_DOCUMENTS.match(text, position)
    return gap.end() if gap else position
