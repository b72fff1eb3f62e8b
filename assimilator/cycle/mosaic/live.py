"""Keeps the mosaic up with the daemon's forecasts. It is composed on a thread, and committed by the writer."""

import logging
import threading
from collections.abc import Collection
from concurrent.futures import Future
from datetime import datetime, timedelta

from assimilator.cycle.fires.retention import Retention
from assimilator.cycle.mosaic import publishing
from assimilator.cycle.mosaic.composing import MOVED_ON_AFTER, Composition, compose
from assimilator.reading import mosaic
from assimilator.reading.fires_at_time import KnownFire, known_now
from assimilator.storage.fires.record import FireRecord
from state.errors import LockLostError
from state.store import Store
from state.writer import Writer

LONGEST_WAIT = timedelta(minutes=10)
_SHORTEST_WAIT, _WAIT_A_TILE = timedelta(seconds=30), timedelta(seconds=5)
_LOOK_EVERY, _REST_A_FIRE = timedelta(seconds=10), timedelta(milliseconds=2)  # a look goes through them all
log = logging.getLogger(__name__)


class LiveMosaic:
    """What it remembers only saves work: the store says what is due."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._reader = writer, Store(writer.location)
        self._last: Composition | None = None
        self._composing: Future[Composition] | None = None
        self._looked: datetime | None = None
        self._rest = timedelta(0)

    def tend(
        self, records: Collection[FireRecord], now: datetime, policy: Retention | None, busy: bool
    ) -> None:
        """Never waits. While fires are `busy` it lets their forecasts gather, for up to `LONGEST_WAIT`."""
        try:
            if self._composing and self._composing.done():
                self._commit(records, policy)
            elif not self._composing and not (self._looked and abs(now - self._looked) < self._rest):
                self._looked, self._rest = now, max(_LOOK_EVERY, len(records) * _REST_A_FIRE)
                tiles = len(self._last.tiles) if self._last else 0
                wait = LONGEST_WAIT if busy else min(max(tiles * _WAIT_A_TILE, _SHORTEST_WAIT), LONGEST_WAIT)
                self._start_if_due(records, now, wait)
        except (OSError, LockLostError):
            raise
        except Exception as error:  # it must not hold up the forecasts
            self._rest = LONGEST_WAIT / 10
            log.error("the mosaic cannot be written", extra={"cause": f"{type(error).__name__}: {error}"})

    def catch_up(self, records: Collection[FireRecord], now: datetime, policy: Retention | None) -> None:
        """Returns once the mosaic has every forecast."""
        self._composing = None
        self._start_if_due(records, now, timedelta(0))
        if self._composing:
            self._commit(records, policy)

    def _start_if_due(self, records: Collection[FireRecord], now: datetime, wait: timedelta) -> None:
        time, last = now.replace(microsecond=0), mosaic.newest_time(self._reader)
        age = time - last if last else None
        if age is not None and age < -_SHORTEST_WAIT:  # the clock was set back
            age = None
        if age is not None and wait and age < wait:
            return
        if last and age is not None:
            time = max(time, last + publishing.SECOND)
        fires = known_now(records, time)
        changed = publishing.digest(fires) != publishing.Progress.load(self._reader).fires
        if changed or age is None or age >= MOVED_ON_AFTER:
            self._composing = Future()
            threading.Thread(
                target=self._compose, args=(self._composing, fires, time), name="mosaic", daemon=True
            ).start()

    def _compose(self, result: Future[Composition], fires: list[KnownFire], time: datetime) -> None:
        try:
            result.set_result(compose(self._reader, fires, time, self._last))
        except Exception as error:
            result.set_exception(error)

    def _commit(self, records: Collection[FireRecord], policy: Retention | None) -> None:
        assert self._composing is not None
        result, self._composing = self._composing, None
        self._last = result.result()
        newest = max((record.last_observed or "" for record in records), default="") if policy else ""
        with self._writer.commit() as commit:
            observed = datetime.fromisoformat(newest) if newest else None
            publishing.publish(self._writer, self._last, commit, policy, observed)
