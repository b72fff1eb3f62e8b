"""How the cost of tracking grows with the number of hot spots, and what a snapshot costs."""

import sys
from datetime import UTC, datetime

import numpy as np

from assimilator.tracking import Tracker, TrackingOptions
from benchmarks.timing import timed
from state import checkpoint
from state.observations import Batch, Detections, to_datetime, to_datetime64

START = to_datetime64(datetime(2024, 7, 1, tzinfo=UTC))
OVERPASSES, PIXELS_A_FRONT, STRAYS = 10, 16, 4  # for each fire; strays are lone pixels, per overpass


def season(fires: int) -> Detections:
    """Fronts that all run for the same five days, on one continent however many they are."""
    rng = np.random.default_rng(0)
    step, pixel = np.arange(OVERPASSES)[:, None], np.arange(PIXELS_A_FRONT + STRAYS)
    lon, lat = rng.uniform(10, 50, (fires, 1, 1)), rng.uniform(-30, 10, (fires, 1, 1))
    shape = (fires, OVERPASSES, pixel.size)
    scatter = np.where(pixel < PIXELS_A_FRONT, 0.0003, 0.5)
    lon = lon + 0.0035 * (2 * step + pixel % 2) + rng.normal(0, scatter, shape)
    lat = lat + 0.0035 * (pixel // 2) + rng.normal(0, scatter, shape)
    seconds = 43_200 * step + 60 * np.floor((lat[:, :1, :1] + 30) / 3.5).astype(int) + np.zeros(shape, int)
    return Detections.of(START + seconds.ravel(), lon.ravel(), lat.ravel(), 10, satellite=b"noaa20")


def track(detections: Detections) -> tuple[Tracker, float]:
    tracker, batch = Tracker(TrackingOptions()), Batch(detections=detections)
    return tracker, timed(tracker.route, "replay", batch, to_datetime(detections.time.max()))[1]


def main(rows: int) -> None:
    fires = rows // (OVERPASSES * (PIXELS_A_FRONT + STRAYS))
    small, large = track(season(fires // 10))[1], track(season(fires))[1]
    print(f"{rows // 10:,} rows {small:.1f} s, {rows:,} rows {large:.1f} s: ratio {large / small:.1f}")
    tracker = track(season(1000))[0]
    tracker.snapshot()
    saved, seconds = timed(lambda: checkpoint.dumps(tracker.snapshot()))
    print(f"snapshot of 1,000 active fires: {len(saved) / 1e6:.1f} MB, {1000 * seconds:.0f} ms")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
