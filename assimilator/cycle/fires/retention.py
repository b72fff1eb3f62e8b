"""Thins old forecasts. Observations, scores, and each forecast's time and area quantiles always stay."""

from datetime import datetime, timedelta

import numpy as np
from pydantic import BaseModel, field_validator

from assimilator.storage.fires.record import FireRecord
from assimilator.verification.next_perimeter import STANDS_FOR
from state.durations import Duration
from state.store import Store
from state.writer import Commit


class Retention(BaseModel, frozen=True, extra="forbid"):
    after: Duration
    keep_every: Duration | None = None  # None keeps no old maps

    @field_validator("after")
    @classmethod
    def _outlasts_scoring(cls, after: timedelta) -> timedelta:
        if after < STANDS_FOR:
            raise ValueError(f"at least {STANDS_FOR.days}d, since forecasts wait that long to be scored")
        return after


def thin(store: Store, fire: FireRecord, policy: Retention, now: datetime, commit: Commit) -> None:
    """Deletes the maps of old forecasts, which then read as missing. A model's newest stays."""
    cutoff, before = (now - policy.after).timestamp(), dict(fire.thinned)
    for model, newest in fire.forecasts.items():
        progress = fire.thinned.get(model, {"number": 0, "row": 0, "kept": None})
        for number in range(progress["number"], newest["number"] + 1):
            path = f"fires/{fire.id}/forecast/{model}/{number}"
            layout = store.layout(path)
            if layout is None:
                continue
            start = progress["row"] if number == progress["number"] else 0
            stop = newest["row"] if number == newest["number"] else layout.rows
            times = store.read(path, start, stop, ["init_time"])["init_time"].astype(np.int64).tolist()
            maps = [name for name in layout.growing if layout.dims(name)[-2:] == ("y", "x")]
            old = next((count for count, time in enumerate(times) if time >= cutoff), len(times))
            for row, time in enumerate(times[:old], start):
                period = time // policy.keep_every.total_seconds() if policy.keep_every else None
                if period == progress["kept"]:
                    for name in maps:
                        commit.delete(layout.chunk_key(path, name, row))
                fire.thinned[model] = progress = {"number": number, "row": row + 1, "kept": period}
            if old < len(times):
                break
    if fire.thinned != before:
        fire.save(commit)
