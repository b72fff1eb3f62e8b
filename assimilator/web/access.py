"""Who may use the HTTP server: an optional token, and the origins of other pages that may call it."""

import ipaddress
import logging
import os
import re
from base64 import b64decode
from collections.abc import Iterator
from contextlib import suppress
from hmac import compare_digest
from typing import Self

from pydantic import BaseModel, Field, SecretStr, field_validator, model_validator
from starlette.applications import Starlette
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from state.errors import InputError

_OPEN = ("/healthz",)  # a container's health check has no token
_TOKEN = re.compile(r"[!-~]+")
log = logging.getLogger(__name__)


class Access(BaseModel, frozen=True, extra="forbid", hide_input_in_errors=True):
    token: SecretStr | None = None
    token_env: str | None = Field(default=None, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")  # names a variable
    cors_origins: tuple[str, ...] = ()

    @field_validator("cors_origins")
    @classmethod
    def _are_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"\*|https?://[\w.:\[\]-]+/?", origin, re.IGNORECASE) for origin in origins):
            raise ValueError('expected origins with no path, such as "https://maps.example.org", or "*"')
        return tuple(origin.lower().rstrip("/") for origin in origins)

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.token is not None and self.token_env is not None:
            raise ValueError("give `token` or `token_env`, not both")
        if self.token is not None and not _TOKEN.fullmatch(self.token.get_secret_value()):
            raise ValueError("a token is printable ASCII with no spaces, and not empty")
        return self

    def revealed_token(self) -> str | None:
        """A variable that is not set is an error: the server must not open for want of it."""
        if self.token_env is None:
            return self.token.get_secret_value() if self.token else None
        if not _TOKEN.fullmatch(token := os.environ.get(self.token_env, "").strip()):
            # Not named, in case the token itself was pasted there.
            raise InputError("the variable for the HTTP token is not set, or is not printable ASCII")
        return token

    def guard(self, app: Starlette) -> None:
        from starlette.middleware.cors import CORSMiddleware

        if token := self.revealed_token():
            app.add_middleware(_TokenCheck, token=token)
        if self.cors_origins:  # outside the check, since a preflight carries no token
            app.add_middleware(
                CORSMiddleware,
                allow_origins=self.cors_origins,
                allow_methods=("GET", "HEAD", "POST"),
                allow_headers=("Authorization", "If-None-Match"),
                expose_headers=("ETag", "Content-Disposition"),
            )

    def warn_if_open(self, host: str) -> None:
        is_local = host.lower() == "localhost"
        with suppress(ValueError):
            is_local = ipaddress.ip_address(host).is_loopback
        if not is_local and self.token is None and self.token_env is None:
            log.warning("listening beyond loopback with no token: anyone who can connect may read the store")


class _TokenCheck:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in _OPEN:
            return await self._app(scope, receive, send)
        if any(compare_digest(offered, self._token) for offered in _offered(HTTPConnection(scope))):
            return await self._app(scope, receive, send)
        refusal = JSONResponse({"detail": "the token is missing or wrong"}, 401)
        # A browser answers the first by asking its user, and then sends the reply with the page's requests.
        refusal.headers.append("WWW-Authenticate", 'Basic realm="Give the token as the password"')
        refusal.headers.append("WWW-Authenticate", "Bearer")
        return await refusal(scope, receive, send)


def _offered(request: HTTPConnection) -> Iterator[bytes]:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        yield credentials.strip().encode()
    if scheme.lower() == "basic":
        with suppress(ValueError):
            yield b64decode(credentials).partition(b":")[2]
    yield request.query_params.get("token", "").encode(errors="replace")
