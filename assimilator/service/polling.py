"""Polls each feed on its own thread, and hands the replies to the writer."""

import logging
import queue
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger
from pydantic import SecretStr

from assimilator.cycle.clock_jumps import ClockWatch
from assimilator.service.large_replies import parts_of
from feeds.interface import Feed, Poll
from state.errors import InputError
from state.observations import Batch

if TYPE_CHECKING:
    from assimilator.service.config import FeedConfig

POLL_DEADLINE_S = 1800.0
_MOST_ABANDONED = 3
_MOST_FEEDS = 256


@dataclass(eq=False)
class Delivery:
    """A batch, or why there is none."""

    config: "FeedConfig"
    batch: Batch | None = None
    error: str = ""
    parts: list[Batch] = field(default_factory=list)  # of the batch, which are yet to be committed
    handled: threading.Event = field(default_factory=threading.Event)


class _Every(BaseTrigger):
    """APScheduler's own interval lists every missed turn, which takes hours if the clock jumps years ahead."""

    def __init__(self, interval: timedelta) -> None:
        self._interval = interval

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval


class Poller:
    """A feed is not polled again until its last delivery is handled, so no more than one a feed ever waits."""

    def __init__(self, context: Callable[["FeedConfig"], Poll], wake: threading.Event) -> None:
        self.deliveries: queue.SimpleQueue[Delivery] = queue.SimpleQueue()
        self._context, self._wake = context, wake
        self._stopping = threading.Event()
        self._threads: dict[str, list[threading.Thread]] = {}
        self._clock = ClockWatch()
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(_MOST_FEEDS)},
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )
        self._scheduler.start()

    def schedule(self, feeds: Iterable["FeedConfig"], repeat: bool = True) -> None:
        """Replaces the schedule. Each feed is polled at once."""
        self._scheduler.remove_all_jobs()
        for feed in feeds:
            trigger = _Every(feed.every) if repeat else None
            self._scheduler.add_job(
                self._poll, trigger, [feed], id=feed.name, next_run_time=datetime.now(UTC)
            )

    def hasten(self, wanted: Callable[["FeedConfig"], bool]) -> None:
        for job in self._scheduler.get_jobs():
            if wanted(job.args[0]):
                with suppress(JobLookupError):  # a single poll may have just begun
                    job.modify(next_run_time=datetime.now(UTC))

    def follow_clock(self) -> None:
        """APScheduler goes by the wall clock: set back a day, it would poll nothing for a day."""
        if jump := self._clock.jump_s():
            logging.getLogger(__name__).warning("the clock has jumped", extra={"seconds": round(jump)})
            self.hasten(lambda feed: True)

    def close(self) -> None:
        self._stopping.set()
        self._scheduler.shutdown(wait=False)

    def _poll(self, config: "FeedConfig") -> None:
        delivery = self._fetch(config)
        self.deliveries.put(delivery)
        self._wake.set()
        self._wait_for(delivery.handled, float("inf"))

    def _fetch(self, config: "FeedConfig") -> Delivery:
        """A thread cannot be ended, so a poll that hangs is abandoned, and only so many times."""
        hung = self._threads[config.name] = [t for t in self._threads.get(config.name, ()) if t.is_alive()]
        if len(hung) > _MOST_ABANDONED:
            return Delivery(config, error="its earlier polls still hang")
        replies, done = [], threading.Event()

        def fetch() -> None:
            try:
                batch = config.feed.poll(self._context(config))
                replies.append(Delivery(config, batch, parts=parts_of(batch)))
            except Exception as error:
                replies.append(Delivery(config, error=describe_failure(config.feed, error)))
            done.set()

        hung.append(threading.Thread(target=fetch, name=f"feed-{config.name}", daemon=True))
        hung[-1].start()
        self._wait_for(done, POLL_DEADLINE_S)
        return replies[0] if replies else Delivery(config, error=f"no reply within {POLL_DEADLINE_S:g} s")

    def _wait_for(self, event: threading.Event, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not event.wait(0.2) and not self._stopping.is_set() and time.monotonic() < deadline:
            pass


def describe_failure(feed: Feed, error: Exception) -> str:
    """A feed from an outside package may let an exception quote its URL, and so its key."""
    text = str(error)
    if not isinstance(error, InputError):
        text = re.sub(
            r"(://)(?:[^/\s@]*@)?([^/\s?]*)\S*|(url: )\S+", r"\1\2\3…", f"{type(error).__name__}: {text}"
        )
    for _, value in feed:
        if isinstance(value, SecretStr) and value.get_secret_value():
            text = text.replace(value.get_secret_value(), "***")
    return " ".join(text.split())[:500]
