"""Tracks each country's hot spots with their `type` hidden, and with a test learnt only from the others."""

import argparse
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from assimilator.cycle.fires import known_times
from assimilator.fitting import fixed_heat as fitting
from assimilator.storage.fires.steps import release_of
from assimilator.tracking import Tracker, TrackingOptions, fixed_heat
from assimilator.tracking.hot_spots import DAY, Rows, to_detections
from state.geometry import area_ha
from state.observations import Batch, Detections, Perimeter

TRIAL = timedelta(days=2, minutes=15)  # from the overpass, which takes some minutes


def fires_in(rows: Rows, test: fixed_heat.FixedHeatTest) -> pd.DataFrame:
    spots = to_detections(rows)
    types = dict(zip(zip(spots.time, spots.lon, strict=True), spots.source_type, strict=True))
    batch = known_times.known_when_first_seen(
        Batch(detections=replace(spots, source_type=np.full(len(spots), -1, "i1")))
    )
    with patch.object(fixed_heat, "shipped", lambda: test):
        routing = Tracker(TrackingOptions()).route(
            "files", batch, known_times.last_release(batch) + TRIAL, is_last=True
        )
    fires = []
    for id, items in routing.observations.items():
        own = Detections.concatenate(item for item in items if isinstance(item, Detections))
        kinds = np.array([types[key] for key in zip(own.time, own.lon, strict=True)])
        outlines = [item for item in items if isinstance(item, Perimeter)]
        withdrawn, started = routing.identities[id].withdrawn_at, min(map(release_of, items))
        fires.append(
            {
                "fixed": np.mean(kinds > 0) > 0.5 and np.isin(kinds, (1, 2)).any(),
                "real": np.mean(kinds == 0) >= 0.5,
                "area_ha": area_ha(outlines[-1].geometry) if outlines else 0,
                "withdrawn": bool(withdrawn),
                "in_time": bool(withdrawn) and datetime.fromisoformat(withdrawn) - started <= TRIAL,
            }
        )
    return pd.DataFrame(fires)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archives", type=Path, nargs="+", help="a file or a folder for each country")
    parser.add_argument("--days", type=int, default=1096, help="of each archive's end, to track")
    arguments = parser.parse_args()
    countries = {path: fitting.read_rows([path]) for path in arguments.archives}
    episodes = {path: fitting.episodes(rows) for path, rows in countries.items()}
    for path, rows in countries.items():
        test, own = fitting.fit([each for other, each in episodes.items() if other != path]), episodes[path]
        caught = own.log_odds(test, ages=2)[own.fixed] > test.threshold
        print(
            f"{path.name}: the test alone knows {caught.mean():.0%} of {caught.size} fixed patches in two days"
        )
        fires = fires_in(rows[rows["time"] > rows["time"].max() - arguments.days * DAY], test)
        outlined = fires.area_ha > 0
        for name, chosen in {
            "fixed sources, provisional": fires.fixed & ~outlined,
            "fixed sources, outlined": fires.fixed & outlined,
            "real fires, provisional": fires.real & ~outlined,
            "real fires, outlined": fires.real & outlined,
            "real fires of 1,000 ha": fires.real & (fires.area_ha >= 1000),
        }.items():
            gone, in_time = fires.withdrawn[chosen].sum(), fires.in_time[chosen].sum()
            print(f"  {name:<28} {chosen.sum():5}, withdrawn {gone:5}, within two days {in_time:5}")


if __name__ == "__main__":
    main()
