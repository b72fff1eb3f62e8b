"""Time, memory and disk to replay a season with reissues: python -m benchmarks.season SEASON STORE

SEASON is a folder with `fires/`, `listed.csv.gz` and `hot-spots.csv.gz`. STORE must be new, and is kept.
"""

import argparse
import resource
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from assimilator.cycle.fires.task_output import updates_path
from state.store import Store

PARTS = ("fires", "listed.csv.gz", "hot-spots.csv.gz")


def memory_of(process: psutil.Process) -> int:
    """With its workers. Libraries that they share are counted for each, so it is an upper bound."""
    with suppress(psutil.Error):
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    return 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `assimilator replay`.")
    parser.add_argument("season", type=Path)
    parser.add_argument("store", type=Path)
    parser.add_argument("--workers", default="2")
    args, flags = parser.parse_known_args()
    if args.store.exists():
        parser.error(f"{args.store} exists, and a replay would only do what is left")
    command = [sys.executable, "-m", "assimilator", "replay", *(str(args.season / part) for part in PARTS)]
    command += ["--reissue", "--store", str(args.store), "--workers", args.workers, *flags]
    began, peak = time.monotonic(), 0
    with subprocess.Popen(command) as replay:
        process = psutil.Process(replay.pid)
        while replay.poll() is None:
            peak = max(peak, memory_of(process))
            time.sleep(0.5)
    if replay.returncode:
        sys.exit(replay.returncode)
    minutes, used = (time.monotonic() - began) / 60, resource.getrusage(resource.RUSAGE_CHILDREN)
    store, cpu = Store(args.store), used.ru_utime + used.ru_stime
    steps = [s for fire in store.fire_ids() for s in store.read(updates_path(fire)).get("cpu_seconds", ())]
    size = sum(path.stat().st_size for path in args.store.rglob("*") if path.is_file())
    print(f"{len(store.fire_ids())} fires and {len(steps)} steps in {minutes:.1f} minutes")
    print(f"CPU: {cpu / 60:.1f} minutes, {sum(steps) / cpu:.0%} of it in updates and forecasts")
    print(f"Peak memory: {peak / 1e9:.2f} GB. Store: {size / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
