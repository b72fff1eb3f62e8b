"""The daemon on real hot spots, with a separate dask scheduler and workers, fed over loopback.

    python -m benchmarks.load HOT_SPOTS.csv [--days 7] [--seconds 120] [--share 0.1] [--workers 2] [--s3]

The file has FIRMS' columns. Its busiest `--days` are dated to end now, and released within `--seconds`, each row at
its `first_seen` if it has one. `--share` keeps that share of the file's 1° squares. Latency goes by the wall clock.
"""

import argparse
import json
import subprocess
import tempfile
import threading
import time
from bisect import bisect_right
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.cluster import cpu_seconds, dask_cluster, free_port, running, use_s3, wait_for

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
_QUIET_S = 15.0


def hot_spots(path: Path, days: int, share: float) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows, and when each is released, from 0 to 1."""
    rows = pd.read_csv(path, dtype=str)
    times = pd.to_datetime(rows.acq_date + rows.acq_time.str.zfill(4), format="%Y-%m-%d%H%M")
    daily = pd.Series(1, times).resample("D").sum().rolling(days, min_periods=1).sum()
    end = daily.idxmax() + pd.Timedelta(days=1)
    squares = (rows.latitude.astype(float) // 1 + 90) * 360 + rows.longitude.astype(float) // 1 + 180
    kept = np.random.default_rng(0).random(181 * 361)[squares.astype(int)] < share
    kept &= times.between(end - pd.Timedelta(days=days), end, "left")
    known = pd.to_datetime(rows.pop("first_seen")).dt.tz_localize(None) if "first_seen" in rows else times
    moved = times + (pd.Timestamp.now("UTC").tz_localize(None).floor("D") - end)
    rows = rows.assign(acq_date=moved.dt.strftime("%Y-%m-%d"))[kept]
    known = known.fillna(times)[kept]
    return rows, ((known - known.min()) / (known.max() - known.min())).to_numpy()


class Feed(ThreadingHTTPServer):
    """Each reply has the rows that have been released since the last."""

    def __init__(self, rows: pd.DataFrame, released_s: np.ndarray) -> None:
        super().__init__(("127.0.0.1", 0), _Reply)
        self.rows, self.released_s, self.unsent = rows, released_s, np.ones(len(rows), bool)
        self.replies: list[float] = []


class _Reply(BaseHTTPRequestHandler):
    server: Feed

    def do_GET(self) -> None:
        feed = self.server
        feed.replies.append(time.monotonic())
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


def run(arguments: argparse.Namespace, stack: ExitStack) -> dict[str, object]:
    rows, released = hot_spots(arguments.hot_spots, arguments.days, arguments.share)
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    feed, store = stack.enter_context(Feed(rows, released * arguments.seconds)), str(folder / "store")
    threading.Thread(target=feed.serve_forever, daemon=True).start()
    if arguments.s3:
        stack.enter_context(running("moto.server", "-H", "127.0.0.1", "-p", str(port := free_port())))
        wait_for(port)
        store = use_s3(port)
    cluster = stack.enter_context(dask_cluster(arguments.workers))
    models = {
        "models": json.dumps(arguments.models.split(",")),
        "keep": json.dumps(arguments.keep.split(",")),
    }
    places = {
        "store": store,
        "scheduler": cluster.address,
        "port": feed.server_port,
        "every": arguments.every,
    }
    (folder / "config.toml").write_text(_CONFIG.format(**models, **places))
    daemon = stack.enter_context(
        running("assimilator", "run", str(folder / "config.toml"), stdout=subprocess.PIPE)
    )
    log: list[tuple[float, dict]] = []
    reader = threading.Thread(
        target=lambda: log.extend((time.monotonic(), json.loads(x)) for x in daemon.stdout)
    )
    reader.start()

    processes = {"daemon": [daemon], "scheduler": [cluster.scheduler], "worker": cluster.workers}
    memory, last_busy, cpu = dict.fromkeys(processes, 0), time.monotonic(), 0.0
    while feed.unsent.any() or time.monotonic() - last_busy < _QUIET_S:
        time.sleep(1)
        if daemon.poll() is not None:
            raise SystemExit(f"the daemon stopped: {log[-3:]}")
        for name, members in processes.items():
            memory[name] = max(memory[name], *(member.memory_info().rss for member in members))
        cpu, before = cpu_seconds(daemon, *cluster.workers), cpu
        last_busy = time.monotonic() if cpu - before > 0.2 or feed.unsent.any() else last_busy
    seconds = {name: cpu_seconds(*members) for name, members in processes.items()}
    daemon.terminate()
    reader.join()

    forecasts = [(when, line) for when, line in log if line["message"] == "forecast"]
    replies = [feed.replies[max(bisect_right(feed.replies, w - x["latency_s"]) - 1, 0)] for w, x in forecasts]
    latencies, sizes = np.array([when for when, _ in forecasts]) - replies, stored(store)
    return {
        "hot spots": len(rows),
        "times real speed": round(arguments.days * 86_400 / arguments.seconds),
        "fires": len({line["fire"] for _, line in forecasts}),
        "forecasts": len(forecasts),
        "from reply to forecast, s: median, 90%, 99%": np.percentile(latencies, [50, 90, 99])
        .round(1)
        .tolist(),
        "CPU, s": {name: round(spent) for name, spent in seconds.items()},
        "most memory, MB": {name: round(size / 1e6) for name, size in memory.items()},
        "stored: MB, files": [round(sum(sizes) / 1e6, 1), len(sizes)],
        "warnings": sorted({x["message"] for _, x in log if x["level"].lower() in ("warning", "error")}),
        "load average": round(psutil.getloadavg()[0], 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("hot_spots", type=Path)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--every", type=float, default=5, help="seconds between polls")
    parser.add_argument("--share", type=float, default=1.0)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--models", default="persistence,level-set,automaton,front,blend")
    parser.add_argument("--keep", default="blend")
    parser.add_argument("--s3", action="store_true")
    with ExitStack() as stack:
        for name, value in run(parser.parse_args(), stack).items():
            print(f"{name}: {value}")


if __name__ == "__main__":
    main()
