"""What an HTTP request ends in: a whole reply, or an error."""

import contextlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from feeds.files.json_text import load_json
from feeds.interface import FeedError
from state.errors import InputError

TRANSIENT_STATUSES = frozenset({408, 425, 429, 500, 502, 503, 504})


class HttpError(FeedError):
    """A failed request. `transient` ones are tried again, no sooner than `retry_after_s`."""

    def __init__(
        self, message: str, *, status: int = 0, transient: bool = False, retry_after_s: float = 0.0
    ) -> None:
        super().__init__(message)
        self.status, self.transient, self.retry_after_s = status, transient, retry_after_s


@dataclass(frozen=True, repr=False)
class Reply:
    status: int
    headers: Mapping[str, str]  # names in any letter case
    body: bytes

    @property
    def unchanged(self) -> bool:
        return self.status == 304

    @property
    def validators(self) -> dict[str, str]:
        """Keep these in the cursor and send them as `headers`, to make the next request conditional."""
        names = {"If-None-Match": "ETag", "If-Modified-Since": "Last-Modified"}
        return {
            ask: self.headers[told]
            for ask, told in names.items()
            if 0 < len(self.headers.get(told, "")) < 200
        }

    def json(self) -> Any:
        """Parsed once, however often it is asked for. A bare `nan` is null."""
        return self._document

    @cached_property
    def _document(self) -> Any:
        try:
            return load_json(self.body)
        except InputError:
            # A body that starts as JSON was probably cut short on its way.
            cut_short = self.body.lstrip()[:1] in (b"{", b"[", b"")
            cause = "broken or empty JSON" if cut_short else f"not JSON: {self.summary()}"
            raise HttpError(f"the reply is {cause}", status=self.status, transient=cut_short) from None

    def summary(self) -> str:
        """What an error page says, without its markup."""
        text = self.body[:8000].decode(errors="replace")
        with contextlib.suppress(ValueError, RecursionError, AttributeError):
            told = json.loads(text)
            words = [str(told[key]) for key in ("title", "reason", "detail", "message") if told.get(key)]
            text = ": ".join(words) or text
        text = re.sub(r"(?is)<(script|style)\b.*?(</\1>|$)|<[^<>]*>", " ", text)
        return " ".join("".join(c if c.isprintable() else " " for c in text).split())

    def raise_for_status(self) -> None:
        if self.status >= 300 and not self.unchanged:
            raise HttpError(
                f"HTTP {self.status}: {self.summary()}".removesuffix(": "),
                status=self.status,
                transient=self.status in TRANSIENT_STATUSES,
            )
