"""What an update leaves in a store: python -m benchmarks.store_size STORE...

Bytes are the sizes of files, not the blocks that hold them, and a file with several names counts for each, as on S3.
The mosaic, which is not by update, is left out. A fire is still once it has had no new perimeter or hot spot for
4 days. Such an issue's bytes are those of its maps, and an even share of its fire's tables.
"""

import json
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from assimilator.storage.fires.archive import path_of
from state.store import Store

_MAPS = ("burn_probability", "member_arrival_hour", "arrival_time_quantile")
_STILL = np.timedelta64(4, "D")


def sizes(folder: Path) -> tuple[Counter[str], int]:
    """Bytes by kind, and the number of files."""
    found, count = Counter[str](), 0
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        if path.is_file() and parts[0] != "mosaic":
            kinds = [part for part in parts if part in (*_MAPS, "observations", "checkpoint", "pending")]
            found[kinds[0] if kinds else "other"] += path.stat().st_size
            count += 1
    return found, count


def map_bytes(store: Store, location: Path, fire_id: str) -> dict[np.datetime64, int]:
    """By issue."""
    found = defaultdict(int)
    for folder in (location / "fires" / fire_id).glob("forecast/*/[0-9]*"):
        times = store.read(folder.relative_to(location).as_posix(), names=["init_time"])["init_time"]
        for row, time in enumerate(times):
            found[time] += sum((folder / name / f"{row}.0.0.0").stat().st_size for name in _MAPS)
    return found


def news_of(store: Store, fire_id: str) -> np.ndarray:
    """The times of its new perimeters and hot spots, in order."""
    mapped = store.read(path_of(fire_id, "perimeters"), names=["time", "time_basis"])
    spots = store.read(path_of(fire_id, "hot_spots"), names=["time"])
    times = [mapped["time"][mapped["time_basis"] != "unchanged"]] if mapped else []
    return np.sort(np.concatenate([*times, *spots.values(), np.array([], "datetime64[s]")]))


def describe(location: Path) -> None:
    store, issues, still = Store(location), 0, []
    for fire_id in store.fire_ids():
        maps, news = map_bytes(store, location, fire_id), news_of(store, fire_id)
        tables = sizes(location / "fires" / fire_id)[0]["other"] / max(len(maps), 1)
        issues += len(maps)
        for time, size in maps.items():
            if (known := np.searchsorted(news, time, "right")) and time - news[known - 1] >= _STILL:
                still.append((size + tables) / 1e3)
    found, count = sizes(location)
    report = {"fires": len(store.fire_ids()), "updates": issues, "files": count / issues}
    report |= {
        f"{kind} kB": size / issues / 1e3 for kind, size in [("all", found.total()), *found.most_common()]
    }
    if still:
        report |= {"issues of still fires": len(still), "their mean kB": np.mean(still)}
        report |= {f"their {share}th percentile": np.percentile(still, share) for share in (50, 90)}
    print(location, json.dumps({name: round(float(value), 1) for name, value in report.items()}))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        describe(Path(argument))
