"""The HTTP client that every feed shares: deadlines, retries, a cap on size, and errors that hold no key."""

import contextlib
import json
import logging
import random
import re
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from email.utils import mktime_tz, parsedate_tz
from time import sleep
from typing import Any, Self
from urllib.parse import quote, quote_plus, urljoin, urlsplit

import requests
import urllib3

from feeds.reply import HttpError, Reply
from feeds.transport import CuttableAdapter, SessionWithoutRedirects

__all__ = ["Client", "HttpError", "Reply", "same_origin"]

MAX_REPLY_BYTES = 256 * 2**20
FIRST_BACKOFF_S = 1.0
LONGEST_BACKOFF_S = 30.0
LONGEST_SLEEP_S = 120.0  # quotas run by the minute; a longer wait fails this poll, and is kept for the next
LONGEST_HOLD_S = 3600.0
CONNECT_TIMEOUT_S = 15.0
MOST_REDIRECTS = 5
USER_AGENT = "wildfire-assimilator"

logging.getLogger("urllib3").setLevel(logging.ERROR)  # below this it logs whole URLs, keys included
_held_until: dict[str, float] = {}  # by URL without its query, on the monotonic clock


Check = Callable[[Reply], object]
"""Sees each reply before its status is judged, and raises `HttpError` for an error dressed as success."""


class Client:
    """For one poll, in one thread. `timeout_s` bounds each whole request and `deadline_s` all of them."""

    def __init__(
        self,
        *,
        timeout_s: float = 60.0,
        deadline_s: float = 600.0,
        attempts: int = 3,
        max_bytes: int = MAX_REPLY_BYTES,
        secrets: Iterable[str] = (),
    ) -> None:
        self._timeout_s, self._attempts, self._max_bytes = timeout_s, attempts, max_bytes
        self._deadline = time.monotonic() + deadline_s
        spellings = {form for text in secrets if text for form in (text, quote(text), quote_plus(text))}
        self._secrets = sorted(spellings, key=len, reverse=True)
        self._adapter = CuttableAdapter()
        self._session = SessionWithoutRedirects()
        self._session.headers["User-Agent"] = USER_AGENT
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, self._adapter)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def get(
        self,
        url: str,
        params: Mapping[str, Any] | None = None,
        *,
        headers: Mapping[str, str] | None = None,
        check: Check | None = None,
    ) -> Reply:
        """A 2xx reply, or 304 if `headers` made the request conditional. Anything else raises `HttpError`."""
        return self._retried(requests.Request("GET", url, dict(headers or {}), params=params), check)

    def post(self, url: str, body: Any, *, headers: Mapping[str, str] | None = None) -> Reply:
        """Sends bytes as they are and anything else as JSON. Follows no redirect."""
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        sent = {"Content-Type": "application/json", **(headers or {})}
        return self._retried(requests.Request("POST", url, sent, data=content), None)

    def accept(self, media_types: str) -> None:
        """Sets the `Accept` header of every later request."""
        self._session.headers["Accept"] = media_types

    def redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def _retried(self, request: requests.Request, check: Check | None) -> Reply:
        resource = request.url.partition("?")[0]
        attempt = 0
        while True:
            attempt += 1
            try:
                if (held := _held_until.get(resource, 0.0) - time.monotonic()) > 0:
                    raise HttpError("rate limited", status=429, retry_after_s=held)
                return self._judged(request, check)
            except HttpError as error:
                backoff = FIRST_BACKOFF_S * 2 ** (attempt - 1) * random.uniform(0.75, 1.25)
                wait = max(error.retry_after_s, min(backoff, LONGEST_BACKOFF_S))
                in_time = wait <= min(LONGEST_SLEEP_S, self._deadline - time.monotonic())
                if not (error.transient and attempt < self._attempts and in_time):
                    _hold(resource, error.retry_after_s)
                    raise self._reported(error, request.url) from None
            sleep(wait)

    def _reported(self, error: HttpError, url: str) -> HttpError:
        host = re.sub(r"^\w+://([^/?#]*@)?|[/?#].*", "", url)
        message = f"{host}: {self.redact(str(error))[:300]}"
        if error.retry_after_s:
            message += f" (asked to wait {error.retry_after_s:.0f} s)"
        return HttpError(
            message, status=error.status, transient=error.transient, retry_after_s=error.retry_after_s
        )

    def _judged(self, request: requests.Request, check: Check | None) -> Reply:
        reply = self._followed(request)
        if reply.unchanged:
            if not any(name.startswith("If-") for name in request.headers):
                raise HttpError("HTTP 304 to a request that was not conditional", status=304)
            return reply
        try:
            if check:
                check(reply)
            reply.raise_for_status()
        except HttpError as error:
            error.retry_after_s = _retry_after_s(reply.headers.get("Retry-After", "")) or error.retry_after_s
            raise
        return reply

    def _followed(self, request: requests.Request) -> Reply:
        for _ in range(MOST_REDIRECTS + 1):
            reply = self._sent(request)
            moved = reply.status in (301, 302, 303, 307, 308) and "Location" in reply.headers
            if not moved or request.method != "GET":
                return reply
            try:
                target = urljoin(request.url, reply.headers["Location"])
            except ValueError:
                raise HttpError("redirected to a malformed URL") from None
            trusted = same_origin(target, request.url)
            headers = {
                name: text for name, text in request.headers.items() if trusted or self.redact(text) == text
            }
            request = requests.Request("GET", target, headers)
        raise HttpError(f"more than {MOST_REDIRECTS} redirects")

    def _sent(self, request: requests.Request) -> Reply:
        allowed_s = min(self._timeout_s, self._deadline - time.monotonic())
        if allowed_s <= 0:
            raise HttpError("the poll ran out of time")
        # A socket's own timeout starts again with every byte, so a dripping server has to be cut off.
        watchdog = threading.Timer(allowed_s, self._adapter.cut)
        watchdog.daemon = True
        ends = time.monotonic() + allowed_s
        self._adapter.is_cut = False
        watchdog.start()
        try:
            reply = self._exchange(request, allowed_s)
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            if time.monotonic() < ends:
                raise _without_url(error) from None
        else:
            if time.monotonic() < ends:  # a body that was cut off can look whole
                return reply
        finally:
            watchdog.cancel()
        raise HttpError(f"timed out: no whole reply within {allowed_s:.3g} s")

    def _exchange(self, request: requests.Request, allowed_s: float) -> Reply:
        with self._session.request(
            request.method,
            request.url,
            params=request.params,
            data=request.data,
            headers=request.headers,
            stream=True,
            timeout=(min(CONNECT_TIMEOUT_S, allowed_s), allowed_s),
        ) as response:
            chunks, size = [], 0
            for chunk in response.iter_content(2**16):  # unpacked, so that the cap stops a gzip bomb too
                chunks.append(chunk)
                size += len(chunk)
                if size > self._max_bytes:
                    raise HttpError(f"the reply is larger than {self._max_bytes / 2**20:.3g} MiB")
            return Reply(response.status_code, response.headers, b"".join(chunks))


