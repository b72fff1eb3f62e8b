"""Time to load a hot-spot table, against `pandas.read_csv` on the same file, and its growth with the rows."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import fastest
from feeds.files import read

ROWS = 1_000_000
REPEATS = 2


def archive(rows: int) -> pd.DataFrame:
    """A year of VIIRS detections in the columns of a FIRMS download."""
    rng = np.random.default_rng(0)
    minutes = np.sort(rng.integers(0, 365 * 1440, rows))
    return pd.DataFrame(
        {
            "latitude": rng.uniform(-40, 65, rows).round(5),
            "longitude": rng.uniform(-170, 170, rows).round(5),
            "bright_ti4": rng.uniform(295, 367, rows).round(2),
            "scan": rng.uniform(0.32, 0.8, rows).round(2),
            "track": rng.uniform(0.36, 0.78, rows).round(2),
            "acq_date": (np.datetime64("2023-01-01") + minutes // 1440).astype(str),
            "acq_time": minutes % 1440 // 60 * 100 + minutes % 60,
            "satellite": rng.choice(["N", "N20"], rows),
            "instrument": "VIIRS",
            "confidence": rng.choice(["l", "n", "h"], rows),
            "version": "2.0NRT",
            "bright_ti5": rng.uniform(270, 310, rows).round(2),
            "frp": rng.lognormal(1.5, 1.2, rows).round(2),
            "daynight": rng.choice(["D", "N"], rows),
            "type": 0,
        }
    )


def main() -> None:
    clean = archive(ROWS).to_csv(index=False).encode()
    lines = clean.splitlines(keepends=True)
    damaged = [b"x" + line if number % 10_000 == 5 else line for number, line in enumerate(lines)]
    cases: dict[str, tuple[bytes, dict]] = {
        "a tenth of the rows": (b"".join(lines[: ROWS // 10 + 1]), {}),
        "clean": (clean, {}),
        "100 bad rows": (b"".join(damaged), {"low_memory": False}),
        "semicolons, decimal commas": (
            clean.replace(b",", b";").replace(b".", b","),
            {"sep": ";", "decimal": ","},
        ),
    }
    ours = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hot_spots.csv")
        for name, (data, pandas_options) in cases.items():
            path.write_bytes(data)
            ours[name] = fastest(partial(read, path), REPEATS)
            theirs = fastest(partial(pd.read_csv, path, **pandas_options), REPEATS)
            print(f"{name:<28} {ours[name]:5.2f} s, pandas {theirs:5.2f} s: ratio {ours[name] / theirs:.2f}")
    print(f"ten times the rows cost {ours['clean'] / ours['a tenth of the rows']:.1f} times as much")


if __name__ == "__main__":
    main()
