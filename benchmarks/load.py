"""The daemon on real hot spots, with a separate dask scheduler and workers, fed over loopback.

    python -m benchmarks.load HOT_SPOTS.csv… [--days 7] [--seconds 120] [--share 0.1] [--workers 2] [--s3 [MINIO]]

The files have FIRMS' columns. Their busiest `--days` are dated to end now, and released within `--seconds`, each row
at its `first_seen` if it has one. `--share` keeps that share of the 1° squares. Latency is by the wall clock, from
the reply with a forecast's oldest news until it is in the store. Only the feed is sped up, so there are no timed
reissues: `--later 24 120` then measures those, by running once more with the clock so many hours ahead.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from bisect import bisect_right
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from assimilator.reading import health_report
from assimilator.storage.fires.record import FireRecord
from benchmarks.cluster import cpu_seconds, dask_cluster, running, s3_server
from state.observations import iso
from state.store import Store

_CONFIG = """
store = "{store}"
fire_models = {models}
keep = {keep}
dask = "{scheduler}"

[[feeds]]
kind = "firms"
url = "http://127.0.0.1:{port}/hot-spots.csv"
every = "{every}s"
"""
_CLOCK_AHEAD = """
import time, time_machine
from assimilator.cli import main
time_machine.travel(time.time() + {}).start()
main()
"""
_LARGE_HA = 2000

Log = list[tuple[float, dict]]  # each line, with when it came
Processes = dict[str, list[psutil.Popen]]


def hot_spots(paths: list[Path], days: int, share: float) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows, and when each is released, from 0 to 1."""
    rows = pd.concat([pd.read_csv(path, dtype=str) for path in paths], ignore_index=True)
    times = pd.to_datetime(rows.acq_date + rows.acq_time.str.zfill(4), format="%Y-%m-%d%H%M")
    daily = pd.Series(1, times).resample("D").sum().rolling(days, min_periods=1).sum()
    end = daily.idxmax() + pd.Timedelta(days=1)
    squares = (rows.latitude.astype(float) // 1 + 90) * 360 + rows.longitude.astype(float) // 1 + 180
    kept = np.random.default_rng(0).random(181 * 361)[squares.astype(int)] < share
    kept &= times.between(end - pd.Timedelta(days=days), end, "left")
    known = pd.to_datetime(rows.pop("first_seen")).dt.tz_localize(None) if "first_seen" in rows else times
    moved = times + (pd.Timestamp.now("UTC").tz_localize(None).floor("min") - end)
    rows = rows.assign(acq_date=moved.dt.strftime("%Y-%m-%d"), acq_time=moved.dt.strftime("%H%M"))[kept]
    known = known.fillna(times)[kept]
    return rows, ((known - known.min()) / (known.max() - known.min())).to_numpy()


class Feed(ThreadingHTTPServer):
    """Each reply has the rows that have been released since the last."""

    def __init__(self, rows: pd.DataFrame, released_s: np.ndarray) -> None:
        super().__init__(("127.0.0.1", 0), _Reply)
        self.rows, self.released_s, self.unsent = rows, released_s, np.ones(len(rows), bool)
        self.replies: list[float] = []
        self.all_stored: datetime | None = None  # the daemon asks again only once it has stored a reply


class _Reply(BaseHTTPRequestHandler):
    server: Feed

    def do_GET(self) -> None:
        feed = self.server
        feed.replies.append(time.monotonic())
        if not (feed.all_stored or feed.unsent.any()):
            feed.all_stored = datetime.now(UTC)
        due = feed.unsent & (feed.released_s <= feed.replies[-1] - feed.replies[0])
        feed.unsent &= ~due
        body = feed.rows[due].to_csv(index=False).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


def stored(store: str) -> list[int]:
    if not store.startswith("s3://"):
        return [path.stat().st_size for path in Path(store).rglob("*") if path.is_file()]
    import boto3

    return [each.size for each in boto3.resource("s3").Bucket("fires").objects.all()]


def write_config(arguments: argparse.Namespace, path: Path, **places: object) -> None:
    models, keep = (json.dumps(names.split(",")) for names in (arguments.models, arguments.keep))
    path.write_text(_CONFIG.format(models=models, keep=keep, every=arguments.every, **places))


def watch(feed: Feed, processes: Processes, store: str) -> tuple[dict[str, int], list[float]]:
    """Until the daemon's health report says that all is done. Returns each kind's most memory, and the loads."""
    memory, loads = dict.fromkeys(processes, 0), []
    while True:
        time.sleep(1)
        if processes["daemon"][0].poll() is not None:
            raise SystemExit("the daemon stopped; `--folder` keeps its log")
        for name, members in processes.items():
            memory[name] = max(memory[name], *(member.memory_info().rss for member in members))
        loads.append(psutil.getloadavg()[0])
        if feed.all_stored:
            report = Store(store).json(health_report.KEY)
            if report["time"] > iso(feed.all_stored) and not (report["backlog"] or report["running"]):
                return memory, loads


def latencies(feed: Feed, forecasts: Log) -> list[float]:
    """The median, the 95th percentile and the worst."""
    waits = [
        when - feed.replies[max(bisect_right(feed.replies, when - line["latency_s"]) - 1, 0)]
        for when, line in forecasts
    ]
    return np.percentile(waits, [50, 95, 100]).round(1).tolist() if waits else []


def later(hours: float, config: Path, store: str, workers: list[psutil.Popen]) -> dict[str, float]:
    """What a restart adds with the clock ahead: a reissue of every fire, daily scores and a mosaic."""
    before, cpu, own = stored(store), cpu_seconds(*workers), sum(os.times()[2:4])
    command = [sys.executable, "-c", _CLOCK_AHEAD.format(hours * 3600), "run", str(config), "--once"]
    log = list(
        map(json.loads, subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines())
    )
    after = stored(store)
    return {
        "forecasts": sum(line["message"] == "forecast" for line in log),
        "warnings": sum(line["level"] in ("warning", "error") for line in log),
        "daemon's CPU, s": round(sum(os.times()[2:4]) - own),
        "workers' CPU, s": round(cpu_seconds(*workers) - cpu),
        "MB": round((sum(after) - sum(before)) / 1e6, 1),
        "files": len(after) - len(before),
    }


def run(arguments: argparse.Namespace, stack: ExitStack) -> dict[str, object]:
    rows, released = hot_spots(arguments.hot_spots, arguments.days, arguments.share)
    folder = Path(arguments.folder or stack.enter_context(tempfile.TemporaryDirectory())).absolute()
    folder.mkdir(exist_ok=not arguments.folder)
    feed, store = stack.enter_context(Feed(rows, released * arguments.seconds)), str(folder / "store")
    threading.Thread(target=feed.serve_forever, daemon=True).start()
    cluster = stack.enter_context(dask_cluster(arguments.workers))
    processes = {"scheduler": [cluster.scheduler], "worker": cluster.workers}
    if arguments.s3 is not None:
        server, store = stack.enter_context(s3_server(arguments.s3, folder))
        processes["S3 server"] = [server]
    config = folder / "config.toml"
    write_config(arguments, config, store=store, scheduler=cluster.address, port=feed.server_port)
    daemon = stack.enter_context(running("assimilator", "run", str(config), stdout=subprocess.PIPE))
    processes["daemon"], log = [daemon], Log()
    reader = threading.Thread(
        target=lambda: log.extend((time.monotonic(), json.loads(x)) for x in daemon.stdout), daemon=True
    )
    reader.start()
    try:
        memory, loads = watch(feed, processes, store)
        seconds = {name: cpu_seconds(*members) for name, members in processes.items()}
        daemon.terminate()
        reader.join()
    finally:
        (folder / "log.jsonl").write_text("".join(json.dumps(line) + "\n" for _, line in log))

    forecasts = [(when, line) for when, line in log if line["message"] == "forecast"]
    fires, sizes = FireRecord.load_all(Store(store)), stored(store)
    large = [(when, line) for when, line in forecasts if fires[line["fire"]].area_ha >= _LARGE_HA]
    return {
        "hot spots": len(rows),
        "times real speed": round(arguments.days * 86_400 / arguments.seconds),
        "fires; large ones": [len(fires), len({line["fire"] for _, line in large})],
        "steps; left undone": [
            sum(f.steps for f in fires.values()),
            sum(f.steps - f.done for f in fires.values()),
        ],
        "forecasts; mosaics": [len(forecasts), Store(store).rows("mosaic")],
        "from reply to forecast, s: median, 95%, worst": latencies(feed, forecasts),
        f"the same for fires of {_LARGE_HA:,} ha or more": latencies(feed, large),
        "CPU, s": {name: round(spent) for name, spent in seconds.items()},
        "CPU of the tasks, s": round(sum(line["cpu_s"] for _, line in forecasts)),
        "most memory, MB": {name: round(size / 1e6) for name, size in memory.items()},
        "stored: MB, files": [round(sum(sizes) / 1e6, 1), len(sizes)],
        "warnings": dict(Counter(x["message"] for _, x in log if x["level"] in ("warning", "error"))),
        "load average: mean, most": [round(float(np.mean(loads)), 1), round(max(loads), 1)],
    } | {f"{hours:g} hours later": later(hours, config, store, cluster.workers) for hours in arguments.later}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("hot_spots", type=Path, nargs="+")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--every", type=float, default=5, help="seconds between polls")
    parser.add_argument("--share", type=float, default=1.0)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--models", default="persistence,level-set,automaton,front,blend")
    parser.add_argument("--keep", default="blend")
    parser.add_argument("--later", type=float, nargs="+", default=(), metavar="HOURS")
    parser.add_argument("--folder", type=Path, help="a new one, to leave the store and the log in")
    parser.add_argument("--s3", nargs="?", const="", metavar="MINIO", help="that program, or else moto")
    with ExitStack() as stack:
        for name, value in run(parser.parse_args(), stack).items():
            print(f"{name}: {value}")


if __name__ == "__main__":
    main()
