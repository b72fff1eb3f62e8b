"""What all requests share: the store, and the costlier things read from it."""

import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar

from assimilator.reading.health_report import HealthReport
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from assimilator.web.fire_list import FireList
from assimilator.web.outlines import Outlines
from assimilator.web.relief import Relief
from assimilator.web.scoreboard import Scoreboard, scoreboard_of
from assimilator.web.tiles import Tiles
from state.store import Store

T = TypeVar("T")
_REST_FACTOR = 20


class Recent(Generic[T]):
    """Reuses an answer for 20 times the CPU time that it took, so viewers cannot starve the daemon's loop."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute, self._lock, self._expires = compute, threading.Lock(), 0.0

    def __call__(self) -> T:
        with self._lock:
            if time.monotonic() >= self._expires:
                started = time.thread_time()
                self._answer = self._compute()
                self._expires = time.monotonic() + _REST_FACTOR * (time.thread_time() - started)
            return self._answer


class Viewer:
    def __init__(
        self, store: Store, health_report: Callable[[], HealthReport | None], tiles: Tiles | None
    ) -> None:
        self.store, self.health_report, self.tiles = store, health_report, tiles
        self.fires, self.relief = FireList(store), Relief(store)
        self.scoreboard: Recent[Scoreboard] = Recent(lambda: scoreboard_of(store))
        self._outlines = lru_cache(maxsize=8)(
            lambda fire_id, _rows: Outlines(archive.fire_perimeters(store, fire_id))
        )

    def outlines(self, fire: FireRecord) -> Outlines:
        return self._outlines(fire.id, self.store.rows(archive.path_of(fire.id, "perimeters")))
