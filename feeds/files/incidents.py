"""Tables of what an agency listed: a row for each fire at each time."""

from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from feeds.files import agencies, columns
from feeds.files.hot_spots import first_seen_of
from feeds.files.options import ReadOptions
from feeds.files.tables import Table
from feeds.files.text import number, tidy
from feeds.records import Properties
from feeds.stage_of_control import HECTARES_AN_ACRE, UNKNOWN_SIZES, control_of
from state.observations import Batch, Incident, to_datetime

_REPORTED = ("status", "contained", "size")
_MEASURED = ("frp", "brightness", "satellite", "instrument", "scan")


def has_incidents(table: Table) -> bool:
    placed = all(role in table for role in ("fire", "lat", "lon"))
    return placed and any(role in table for role in _REPORTED) and not any(r in table for r in _MEASURED)


def incidents_of(table: Table, options: ReadOptions) -> Batch:
    """A status, percentage or size that cannot be read is unknown, and does not cost the row."""
    lon, lat = columns.places(table, options)
    time, first_seen = columns.times(table, options, options.zone or UTC), first_seen_of(table, options)
    ids, names, statuses = (_texts(table, role) for role in ("fire", "name", "status"))
    kinds = _texts(table, "kind" if "kind" in table else "type")
    table.reject(np.array([not text for text in ids], bool), "fire", "is missing")
    contained, size = _percentages(table) / 100, _hectares(table)
    stages = {text: control_of(text) for text in set(statuses)}
    prescribed = {
        text: agencies.is_prescribed(Properties({"properties": {"type": text}})) for text in set(kinds)
    }
    incidents = tuple(
        Incident(
            agencies.fire_id(Properties({"properties": {"fire": ids[row]}}), agencies.Agency()) or ids[row],
            to_datetime(time[row]),
            float(lon[row]),
            float(lat[row]),
            name=names[row],
            origin="file",
            status=stages[statuses[row]],
            contained=float(contained[row]) if 0 <= contained[row] <= 1 else None,
            reported_ha=float(size[row]) if 0 <= size[row] < np.inf else None,
            prescribed=prescribed[kinds[row]],
            first_seen=None if np.isnat(first_seen[row]) else to_datetime(first_seen[row]),
        )
        for row in np.flatnonzero(table.good)
    )
    return Batch(incidents=incidents, set_aside=table.set_aside())


def _texts(table: Table, role: str) -> list[str]:
    return [tidy(text) for text in table.cells[role].to_pylist()] if role in table else [""] * len(table)


def _percentage(text: str) -> float:
    try:
        return number(text.removesuffix("%"))
    except ValueError:
        return np.nan


def _percentages(table: Table) -> NDArray[np.float64]:
    signed = [_percentage(text) for text in _texts(table, "contained")]
    plain = columns.numbers(table, "contained", essential=False)
    return np.where(np.isnan(plain), signed, plain)


def _hectares(table: Table) -> NDArray[np.float64]:
    size = columns.numbers(table, "size", essential=False)
    table.reject((size < 0) & ~np.isin(size, UNKNOWN_SIZES), "size", "is negative")
    column = table.columns.get("size")
    # `IncidentSize` is the United States' name, and in acres.
    if column and column.unit not in ("ha", "hectares"):
        in_acres = column.unit in ("ac", "acre", "acres") or column.key.endswith(("acres", "incidentsize"))
        return size * (HECTARES_AN_ACRE if in_acres else 1)
    return size
