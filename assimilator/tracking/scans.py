"""Gathers a fire's geostationary scans, so that 288 a day make about 24 updates."""

import numpy as np

from assimilator.tracking.fire import Fire
from assimilator.tracking.hot_spots import ROW, Rows, minute_of
from state.satellites import is_geostationary

GATHERED_S = 3600
GRACE_S = 900  # a scan that comes within this of the hour's end still closes the batch
SHARP_RISE, LEAST_RISE_MW = 2.0, 100.0  # over the strongest scan of the last update; guesses


def gather(fire: Fire, rows: Rows, now: int) -> bool:
    """Adds one overpass to those that the fire holds. True if they are to be passed on now."""
    fire.held = np.concatenate([fire.held, rows], dtype=ROW) if len(fire.held) else rows
    return (
        not 0 < now - fire.updated < GATHERED_S
        or not all(is_geostationary(name.decode()) for name in set(rows["satellite"].tolist()))
        or np.nansum(rows["frp"]) >= max(SHARP_RISE * fire.power_mw, fire.power_mw + LEAST_RISE_MW)
    )


def overdue_at(fire: Fire) -> int:
    """When what it holds is passed on, if no further scan comes."""
    return fire.updated + GATHERED_S + GRACE_S


def take(fire: Fire, now: int) -> Rows:
    rows, fire.held = fire.held, fire.held[:0]
    minute = np.unique(minute_of(rows), return_inverse=True)[1]
    power = float(np.bincount(minute, np.nan_to_num(rows["frp"])).max())
    fire.power_mw, fire.updated = max(power, fire.power_mw * (now == fire.updated)), now
    return rows
