"""How much sooner provisional fires give a first forecast, and what becomes of them. No model is run."""

import argparse
from collections import Counter
from datetime import timedelta
from pathlib import Path

import numpy as np
import shapely

from assimilator.cycle.fires import known_times
from assimilator.cycle.replay import read_all
from assimilator.storage.fires.steps import release_of
from assimilator.tracking import Routing, Tracker, TrackingOptions
from feeds.files import ReadOptions
from state.geometry import area_ha
from state.observations import Batch, Perimeter

LARGE_HA = 1000
SETTLING = timedelta(days=1)  # fires of the first day were burning before the files begin


def track(batch: Batch, provisional_mw: float) -> Routing:
    end = known_times.last_release(batch)
    return Tracker(TrackingOptions(provisional_mw=provisional_mw)).route("files", batch, end, is_last=True)


def polar_outlines(batch: Batch) -> list[Perimeter]:
    """Of a service with neither geostationary hot spots nor provisional fires."""
    routing = track(Batch(detections=batch.detections[~batch.detections.geostationary]), np.inf)
    return [item for items in routing.observations.values() for item in items if isinstance(item, Perimeter)]


def report(batch: Batch, provisional_mw: float, polar: list[Perimeter]) -> None:
    """Without provisional fires, a first forecast comes with the first outline, which they do not change."""
    routing = track(batch, provisional_mw)
    first = {id: min(map(release_of, items)) for id, items in routing.observations.items()}
    outlines = {
        id: [i for i in items if isinstance(i, Perimeter)] for id, items in routing.observations.items()
    }
    outlined = {id: release_of(own[0]) for id, own in outlines.items() if own}
    start = min(first.values()) + SETTLING
    large = [
        id
        for id, time in outlined.items()
        if time > start and not routing.identities[id].merged_into
        if area_ha(outlines[id][-1].geometry) >= LARGE_HA
    ]
    hours = np.array([(outlined[id] - first[id]) / timedelta(hours=1) for id in large])
    near, polar_hours = shapely.STRtree([outline.geometry for outline in polar]), []
    for id in large:
        times = [release_of(polar[n]) for n in near.query(outlines[id][-1].geometry, "intersects")]
        polar_hours += [(min(times) - first[id]) / timedelta(hours=1)] if times else []
    print(
        f"than with polar satellites alone, for {len(polar_hours)} fires:",
        np.percentile(polar_hours, [25, 50, 75]).round(1),
    )
    ends = Counter(
        "confirmed" if fire.confirmed else fire.status if fire.status in ("merged", "withdrawn") else "open"
        for id, fire in routing.identities.items()
        if id not in outlined or first[id] < outlined[id]
    )
    total = sum(ends.values())
    daily = Counter(
        (id, time.date()) for id, own in routing.observations.items() for time in {*map(release_of, own)}
    )
    print(
        f"{provisional_mw:g} MW: {len(large)} fires of {LARGE_HA} ha, {np.mean(hours > 0):.0%} of them sooner; hours",
        f"sooner at the quartiles {np.percentile(hours, [25, 50, 75]).round(1)}; {total} provisional fires,",
        ", ".join(f"{count / total:.0%} {end}" for end, count in ends.most_common()),
        f"; most updates of a fire in a day {max(daily.values())}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="hot spots, with `first_seen`")
    parser.add_argument("--mw", type=float, nargs="+", default=[TrackingOptions().provisional_mw])
    arguments = parser.parse_args()
    batch, errors = read_all(arguments.files, ReadOptions())
    if errors:
        parser.error(errors[0])
    batch = known_times.known_when_first_seen(batch)
    polar = polar_outlines(batch)
    for megawatts in arguments.mw:
        report(batch, megawatts, polar)


if __name__ == "__main__":
    main()
