"""What `status` says has been learnt."""

from typing import Any

from assimilator.cycle.fires.learning import archive
from assimilator.models.spread.across_fires.pooled_corrections import Memory
from assimilator.models.spread.across_fires.posterior import REGION_DEGREES, Region
from state.store import Store


def statuses(store: Store) -> list[dict[str, Any]]:
    """A row for each source, and for each of its regions, with every stored lesson counted."""
    lessons, rows = list(archive.read_lessons(store)), []
    hour = max((lesson.known for lesson in lessons), default=0) + 1
    for (source, daily), posterior in sorted(Memory(lessons).posteriors.items()):
        regions = posterior.regions(hour)
        whole = tuple(map(sum, zip(*regions.values(), strict=True)))
        for region, (fires, forecasts) in [(None, whole), *sorted(regions.items())]:
            row = {
                "source": source,
                "scored": "daily" if daily else "next perimeter",
                "region": _name(region),
            }
            estimate = posterior.estimate(hour, region)._asdict()
            rows.append(
                row | {"fires": fires, "forecasts": forecasts} | {k: round(v, 3) for k, v in estimate.items()}
            )
    return rows


def _name(region: Region | None) -> str:
    """West, south, east and north."""
    return (
        "all"
        if region is None
        else ",".join(map(str, (*region, *(edge + REGION_DEGREES for edge in region))))
    )
