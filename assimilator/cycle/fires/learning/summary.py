"""What `status` says has been learnt."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.special import logit

from assimilator.cycle.fires.learning import archive
from assimilator.models.spread.across_fires.correction import TRAITS
from assimilator.models.spread.across_fires.hyperparameters import KINDS
from assimilator.models.spread.across_fires.lessons import FireKey
from assimilator.models.spread.across_fires.pooled_corrections import Memory
from assimilator.models.spread.across_fires.posterior import REGION_DEGREES, Posterior, Region, region_of
from state.store import Store

SHOWN = {"1%": 0.01, "10%": 0.1, "50%": 0.5, "90%": 0.9}
_MIDDLE = float(logit(0.1))


def statuses(store: Store) -> list[dict[str, Any]]:
    """A row for each source, and for each of its regions, with every stored lesson counted."""
    rows = []
    for (source, daily), log in sorted(Memory(archive.read_lessons(store)).logs.items()):
        taught: dict[Region | None, list[FireKey]] = defaultdict(list)
        for lesson in log.lessons():
            for region in None, region_of(lesson.fire_key.lon, lesson.fire_key.lat):
                taught[region].append(lesson.fire_key)
        for region, fires in sorted(taught.items(), key=lambda item: item[0] or ()):
            row = {"source": source, "scored": KINDS[daily], "region": _name(region)}
            rows.append(
                row | {"fires": len(set(fires)), "forecasts": len(fires)} | _figures(log.latest(), region)
            )
    return rows


def _figures(posterior: Posterior, region: Region | None) -> dict[str, float]:
    """The change to the log-odds of a chance of 10%, what some chances become, and the traits' effects."""
    correction = posterior.mean.correction(posterior.given, posterior.mean.hour, region)
    figures = {
        "level": correction.of_log_odds(np.array(_MIDDLE)) - _MIDDLE,
        "level_sd": posterior.deviation(_MIDDLE, region),
        **dict(zip(SHOWN, correction.of_chance(np.array([*SHOWN.values()], np.float32)), strict=True)),
        **dict(zip(TRAITS, correction.by_trait, strict=True)),
    }
    return {name: round(float(value), 3) for name, value in figures.items()}


def _name(region: Region | None) -> str:
    """West, south, east and north."""
    return (
        "all"
        if region is None
        else ",".join(map(str, (*region, *(edge + REGION_DEGREES for edge in region))))
    )
