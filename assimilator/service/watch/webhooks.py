"""Calls webhooks on threads of their own, so that no receiver can hold up the writer or another place."""

import queue
import random
import threading
import time
from typing import NamedTuple

from pydantic import SecretStr

from assimilator.storage.alerts import Alert
from feeds.http import Client, HttpError

TIMEOUT_S = 10.0
FIRST_BACKOFF_S = 2.0
LONGEST_BACKOFF_S = 600.0


class Attempt(NamedTuple):
    alert_id: str
    place: str
    cause: str  # empty if it was delivered


class WebhookSender:
    """Outlives the workloads: an alert that was delivered while the store was unwritable is not sent again."""

    def __init__(self) -> None:
        self.delivered: set[str] = set()
        self._calls: dict[str, threading.Thread] = {}  # by place
        self._ended: queue.SimpleQueue[Attempt] = queue.SimpleQueue()
        self._retries: dict[str, tuple[float, float]] = {}  # by alert: its backoff, and when that ends
        self._closed = False

    @property
    def is_busy(self) -> bool:
        return bool(self._calls)

    def wait_of(self, alert: Alert) -> float:
        """Seconds until it may be tried again."""
        return self._retries.get(alert.id, (0.0, 0.0))[1] - time.monotonic()

    def offer(self, alert: Alert, url: SecretStr) -> None:
        """Starts an attempt, unless it is too soon or the place has one under way."""
        if not self._closed and alert.place not in self._calls and self.wait_of(alert) <= 0:
            self._calls[alert.place] = threading.Thread(
                target=lambda: self._ended.put(Attempt(alert.id, alert.place, _post(alert, url))), daemon=True
            )
            self._calls[alert.place].start()

    def collect(self) -> list[Attempt]:
        attempts = [self._ended.get() for _ in range(self._ended.qsize())]
        for attempt in attempts:
            del self._calls[attempt.place]
            last, _ = self._retries.pop(attempt.alert_id, (0.0, 0.0))
            if attempt.cause:
                backoff = min(max(2 * last, FIRST_BACKOFF_S), LONGEST_BACKOFF_S)
                self._retries[attempt.alert_id] = backoff, time.monotonic() + backoff * random.uniform(0.8, 1)
            else:
                self.delivered.add(attempt.alert_id)
        return attempts

    def close(self, patience_s: float = 2.0) -> None:
        """Starts no more attempts, and lets those under way end, so that a restart need not repeat them."""
        self._closed, deadline = True, time.monotonic() + patience_s
        for call in self._calls.values():
            call.join(max(deadline - time.monotonic(), 0))


def _post(alert: Alert, url: SecretStr) -> str:
    """Any part of the URL may be the secret, and a reply may quote it: a cause repeats neither."""
    try:
        with Client(timeout_s=TIMEOUT_S, attempts=1, max_bytes=2**22) as client:
            client.post(url.get_secret_value(), alert.body, headers={"Idempotency-Key": alert.id})
    except HttpError as error:
        return f"HTTP {error.status}" if error.status else str(error).partition(": ")[2] or "no reply"
    except Exception as error:  # a thread that died would leave its place waiting for ever
        return type(error).__name__
    return ""
