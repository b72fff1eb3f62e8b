"""The fires that were known at a time, each with the forecast that was then its newest."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading.forecast import Forecast, forecast_in, issues_of
from assimilator.storage.fires import archive
from assimilator.storage.fires.current import current_ids
from assimilator.storage.fires.record import DEFAULT_MODELS, FireRecord
from assimilator.storage.fires.summary import box_of_grid
from assimilator.tracking import TrackingOptions
from assimilator.verification.next_perimeter import BASELINE
from state.geometry import METRES_A_DEGREE, Box
from state.observations import to_datetime
from state.store import CATALOG, CURRENT_CATALOG, Store

LAST_LEAD = timedelta(hours=int(LEAD_HOURS[-1]))
UNGRIDDED_REACH_M = 3000  # around a fire that has no grid yet; the least room that a grid leaves
ENDED = ("retired", "merged", "withdrawn")
_RETIRES_AFTER = timedelta(days=TrackingOptions().retire_days)
_ENDED_IN_CATALOG = re.compile(
    rb'^\{"type":"Feature","id":"([\w-]+)".*?"status":"(?:retired|merged|withdrawn)"', re.M
)


@dataclass(frozen=True)
class KnownFire:
    id: str
    name: str
    box: Box  # of its grid
    issue: (
        tuple[str, datetime, str, int] | None
    )  # model, time, dataset and row; None if it has none, or expired
    failed: bool = False  # only the baseline is left, which says what has burned and not what will

    @property
    def lacks_forecast(self) -> bool:
        return self.issue is None or self.failed

    def forecast(self, store: Store) -> Forecast | None:
        return forecast_in(store, self.id, *self.issue) if self.issue else None


def known_now(records: Iterable[FireRecord], now: datetime) -> list[KnownFire]:
    """It reads no file."""
    return [_newest(record, now) for record in records if record.status not in ENDED]


def current_records(store: Store) -> list[FireRecord]:
    """Without reading those of the fires that have ended."""
    catalog = store.get(CURRENT_CATALOG) or store.get(CATALOG) or b""
    ended = {found.decode() for found in _ENDED_IN_CATALOG.findall(catalog)}
    return list(FireRecord.load_all(store, [key for key in current_ids(store) if key not in ended]).values())


def known_at(store: Store, time: datetime) -> Iterator[KnownFire]:
    """As they were at a past time, from nothing later."""
    for fire_id in store.fire_ids():
        record = FireRecord.load(store, fire_id)
        if record is None or _had_ended(record, time):
            continue
        if record.issued and datetime.fromisoformat(record.issued) <= time:
            yield _newest(record, time)
        elif fire := _earlier(store, record, time):
            yield fire


def lead_weights(issued: datetime, time: datetime, hours: NDArray) -> NDArray[np.float32]:
    """(hour, lead): gives the chance some hours after `time` from those at a forecast's own leads.

    It is linear between leads. Past the last it stays at that lead's, which is a lower bound.
    """
    since_issue = hours + max((time - issued) / timedelta(hours=1), 0)
    return np.array([np.interp(since_issue, LEAD_HOURS, unit) for unit in np.eye(LEAD_HOURS.size)], "f4").T


def _newest(record: FireRecord, time: datetime) -> KnownFire:
    west, south, east, north = record.box or _around(record)
    box, model = (west, south, east, north), record.default_model
    issued = datetime.fromisoformat(record.issued) if record.issued else None
    if model is None or issued is None or time - issued >= LAST_LEAD:
        return KnownFire(record.id, record.label, box, None)
    newest = record.forecasts[model]
    failed = model == BASELINE and bool(record.failures.keys() - {BASELINE})
    return KnownFire(record.id, record.label, box, (model, issued, newest["path"], newest["row"]), failed)


def _had_ended(record: FireRecord, time: datetime) -> bool:
    """A record keeps only its last status, so the time of retirement is taken from the default settings."""
    if record.status == "merged":
        return datetime.fromisoformat(record.merged_at or record.issued or "1970-01-01T00:00Z") <= time
    if record.withdrawn_at:
        return datetime.fromisoformat(record.withdrawn_at) <= time
    last = record.alive or record.last_observed
    return record.status == "retired" and (not last or time - datetime.fromisoformat(last) > _RETIRES_AFTER)


def _earlier(store: Store, record: FireRecord, time: datetime) -> KnownFire | None:
    first_step = store.read(archive.path_of(record.id, "steps"), 0, 1, ["time"]).get("time", np.empty(0))
    if not len(first_step) or to_datetime(first_step[0]) > time:
        return None
    if not record.forecasts:
        return _newest(record, time)
    ranks = {BASELINE: -1} | {name: rank for rank, name in enumerate(reversed(DEFAULT_MODELS), 1)}
    issues = [
        (issued, ranks.get(model, 0), model, path, row)
        for model in record.forecasts
        for issued, path, row in issues_of(store, record, model)
        if issued <= time
    ]
    if not issues or time - max(issues)[0] > _RETIRES_AFTER:
        return None
    issued, _, model, path, row = max(issues)
    box = box_of_grid(forecast_in(store, record.id, model, issued, path, row).grid)
    failed = model == BASELINE and any(other != BASELINE for _, _, other, _, _ in issues)
    issue = (model, issued, path, row) if time - issued < LAST_LEAD else None
    return KnownFire(record.id, record.label, box, issue, failed)


def _around(record: FireRecord) -> Box:
    up = UNGRIDDED_REACH_M / METRES_A_DEGREE
    across = up / max(float(np.cos(np.radians(record.lat))), 0.01)
    west, east = ((lon + 180) % 360 - 180 for lon in (record.lon - across, record.lon + across))
    return west, max(record.lat - up, -90), east, min(record.lat + up, 90)
