"""An update by all five models with 5,000 recent hot spots, against one with none, in CPU time.

python -m benchmarks.hot_spot_update
"""

from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import shapely

from assimilator.cycle.fires import task
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.storage.fires.steps import group_steps
from benchmarks.timing import fastest
from state import geometry
from state.observations import Detections, Perimeter, to_datetime64

CRS = geometry.local_crs(-120, 39)
FIRST = datetime(2024, 8, 1, 20, tzinfo=UTC)
RADII_M = (7000, 8000, 9000, 10_000)
OVERPASSES = 5


def observations(hot_spots: int) -> list:
    rng, seen = np.random.default_rng(0), []
    for day, radius in enumerate(RADII_M):
        shape = geometry.to_degrees(shapely.Point(0, 0).buffer(radius), CRS)
        seen.append(Perimeter("round", FIRST + timedelta(days=day), shape))
    for hours in 70 - 12 * np.arange(OVERPASSES if hot_spots else 0):
        angle, radius = (
            rng.uniform(0, 7, count := hot_spots // OVERPASSES),
            rng.normal(7000 + 42 * hours, 500, count),
        )
        lon, lat = geometry.projection(CRS)(radius * np.cos(angle), radius * np.sin(angle), inverse=True)
        seen.append(Detections.of(to_datetime64(FIRST + timedelta(hours=int(hours))), lon, lat, 20.0))
    return seen


def last_update_seconds(hot_spots: int) -> float:
    model_set = ModelSet.named()
    job = partial(task.Job, "round", model_set.models, model_set.published)
    *earlier, last = (
        task.Entry(n, step, issue=step.released)
        for n, step in enumerate(group_steps(observations(hot_spots)))
    )
    checkpoint = None
    for entry in earlier:
        checkpoint = task.run(job(checkpoint, [entry])).checkpoint
    return fastest(partial(task.run, job(checkpoint, [last])), 5)


def main() -> None:
    without, with_them = last_update_seconds(0), last_update_seconds(5000)
    print(f"{with_them * 1e3:.0f} ms against {without * 1e3:.0f} ms: {with_them / without:.2f} times")


if __name__ == "__main__":
    main()
