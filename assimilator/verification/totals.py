"""Sums of daily scores, for one fire and over many."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from assimilator.verification import reliability

Row = dict[str, Any]
SMALL_HA = 100.0  # a fire weighs by one over its width, and a smaller one as if it were this size
STILL_HA = 1.0
COUNT_COLUMNS = ("cells", "chances", "burned")
_SUMS = ("days", "missing", "still", "growth", "stated", "error", "wasted")


def of_fire(scores: Iterable[Mapping[str, Any]]) -> list[Row]:
    """From the rows of its table that stand, one for each model and lead."""
    totals: dict[tuple[str, int], np.ndarray] = defaultdict(lambda: np.zeros(len(_SUMS)))
    counts: dict[tuple[str, int], np.ndarray] = defaultdict(lambda: np.zeros((3, reliability.BINS)))
    for row in scores:
        key, is_still = (row["model"], row["lead_hours"]), row["growth_ha"] < STILL_HA
        areas = np.array([row["growth_ha"], row["stated_ha"], row["error_ha"], is_still * row["stated_ha"]])
        totals[key] += [1, row["missing"], is_still, *areas / max(row["area_ha"], SMALL_HA) ** 0.5]
        counts[key] += [row[name] for name in COUNT_COLUMNS]
    return [
        {"model": model, "lead_hours": lead, "reliability": counts[model, lead].tolist()}
        | dict(zip(_SUMS, sums.tolist(), strict=True))
        for (model, lead), sums in sorted(totals.items())
    ]


def pooled(totals: Iterable[Row]) -> list[Row]:
    """Over fires, each with its `perimeters`: a row for each of those, lead and model, best first."""
    groups = defaultdict(list)
    for fire in totals:
        groups[fire["perimeters"], fire["lead_hours"], fire["model"]].append(fire)
    rows = [
        {"perimeters": perimeters, "lead_hours": lead, "model": model} | _pool(fires)
        for (perimeters, lead, model), fires in sorted(groups.items())
    ]
    return sorted(rows, key=lambda row: (row["perimeters"], row["lead_hours"], -(row["skill"] or 0)))


def _pool(fires: list[Row]) -> Row:
    days, missing, still, growth, stated, error, wasted = (
        sum(fire[name] for fire in fires) for name in _SUMS
    )
    counts = [np.array(fire["reliability"]) for fire in fires]
    return {
        "fires": len(fires),
        "days": round(days),
        "missing": round(missing),
        "still": still / days,
        "skill": 1 - error / growth if growth else None,
        "burned_over_stated": growth / stated if stated else None,
        "wasted": wasted / stated if stated else None,
        "reliability_gap": reliability.worst_gap(counts),
        "reliability": reliability.bins_of(np.sum(counts, axis=0)),
    }
