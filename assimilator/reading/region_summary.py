"""Regions at a glance, for `scores` and `status`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assimilator.storage.regions.coverage import Coverage
from assimilator.storage.regions.record import RegionRecord
from assimilator.verification.regional import BASELINE, FAIR_BASELINE, KINDS
from state.store import Store

_NO_LOSS = 1e-15  # but for rounding


def scoreboard(store: Store) -> list[dict[str, Any]]:
    """A row for each region, target and model, pooled over cells and periods. `skill` is over climatology."""
    rows = []
    for record in _records(store):
        for target, kind in KINDS.items():
            folder = f"regions/{record.id}/scores/{target}"
            for model in store.children(folder):
                if table := store.read(f"{folder}/{model}"):
                    rows.append(
                        {"region": record.id, "target": target, "model": model} | pooled(table, kind.loss)
                    )
    return rows


def statuses(store: Store) -> list[dict[str, Any]]:
    """A row for each region: the month and year that are open, and what is wrong."""
    rows = []
    for record in _records(store):
        month, year = record.closed.get("fire_days"), record.closed.get("burned_fraction")
        coverage, missing = Coverage(record.watched, record.heard), 0
        if month is not None and coverage.first_month is not None and coverage.first_month < month:
            missing = int((~coverage.complete(coverage.first_month, month)).sum())
        failing = [f"{key}: {progress.cause}" for key, progress in record.progress.items() if progress.cause]
        rows.append(
            {
                "region": record.id,
                "month": None if month is None else str(np.datetime64(month, "M")),
                "year": None if year is None else 1970 + year,
                "missing_months": missing,
                "forecasts": sum(
                    store.rows(f"regions/{record.id}/forecast/{key}") for key in record.progress
                ),
                "failures": "; ".join(failing),
                "note": record.note,
            }
        )
    return rows


def _records(store: Store) -> Iterator[RegionRecord]:
    return (record for name in store.children("regions") if (record := RegionRecord.load(store, name)))


def pooled(table: Mapping[str, NDArray], loss: str) -> dict[str, Any]:
    """A skill compares the periods in which its baseline has a score."""

    def mean(name: str) -> float | None:
        known = np.isfinite(table[name])
        return float(np.average(table[name][known], weights=table["cells"][known])) if known.any() else None

    def skill(name: str, baseline: str = BASELINE) -> float | None:
        usual = table.get(f"{name}_{baseline}", np.full(len(table[name]), np.nan))
        both = np.isfinite(table[name] + usual)
        own, reference = (float(scores[both] @ table["cells"][both]) for scores in (table[name], usual))
        return 1 - own / reference if reference > _NO_LOSS else None

    return {
        "periods": len(table["cells"]),
        "score": loss,
        "value": mean(loss),
        "skill": skill(loss),
        "fair_skill": skill(loss, FAIR_BASELINE),
        "brier": mean("brier"),
        "brier_skill": skill("brier"),
        "auc": mean("auc"),
    }
