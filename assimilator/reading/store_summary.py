"""What `scores` and `status` say of a store, as plain data."""

from collections.abc import Iterable
from datetime import UTC, datetime
from statistics import median
from typing import Any

from assimilator.reading import health_report
from assimilator.storage import set_aside
from assimilator.storage.alerts import undelivered
from assimilator.storage.fires.record import MEAN_SCORES, FireRecord
from assimilator.verification import totals
from state.observations import iso
from state.store import Store

Row = dict[str, Any]
_SET_ASIDE_SHOWN = 20


def scores(store: Store, fire_id: str | None = None) -> dict[str, list[Row]]:
    fires = FireRecord.load_all(store).values() if fire_id is None else [FireRecord.require(store, fire_id)]
    return {
        "fires": fire_scoreboard(fires),
        "daily": daily_scoreboard(fires),
        "regions": _regions(store, "scoreboard") if fire_id is None else [],
    }


def daily_scoreboard(fires: Iterable[FireRecord]) -> list[Row]:
    """Fires that an agency maps stay apart from those drawn from hot spots, whose growth is another thing."""
    return totals.pooled(
        sums | {"perimeters": "mapped" if fire.aliases else "tracked"}
        for fire in fires
        for sums in fire.daily_scores
    )


def fire_scoreboard(fires: Iterable[FireRecord]) -> list[Row]:
    """A row a model, best first. Skill is that of the median fire; other scores are means over forecasts."""
    records = list(fires)
    rows = []
    for model in sorted({model for record in records for model in record.scores}):
        sums = [record.scores[model] for record in records if model in record.scores]
        skills = [skill for record in records if (skill := record.skill(model)) is not None]
        row = {
            "model": model,
            "fires": len(sums),
            "forecasts": sum(fire["forecasts"] for fire in sums),
            "brier_skill": median(skills) if skills else None,
            "share_positive": sum(skill > 1e-3 for skill in skills) / len(skills) if skills else None,
        }
        for name in MEAN_SCORES:
            pairs = [fire[name] for fire in sums if name in fire]
            row[name] = sum(total for total, _ in pairs) / sum(count for _, count in pairs) if pairs else None
        rows.append(row)
    return sorted(rows, key=lambda row: -(row["brier_skill"] or 0))


def status(store: Store) -> dict[str, Any]:
    records = FireRecord.load_all(store).values()
    service = store.json(health_report.KEY)
    return {
        "store": store.location,
        "service": health_report.condition(service, datetime.now(UTC)),
        "feeds": service["feeds"] if service else [],
        "fires": [_fire(record) for record in records],
        "failures": [
            {"fire": record.id, "model": model} | failure
            for record in records
            for model, failure in record.failures.items()
        ],
        "regions": _regions(store, "statuses"),
        "undelivered_alerts": undelivered(store),
        "set_aside_count": store.rows(set_aside.PATH),
        "set_aside": [row | {"time": iso(row["time"])} for row in set_aside.newest(store, _SET_ASIDE_SHOWN)],
    }


def _fire(record: FireRecord) -> Row:
    model = record.default_model
    return {
        "id": record.id,
        "name": record.name,
        "status": record.status,
        "confirmed": record.confirmed,
        "has_perimeter": record.has_perimeter,
        "last_observed": record.last_observed,
        "area_ha": record.area_ha,
        "issued": record.issued,
        "model": model,
        "skill": record.skill(model),
        "waiting": record.steps - record.done,
        "lacked": record.forecasts[model]["lacked"] if model else [],
    }


def _regions(store: Store, question: str) -> list[Row]:
    if not store.children("regions"):
        return []
    from assimilator.reading import region_summary

    return region_summary.scoreboard(store) if question == "scoreboard" else region_summary.statuses(store)
