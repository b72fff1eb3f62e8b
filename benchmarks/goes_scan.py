"""Time and memory to read a full-disk GOES scan, against xarray and pyproj on every pixel of the same file."""

import resource
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

FIRES = 5000
CALIFORNIA = (-125.0, 32.0, -114.0, 42.0)


def write(path: Path) -> None:
    """Patchy cloud, so that the file packs no better than a real one."""
    from tests.feeds.files.goes_scans import FULL_DISK, write_scan

    rng = np.random.default_rng(0)
    ground = rng.choice(np.array([100, 150, 200, 201], np.int16), (1356, 1356)).repeat(4, 0).repeat(4, 1)
    fires = [(row, column, 10, 100.0) for row, column in rng.integers(900, 4500, (FIRES, 2))]
    write_scan(path, datetime(2026, 8, 1, tzinfo=UTC), fires, FULL_DISK, ground)


def measure(path: Path, how: str) -> None:
    import xarray as xr

    from feeds.files.goes import read_goes
    from tests.feeds.files.goes_scans import HEIGHT_M, projection

    start = time.process_time()
    if how == "every pixel":
        scan = xr.load_dataset(path)
        lon, _ = projection()(*np.meshgrid(scan.x * HEIGHT_M, scan.y * HEIGHT_M), inverse=True)
        found = lon[scan.Mask.values == 10].size
    else:
        found = len(read_goes(path.read_bytes(), CALIFORNIA if how == "California" else None).detections)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{how:<12} {found:5} hot spots, {time.process_time() - start:5.2f} s, process peak {peak_mb:.0f} MB"
    )


def main() -> None:
    """Each part in a process of its own, so that each has its own peak."""
    if len(sys.argv) > 1:
        path, how = Path(sys.argv[1]), sys.argv[2]
        return write(path) if how == "write" else measure(path, how)
    with tempfile.TemporaryDirectory() as folder:
        for how in ("write", "whole disk", "California", "every pixel"):
            subprocess.run(
                [sys.executable, "-m", "benchmarks.goes_scan", f"{folder}/scan.nc", how], check=True
            )


if __name__ == "__main__":
    main()
