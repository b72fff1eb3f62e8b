"""Tracks real fires from hot spots alone, and compares the result with the agency's perimeters."""

import argparse
import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import shapely

from assimilator.tracking import Routing, Tracker, TrackingOptions
from benchmarks.timing import timed
from feeds import files
from feeds.files.options import ReadOptions
from state import geometry
from state.observations import Batch, Detections, Perimeter, to_datetime, to_datetime64


def read(*paths: Path) -> Detections:
    return Detections.concatenate(files.read(path, ReadOptions()).detections for path in paths)


def track(detections: Detections) -> Routing:
    now = to_datetime(detections.time.max())
    return Tracker(TrackingOptions()).route("replay", Batch(detections=detections), now)


def largest_fire(routing: Routing) -> list[Perimeter]:
    fires = [[o for o in items if isinstance(o, Perimeter)] for items in routing.observations.values()]
    return max(fires, key=lambda perimeters: perimeters[-1].geometry.area)


def thomas_perimeters(data: Path) -> dict[datetime, shapely.MultiPolygon]:
    """Those of the days that the hot spots cover."""
    paths = sorted((data / "thomas/perimeters").iterdir())
    options = ReadOptions(timezone="America/Los_Angeles")
    found = [p for path in paths for p in files.read(path, options).perimeters if p.time_basis != "day"]
    return {perimeter.time: perimeter.geometry for perimeter in found}


def jaccard(detections: Detections, when: datetime, mapped: shapely.MultiPolygon) -> float:
    tracked = largest_fire(track(detections[detections.time <= to_datetime64(when)]))[-1].geometry
    return geometry.area_ha(tracked.intersection(mapped)) / geometry.area_ha(tracked.union(mapped))


def fixed_sources(data: Path) -> None:
    """Hides the archive's flags, as a live feed does, and counts the fires that fixed sources then start."""
    flagged = read(*(data / f"regions/colombia/modis_{year}.csv.gz" for year in (2021, 2022)))
    fixed = flagged[flagged.source_type > 0]
    places = set(zip(fixed.lon, fixed.lat, strict=True))
    routing = track(replace(flagged, source_type=np.full(len(flagged), -1, np.int8)))
    fires = [
        Detections.concatenate(item for item in items if isinstance(item, Detections))
        for items in routing.observations.values()
    ]
    shares = [np.mean([place in places for place in zip(f.lon, f.lat, strict=True)]) for f in fires]
    print(
        f"Colombia, flags hidden: {len(flagged)} rows, {len(fixed)} of fixed sources; {len(fires)} fires with "
        f"{sum(map(len, fires))} rows, {sum(share > 0.5 for share in shares)} of them mostly fixed sources"
    )


def main(data: Path) -> None:
    viirs, modis = read(data / "thomas/viirs.csv"), read(data / "thomas/modis.csv")
    both = Detections.concatenate([viirs, modis])
    when, mapped = max(thomas_perimeters(data).items(), key=lambda item: item[0])
    for name, detections in {"VIIRS and MODIS": both, "VIIRS": viirs, "MODIS": modis}.items():
        print(f"Thomas at {when:%Y-%m-%d %H:%M}, {name}: Jaccard {jaccard(detections, when, mapped):.3f}")
    cases = {
        "thomas": both,
        "creek": read(data / "creek/viirs.csv.gz"),
        "tubbs": read(data / "tubbs/viirs.csv"),
    }
    for name, detections in cases.items():
        routing, seconds = timed(track, detections)
        perimeters = largest_fire(routing)
        attached = [o for items in routing.observations.values() for o in items if isinstance(o, Detections)]
        summary = {
            "rows": len(detections),
            "distinct": len(routing.detections),
            "attached": sum(map(len, attached)),
            "fires": len(routing.identities),
            "merged": sum(identity.status == "merged" for identity in routing.identities.values()),
            "largest_perimeters": len(perimeters),
            "largest_ha": round(geometry.area_ha(perimeters[-1].geometry)),
            "seconds": round(seconds, 2),
        }
        print(name, json.dumps(summary))
    fixed_sources(data)
    live = read(data / "formats/firms_viirs_24h.csv")
    print(f"South Asia, live VIIRS: {len(live)} rows start", *sorted(track(live).identities))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="laid out as in docs/data.md")
    main(parser.parse_args().data)
