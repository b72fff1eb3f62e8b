"""What every HTTP kind has: an address that can be overridden, a timeout, and perhaps a key."""

import hashlib
import os
from typing import ClassVar, Self
from urllib.parse import parse_qsl, urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from feeds.http import MAX_REPLY_BYTES, Client
from feeds.interface import Feed, FeedError
from state.geometry import Box

WORLD: Box = (-180.0, -90.0, 180.0, 90.0)
POLL_DEADLINE_S = 1200.0
_SECRET_PARAMETERS = ("key", "token", "secret", "password", "sig")


class HttpFeed(Feed, frozen=True):
    default_url: ClassVar[str] = ""

    url: SecretStr | None = None  # may hold a key
    timeout: float = Field(60.0, gt=0, le=POLL_DEADLINE_S)  # seconds for one whole request

    @field_validator("url")
    @classmethod
    def _web_address(cls, url: SecretStr | None) -> SecretStr | None:
        return checked_url(url)

    @model_validator(mode="after")
    def _has_address(self) -> Self:
        if not self.address:
            raise ValueError("`url` is required")
        return self

    @property
    def address(self) -> str:
        return self.url.get_secret_value() if self.url else self.default_url

    def secrets(self) -> list[str]:
        """What no message may repeat."""
        parts = urlsplit(self.address)
        query = parse_qsl(parts.query)
        named = [text for name, text in query if any(word in name.lower() for word in _SECRET_PARAMETERS)]
        return [parts.password or "", *named]

    def client(self, max_bytes: int = MAX_REPLY_BYTES) -> Client:
        return Client(
            timeout_s=self.timeout, deadline_s=POLL_DEADLINE_S, max_bytes=max_bytes, secrets=self.secrets()
        )


class KeyedFeed(HttpFeed, frozen=True):
    key: SecretStr | None = None
    key_env: str | None = Field(None, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")  # a variable that holds the key

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if self.key is not None and self.key_env is not None:
            raise ValueError("give `key` or `key_env`, not both")
        return self

    @property
    def has_key(self) -> bool:
        return self.key is not None or self.key_env is not None

    def revealed_key(self) -> str:
        """Read when polling, so that a missing variable fails this feed and not the whole config."""
        if self.key is not None:
            key = self.key.get_secret_value().strip()
        else:
            key = os.environ.get(self.key_env or "", "").strip()
        if self.has_key and not key:
            # Not named, in case the key itself was pasted there.
            raise FeedError(
                "`key` is empty" if self.key_env is None else "the variable in `key_env` is not set"
            )
        return key

    def secrets(self) -> list[str]:
        return [*super().secrets(), self.revealed_key()]


def checked_url(url: SecretStr | None) -> SecretStr | None:
    if url is not None:
        try:
            parts = urlsplit(url.get_secret_value())
            valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("must be an http:// or https:// address")
    return url


def plain_boxes(area: Box) -> list[Box]:
    """The area as one box, or two if it crosses the antimeridian."""
    west, south, east, north = area
    return [area] if west <= east else [(west, south, 180.0, north), (-180.0, south, east, north)]


def commas(*numbers: float) -> str:
    return ",".join(f"{number:.5f}".rstrip("0").rstrip(".") for number in numbers)


def fingerprint(*things: object) -> str:
    """Lets a cursor recognise a request or a record without holding it."""
    return hashlib.sha256(repr(things).encode()).hexdigest()[:12]
