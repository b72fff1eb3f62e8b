"""The live engine under load: python -m benchmarks.service [fires] [workers] [latency] [endurance]

`fires` and `endurance` run `persistence` alone, so that no model's constant cost hides the service's own.
The others run all five models, and keep `blend`. Run it on an idle machine: they go by the wall clock.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import psutil
import shapely

from assimilator.cli.simulated_fires import SimulatedFire
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.engine import Engine
from assimilator.cycle.fires.model_set import DEFAULT, ModelSet
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.pool import Pool
from assimilator.service import logs
from state.observations import Batch, Perimeter
from state.writer import Writer

START = datetime(2024, 7, 1, tzinfo=UTC)
TURN = timedelta(hours=12)
SHAPES = 8


@cache
def _history(kind: int) -> tuple[Perimeter, ...]:
    return (
        SimulatedFire("", 0, 30, START, perimeters=SHAPES, cell_m=90)
        .observe(np.random.default_rng(kind))
        .perimeters
    )


def perimeter(fire: int, turn: int) -> Perimeter:
    """Four simulated fires, copied across the map. After their last shape they stand still."""
    source = _history(fire % 4)[min(turn, SHAPES - 1)]
    shape = shapely.transform(source.geometry, lambda p: p + np.array([fire % 300 * 0.5, fire // 300 * 0.5]))
    return replace(source, source_id=f"fire-{fire}", time=START + turn * TURN, geometry=shape)


class Bench:
    def __init__(self, writer: Writer, pool: Pool, models: Sequence[str]) -> None:
        self.now, self.task_seconds, self.committed = START, 0.0, []
        model_set = ModelSet.named(models, keep=models[-1:])

        def workloads() -> dict:
            return {"fires": FireWorkload(writer, model_set, live=True, listeners=[self._on_forecast])}

        self.engine = Engine(writer, pool, workloads, lambda: self.now)

    def cycle(self, fires: Sequence[int], turn: int) -> dict[str, float]:
        """One reply with a new perimeter for each fire, until all their forecasts are committed."""
        batch = Batch(tuple(perimeter(fire, turn) for fire in fires))
        self.now, self.task_seconds, self.committed = START + turn * TURN + timedelta(minutes=5), 0.0, []
        cpu, writer_cpu, began = _cpu_seconds(), time.process_time(), time.monotonic()
        with self.engine.commit() as commit:
            self.engine.ingest("bench", batch, commit)
        self.engine.drain()
        assert len(self.committed) == len(fires)
        self.latencies = np.array(self.committed) - began
        spent = {"wall": time.monotonic() - began, "cpu": _cpu_seconds() - cpu, "task": self.task_seconds}
        spent["writer"] = time.process_time() - writer_cpu
        return {name: seconds / len(fires) for name, seconds in spent.items()}

    def _on_forecast(self, fire, outcome, waited, commit) -> None:
        assert not outcome.failures
        self.task_seconds += outcome.seconds
        self.committed.append(time.monotonic())


@contextmanager
def bench(workers: int, models: Sequence[str]) -> Iterator[Bench]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Writer(folder) as writer,
        Pool(DaskOptions(workers=workers)) as pool,
    ):
        yield Bench(writer, pool, models)


def _family() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def _cpu_seconds() -> float:
    return sum(sum(process.cpu_times()[:2]) for process in _family())


def fires() -> None:
    costs = {}
    for count in (100, 1000):
        with bench(1, ["persistence"]) as run:
            run.cycle(range(count), 0)
            costs[count] = run.cycle(range(count), 1)["cpu"]
        print(f"{count} active fires: {1e3 * costs[count]:.1f} ms of CPU a fire")
    print(f"1,000 against 100: {costs[1000] / costs[100]:.2f} times")


def workers() -> None:
    seconds = {}
    for count in (1, 2):
        with bench(count, DEFAULT) as run:
            for turn in range(2):  # also loads every kernel in every worker
                run.cycle(range(48), turn)
            costs = [run.cycle(range(48), turn) for turn in (2, 3)]
            cost = {name: np.mean([each[name] for each in costs]) for name in costs[0]}
            seconds[count] = cost["wall"]
            print(
                f"{count} workers, ms an update:",
                {name: round(1e3 * float(s), 1) for name, s in cost.items()},
            )
            print(f"  scheduling and storage: {1 - cost['task'] / cost['cpu']:.1%} of the CPU")
            print(f"  memory: {[round(process.memory_info().rss / 1e6) for process in _family()]} MB")
    print(f"two workers against one: {seconds[1] / seconds[2]:.2f} times as fast")


def latency() -> None:
    with bench(2, DEFAULT) as run:
        for turn in range(2):
            run.cycle(range(100), turn)
        alone = [run.cycle([fire], 2)["wall"] for fire in range(100)]
        run.cycle(range(100), 3)
        for label, seconds in (("one fire a reply", alone), ("100 fires in one reply", run.latencies)):
            print(
                f"{label}: median {np.median(seconds):.2f} s, 99th percentile {np.percentile(seconds, 99):.2f} s"
            )


def endurance() -> None:
    """20 fires, 500 updates each. Then that store and a young one take turns, since a machine's speed drifts."""
    with bench(1, ["persistence"]) as old:
        for turn in range(500):
            old.cycle(range(20), turn)
            if turn % 50 == 49:
                memory = sum(process.memory_info().rss for process in _family()) / 1e6
                print(f"{20 * (turn + 1)} cycles: {memory:.0f} MB", flush=True)
        with bench(1, ["persistence"]) as young:
            for turn in range(20):
                young.cycle(range(20), turn)
            pairs = [
                (old.cycle(range(20), 500 + turn)["writer"], young.cycle(range(20), 20 + turn)["writer"])
                for turn in range(10)
            ]
    late, early = 1e3 * np.median(pairs, axis=0)
    print(
        f"the writer takes {late:.1f} ms after 10,000 cycles, {early:.1f} after 400: {late / early:.2f} times"
    )


def main() -> None:
    parts = {part.__name__: part for part in (fires, workers, latency, endurance)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    logs.silence()
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
