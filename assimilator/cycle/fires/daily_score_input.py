"""Finds the forecast that was a model's newest at a midnight, in its datasets or among the pending files."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache, partial

from assimilator.cycle.fires.daily_score_task import Forecast
from assimilator.reading.forecast import grid_of
from assimilator.storage.fires import pending
from assimilator.storage.fires.record import FireRecord
from state.grid import Grid
from state.store import Store

_CHANCE = "burn_probability"


class ModelIssues:
    """One model's forecasts of one fire. Times are seconds since 1970."""

    def __init__(
        self, store: Store, fire: FireRecord, model: str, rows_in: Callable[[str], pending.Rows]
    ) -> None:
        """`rows_in` reads a pending file by its key."""
        self._store, self._model, self._rows_in = store, model, rows_in
        self._grid = cache(partial(grid_of, store))
        count = fire.forecasts[model]["number"] + 1 if model in fire.forecasts else 0
        paths = [f"fires/{fire.id}/forecast/{model}/{n}" for n in range(count)]
        self._rows = sorted(
            (time, path, row)
            for path in paths
            for row, time in enumerate(
                store.read(path, names=["init_time"])["init_time"].astype("i8").tolist()
            )
        )
        self._pending = [entry for entry in fire.daily_pending if model in entry["until"]]
        self._turns = fire.unkept_turns.get(model, [])
        self.newest = max([0, *(row[0] for row in self._rows), *(entry["issued"] for entry in self._pending)])

    @property
    def crs(self) -> str:
        """Of a model that is kept."""
        return self._grid(self._rows[0][1]).crs

    def is_gone(self, time: int) -> bool:
        """There was a forecast, but its file has been deleted."""
        return self._is_unkept(time) and self._entry(time) is None

    def standing(self, time: int) -> Forecast | None:
        if self._is_unkept(time):
            if (entry := self._entry(time)) is None:
                return None
            chance = self._rows_in(entry["pending"]).get(self._model, {}).get(_CHANCE)
            return Forecast(entry["issued"], Grid(**entry["grid"]), chance)
        if not (count := bisect_right(self._rows, time, key=lambda row: row[0])):
            return None
        issued, path, row = self._rows[count - 1]
        return Forecast(issued, self._grid(path), self._store.packed_row(path, row, [_CHANCE]).get(_CHANCE))

    def _is_unkept(self, time: int) -> bool:
        return bisect_right(self._turns, time) % 2 == 1

    def _entry(self, time: int) -> dict | None:
        return next(
            (e for e in self._pending if e["issued"] <= time < (e["until"][self._model] or time + 1)), None
        )
