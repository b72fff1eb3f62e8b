"""In a replay, how far a fire may run before it needs lessons that another has yet to give."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.across_fires.neighbours import are_near
from assimilator.models.spread.across_fires.pooled_corrections import midnight_before, renewal_before
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from state.errors import StoreError
from state.store import Store

_ANY, _MAPPED = 0, 1


class _Timetable(NamedTuple):
    hours: NDArray[np.float64]  # (2, step + 1) when the next step is released, and the next with a perimeter
    sources: frozenset[str]


class ReplayOrder:
    """The fire that is furthest behind waits for no other, so some fire can always run."""

    def __init__(self, store: Store, fires: Iterable[FireRecord]) -> None:
        """`fires` are those with steps to take."""
        self._fires = list(fires)
        self._index = {fire.id: n for n, fire in enumerate(self._fires)}
        self._tables = [_timetable(store, fire) for fire in self._fires]
        self._next = np.full((2, len(self._fires)), np.inf)
        self._lons, self._lats = np.array([(fire.lon, fire.lat) for fire in self._fires]).reshape(-1, 2).T
        self._of_source = {
            source: np.array([source in table.sources for table in self._tables])
            for source in {source for table in self._tables for source in table.sources}
        }
        self._awaited: dict[
            str, tuple[int, int, float]
        ] = {}  # which clock of which fire must reach what hour
        for fire in self._fires:
            self.moved(fire)

    def moved(self, fire: FireRecord, is_given_up: bool = False) -> None:
        if (n := self._index.get(fire.id)) is not None:
            hours = self._tables[n].hours
            self._next[:, n] = np.inf if is_given_up else hours[:, min(fire.published, hours.shape[1] - 1)]

    def may_run(self, fire: FireRecord) -> bool:
        if awaited := self._awaited.get(fire.id):
            clock, other, hour = awaited
            if self._next[clock, other] < hour:
                return False
        return self.free_steps(fire, 1) > 0

    def free_steps(self, fire: FireRecord, most: int) -> int:
        """A rebuild issues nothing, and so needs nothing."""
        if (n := self._index.get(fire.id)) is None or fire.done < fire.published:
            return most
        peers = np.zeros(len(self._fires), bool)
        for source in self._tables[n].sources:
            peers |= self._of_source[source]
        peers[n] = False
        near = peers & are_near(self._lons, self._lats, fire.lon, fire.lat)
        others = np.where([peers, near], self._next, np.inf)
        reached, hours = others.min(axis=1), self._tables[n].hours[_ANY, :-1]
        for count, hour in enumerate(hours[fire.done : fire.done + most].tolist()):
            for clock, needed in (_ANY, renewal_before(hour, hours[0])), (_MAPPED, midnight_before(hour)):
                if reached[clock] < needed:
                    last = np.where(others[clock] < needed, others[clock], -np.inf).argmax()
                    if count == 0:
                        self._awaited[fire.id] = clock, int(last), needed
                    return count
        return most


def _timetable(store: Store, fire: FireRecord) -> _Timetable:
    """A fire whose tables cannot be read waits for none, and fails in its own task."""
    try:
        steps = store.read(archive.path_of(fire.id, "steps"))
        released = steps.get("first_seen", steps["time"])
        origins = store.read(archive.path_of(fire.id, "perimeters"), names=["origin"]).get("origin", ())
    except (StoreError, ValueError, KeyError):
        return _Timetable(np.full((2, 1), np.inf), frozenset())
    released = np.where(np.isnat(released), steps["time"], released).astype("datetime64[s]").astype(np.int64)
    hours = np.append(np.maximum.accumulate(released / 3600), np.inf)
    mapped = np.where(np.append(steps["perimeters_count"] > 0, True), hours, np.inf)
    return _Timetable(
        np.array([hours, np.minimum.accumulate(mapped[::-1])[::-1]]), frozenset(map(str, origins))
    )
