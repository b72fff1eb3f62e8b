"""Loads every fire's record. One that is damaged is made anew from the fire's datasets."""

import logging
from collections.abc import Collection
from datetime import timedelta

from assimilator.cycle.fires.schedule import Schedule
from assimilator.cycle.fires.task_output import updates_path
from assimilator.storage.fires import archive, pending
from assimilator.storage.fires.record import FireRecord
from state import geometry, tables
from state.errors import StoreError
from state.observations import iso, to_datetime
from state.store import Store

log = logging.getLogger(__name__)


def load_records(store: Store, ids: Collection[str] | None = None) -> dict[str, FireRecord]:
    """A recovered fire rebuilds its checkpoint. Its scores table stays, but its running scores start again."""
    ids = store.fire_ids() if ids is None else ids
    records = FireRecord.load_all(store, sorted(ids))
    for fire_id in set(ids) - records.keys():
        try:
            if record := _placed(store, fire_id):
                records[fire_id] = _count_rows(store, record)
                log.warning("rebuilding a fire's record", extra={"fire": fire_id})
        except StoreError as error:
            log.error("a fire cannot be loaded", extra={"fire": fire_id, "cause": str(error)})
    return records


def _placed(store: Store, fire_id: str) -> FireRecord | None:
    if perimeters := archive.fire_perimeters(store, fire_id):
        lon, lat = geometry.box_centre(geometry.box_of(perimeters[0].geometry))
        return FireRecord(fire_id, lon, lat, perimeters[-1].name)
    if listed := tables.read_incidents(store, archive.path_of(fire_id, "incidents")):
        return FireRecord(fire_id, listed[0].lon, listed[0].lat, listed[-1].name)
    if len(spots := archive.fire_hot_spots(store, fire_id)):
        return FireRecord(fire_id, float(spots.lon[0]), float(spots.lat[0]), confirmed=False)
    return None


def _count_rows(store: Store, record: FireRecord) -> FireRecord:
    record.steps = store.rows(archive.path_of(record.id, "steps"))
    steps = archive.fire_steps(store, record.id)
    Schedule(timedelta(0)).steps(record, steps, reissue_until=None)
    for table in ("perimeters", "incidents"):
        taken = sum(len(getattr(step, table)) for step in steps)
        record.held[table] = store.rows(archive.path_of(record.id, table)) - taken
    record.released = iso(max(step.released for step in steps))
    record.published = store.rows(updates_path(record.id))
    pending.adopt(record, store)
    folder = f"fires/{record.id}/forecast"
    for model in store.children(folder):
        number = max(map(int, store.children(f"{folder}/{model}")))
        path = f"{folder}/{model}/{number}"
        times = store.read(path, names=["init_time"])["init_time"]
        newest = {
            "path": path,
            "row": times.size - 1,
            "number": number,
            "issued": iso(to_datetime(times[-1])),
        }
        record.forecasts[model] = newest | {
            "layout": None,
            "growth_ha": None,
            "diagnostics": {},
            "lacked": [],
        }
        record.issued = max(record.issued or "", iso(to_datetime(times[-1])))
    return record
