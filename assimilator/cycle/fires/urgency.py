"""Live, which fire goes first. One overpass can queue thousands of small fires ahead of one that matters."""

import math

from assimilator.storage.fires.record import FireRecord

# All guesses. A head start is finite, so no fire is starved.
HEAD_START_S = 600.0
SMALL_HA, MOST_TENFOLDS = 100.0, 3


def head_start_s(fire: FireRecord) -> float:
    """For a fire that may be growing: one, another if a feed lists it, and one for each tenfold of its size."""
    if not (fire.growing or (fire.alive or "") > (fire.last_observed or "")):
        return 0.0
    size = max(fire.area_ha, fire.report.get("reported_ha") or 0.0, SMALL_HA)
    return HEAD_START_S * (1 + bool(fire.aliases) + min(math.log10(size / SMALL_HA), MOST_TENFOLDS))