def same_origin(one: str, other: str) -> bool:
    return urlsplit(one)[:2] == urlsplit(other)[:2]


def _hold(resource: str, seconds: float) -> None:
    now = time.monotonic()
    for held, until in list(_held_until.items()):
        if until <= now:
            _held_until.pop(held, None)
    if seconds > 0:
        _held_until[resource] = now + min(seconds, LONGEST_HOLD_S)


def _retry_after_s(header: str) -> float:
    if re.fullmatch(r"\s*[0-9]{1,9}(\.[0-9]+)?\s*", header):
        return float(header)
    with contextlib.suppress(ValueError, OverflowError):
        if date := parsedate_tz(header):
            return max(0.0, mktime_tz(date) - time.time())
    return 0.0


def _without_url(error: Exception) -> HttpError:
    """The library's own messages quote the URL."""
    kinds = requests.exceptions
    for kind, cause, transient in (
        (kinds.SSLError, "the TLS handshake or certificate failed", False),
        (kinds.ProxyError, "the proxy could not be reached", True),
        (kinds.Timeout, "timed out while connecting", True),
        (kinds.ConnectionError, "could not connect, or the connection broke", True),
        ((kinds.ChunkedEncodingError, kinds.ContentDecodingError), "the reply was cut short", True),
    ):
        if isinstance(error, kind):
            return HttpError(cause, transient=transient)
    return HttpError(f"the request failed ({type(error).__name__})")
