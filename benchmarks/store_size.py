"""What an update leaves in a store: python -m benchmarks.store_size STORE...

Bytes are the sizes of files, not the blocks that hold them. The mosaic, which is not by update, is left out.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from state.store import Store

_MAPS = ("burn_probability", "member_arrival_hour", "arrival_time_quantile")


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


def describe(location: Path) -> None:
    store, issues, still = Store(location), 0, []
    for fire_id in store.fire_ids():
        folder = location / "fires" / fire_id
        datasets = [path for model in folder.glob("forecast/*") for path in model.glob("[0-9]*")]
        paths = [path.relative_to(location).as_posix() for path in datasets]
        own = len({time for path in paths for time in store.read(path, names=["init_time"])["init_time"]})
        issues += own
        basis = store.read(f"fires/{fire_id}/observations/perimeters", names=["time_basis"]).get(
            "time_basis", ()
        )
        if own >= 10 and sum(each != "unchanged" for each in basis) == 1:
            found = sizes(folder)[0]
            still.append((found.total() - found["checkpoint"] - found["observations"], own))
    found, count = sizes(location)
    report = {"fires": len(store.fire_ids()), "updates": issues, "files": count / issues}
    report |= {
        f"{kind} kB": size / issues / 1e3 for kind, size in [("all", found.total()), *found.most_common()]
    }
    if still:
        size, own = np.array(still).T
        report |= {"fires mapped once": len(still), "their kB an issue": size.sum() / own.sum() / 1e3}
    print(location, json.dumps({name: round(float(value), 1) for name, value in report.items()}))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        describe(Path(argument))
