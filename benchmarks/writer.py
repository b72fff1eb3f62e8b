"""The writer's ceiling: the live engine on a separate dask scheduler, whose workers return recorded results at once.

    python -m benchmarks.writer FIRES [--keep blend] [--s3] [--retired 50000] [--release PYTHON]

FIRES is a folder of GeoJSON files, each a fire's perimeters. Some of them are assimilated once by all five models,
and the results are replayed for copies spread over the map. A reply has a new perimeter for every copy.
Times are CPU times. `--release` names the interpreter of an environment with the release of store format 1, which is
measured first, on the same load. It has no `--keep`.
"""

import argparse
import json
import logging
import pickle
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from benchmarks.cluster import cpu_seconds, dask_cluster, use_s3
from benchmarks.released import DaskOptions, Engine, FireWorkload, ModelSet, Pool, logs
from feeds import files
from state.observations import Batch
from state.writer import Writer

START, TURN = datetime(2024, 7, 1, tzinfo=UTC), timedelta(hours=24)
SOURCES, TURNS = 6, 9


class Load:
    def __init__(self, fires: Path, model_set: ModelSet, folder: Path) -> None:
        found = [
            files.read(path, files.ReadOptions()).perimeters for path in sorted(fires.rglob("*.geojson"))
        ]
        long = [perimeters for perimeters in found if len(perimeters) >= TURNS]
        self.sources = long[len(long) // SOURCES // 2 :: max(len(long) // SOURCES, 1)][:SOURCES]
        self.model_set, self.folder, self.turn = model_set, folder, 0

    def now(self) -> datetime:
        return START + self.turn * TURN + timedelta(minutes=5)

    def reply(self, copies: int) -> Batch:
        perimeters = []
        for copy in range(copies):
            history = self.sources[copy % len(self.sources)]
            shift = np.array([copy % 200 * 1.5 - 150, copy // 200 * 1.5 + 30])
            shift -= shapely.get_coordinates(history[0].geometry)[0]
            shape = shapely.transform(history[self.turn].geometry, lambda points, by=shift: points + by)
            facts = {"source_id": f"fire-{copy}", "name": "", "time": START + self.turn * TURN}
            perimeters.append(replace(history[self.turn], geometry=shape, **facts))
        return Batch(tuple(perimeters))

    def result_of(self, fire_id: str) -> Path:
        return self.folder / f"{int(fire_id.removeprefix('fire-')) % len(self.sources)}-{self.turn}.pickle"

    def record(self) -> float:
        """Returns the seconds that a task takes, after the first turn has loaded the kernels."""
        seconds = []
        with Writer(self.folder / "recorded") as writer:
            workload = FireWorkload(writer, self.model_set, live=True)
            for self.turn in range(TURNS):
                with writer.commit() as commit:
                    workload.store_observations("feed", self.reply(len(self.sources)), self.now(), commit)
                for fire_id in list(workload.due(self.now())):
                    outcome = workload.job(fire_id, self.now())()
                    self.result_of(fire_id).write_bytes(pickle.dumps(outcome))
                    seconds += [outcome.seconds] if self.turn > 1 else []
                    with writer.commit() as commit:
                        workload.finish(fire_id, outcome, commit)
        return float(np.median(np.reshape(seconds, (TURNS - 2, -1)).mean(axis=1)))

    def engine(self, writer: Writer, pool: Pool) -> Engine:
        load = self

        class Recorded(FireWorkload):
            def job(self, subject: str, now: datetime):
                return partial(_recorded, str(load.result_of(subject)), super().job(subject, now))

        return Engine(writer, pool, lambda: {"fires": Recorded(writer, self.model_set, live=True)}, self.now)

    def play(self, engine: Engine, copies: int, turns: range) -> float:
        """Returns the writer's seconds for an update."""
        seconds = 0.0
        for self.turn in turns:
            batch, began = self.reply(copies), time.process_time()
            with engine.commit() as commit:
                engine.ingest("feed", batch, commit)
            while not engine.is_idle():
                engine.turn()
                if engine.pool:
                    engine.wait()
            seconds += time.process_time() - began
        records = engine.workloads["fires"].records
        assert all(records[f"fire-{copy}"].issued[:10] == f"{self.now():%F}" for copy in range(copies))
        return seconds / copies / len(turns)


def _recorded(path: str, task: object) -> object:
    """The task has made the journey to the worker, as a real one does."""
    return pickle.loads(Path(path).read_bytes())


def ceiling(load: Load, cluster, pool: Pool, copies: int, task_s: float) -> dict[str, float]:
    with Writer(load.folder / "store") as writer:
        engine, others = load.engine(writer, pool), (cluster.scheduler, *cluster.workers)
        load.play(engine, copies, range(1))
        before, began = [cpu_seconds(process) for process in others], time.monotonic()
        writer_s, updates = load.play(engine, copies, range(1, TURNS)), copies * (TURNS - 1)
        wall_s = (time.monotonic() - began) / updates
        scheduler_s, *workers_s = (
            (cpu_seconds(p) - s) / updates for p, s in zip(others, before, strict=True)
        )
    overhead_s = writer_s + scheduler_s + sum(workers_s)
    return {
        "ceiling, updates a second": 1 / writer_s,
        "by the wall clock, with the cores shared": 1 / wall_s,
        "writer, ms": 1e3 * writer_s,
        "scheduler, ms": 1e3 * scheduler_s,
        "a worker's own dask, ms": 1e3 * sum(workers_s),
        "task, ms": 1e3 * task_s,
        "scheduling and storage, % of CPU": 100 * overhead_s / (overhead_s + task_s),
    }


def s3_requests(load: Load, pool: Pool) -> dict[str, float]:
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").disabled = True
    server, asked, copies = ThreadedMotoServer("127.0.0.1", 0, verbose=False), Counter(), 2 * SOURCES
    server.start()
    moto = server._server.app
    server._server.app = lambda request, reply: (
        asked.update([request["REQUEST_METHOD"]]) or moto(request, reply)
    )
    with Writer(use_s3(server.get_host_and_port()[1])) as writer:
        engine = load.engine(writer, pool)
        load.play(engine, copies, range(2))
        asked.clear()
        load.play(engine, copies, range(2, TURNS))
        live, updates = dict(asked), copies * (TURNS - 2)
    server.stop()
    return {
        "S3 requests an update": sum(live.values()) / updates,
        **{f"  {method}": count / updates for method, count in live.items()},
        "  and for the arrays' own metadata, at closing": (asked.total() - sum(live.values()))
        / copies
        / TURNS,
    }


def with_retired(load: Load, pool: Pool, copies: int, count: int) -> dict[str, float]:
    from benchmarks.retired import add_retired, listing_seconds, starting_seconds

    stores = [load.folder / "young", load.folder / "old"]
    catalog_s = add_retired(stores[1], load.folder / "recorded", load.model_set, count, START)
    with Writer(stores[0]) as young, Writer(stores[1]) as old:
        engines = [load.engine(writer, pool) for writer in (young, old)]
        turns = [[load.play(engine, copies, range(n, n + 1)) for engine in engines] for n in range(TURNS)]
    costs = {
        "an update": np.sum(turns[1:], axis=0),
        "a start": np.min([[starting_seconds(store) for store in stores] for _ in range(2)], axis=0),
        "/api/fires": np.min([[listing_seconds(store) for store in stores] for _ in range(5)], axis=0),
    }
    ratios = {f"{name} with {count} retired, against none": old / new for name, (new, old) in costs.items()}
    return ratios | {"rewriting their catalog, s": catalog_s}


def measure(arguments: argparse.Namespace) -> dict[str, float]:
    logs.silence()
    model_set = ModelSet.named(keep=arguments.keep.split(",")) if arguments.keep else ModelSet.named()
    with tempfile.TemporaryDirectory() as folder:
        load = Load(arguments.fires, model_set, Path(folder))
        task_s = load.record()
        with (
            dask_cluster(1, arguments.threads) as cluster,
            Pool(DaskOptions(address=cluster.address)) as pool,
        ):
            figures = ceiling(load, cluster, pool, arguments.copies, task_s)
            figures |= s3_requests(load, pool) if arguments.s3 else {}
            figures |= (
                with_retired(load, pool, arguments.copies, arguments.retired) if arguments.retired else {}
            )
    return figures


def measure_release(arguments: argparse.Namespace) -> dict[str, float]:
    """From a copy of these scripts, so that the release's packages are the ones imported."""
    same = [arguments.fires.absolute(), "--copies", arguments.copies, "--threads", arguments.threads]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(__file__).parent, Path(folder, "benchmarks"))
        command = [arguments.release, "-m", "benchmarks.writer", *map(str, same), "--json"]
        return json.loads(subprocess.check_output(command + ["--s3"] * arguments.s3, cwd=folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fires", type=Path)
    parser.add_argument("--keep")
    parser.add_argument("--copies", type=int, default=48)
    parser.add_argument("--threads", type=int, default=16, help="tasks under way at once")
    parser.add_argument("--s3", action="store_true")
    parser.add_argument("--retired", type=int, default=0)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    columns = {"release": measure_release(arguments)} if arguments.release else {}
    columns["this"] = measure(arguments)
    if arguments.json:
        print(json.dumps(columns["this"]))
        return
    print(f"{'':52}" + "".join(f"{title:>10}" for title in columns))
    for name in columns["this"]:
        print(f"{name:52}" + "".join(f"{column.get(name, np.nan):10.2f}" for column in columns.values()))


if __name__ == "__main__":
    main()
