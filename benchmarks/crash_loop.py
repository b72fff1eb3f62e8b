"""Kills a replay with SIGKILL at random moments, while a plain xarray reader loops over its store.

    python -m benchmarks.crash_loop [--kills 200] [--models persistence,level-set,automaton,front,blend]

Each life is forked from a process that has imported everything, so that kills land in the work and not in imports.
Half of them aim at the commits, by waiting for one to be journalled.
"""

import argparse
import multiprocessing
import random
import tempfile
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from multiprocessing.queues import SimpleQueue
from multiprocessing.synchronize import Event
from pathlib import Path

import numpy as np

from assimilator.cli.simulated_fires import SimulatedFire
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.model_set import DEFAULT, ModelSet
from assimilator.cycle.replay import Plan, replay
from assimilator.service import integrity, logs
from benchmarks.stores import read_newest_forecasts, whole_fingerprint
from state.observations import Batch
from state.store import Store
from state.writer import JOURNAL

_PROCESSES = multiprocessing.get_context("forkserver")


@dataclass
class Verdict:
    kills: int = 0
    stores: int = 0
    reads: int = 0
    faults: tuple[str, ...] = ()


def survive(folder: Path, model_set: ModelSet, kills: int, perimeters: int = 8, seed: int = 0) -> Verdict:
    """Replays into new stores until it has killed that many times; each must end equal to an unbroken one."""
    models = [type(model).__module__ for model in model_set.models.values()]
    _PROCESSES.set_forkserver_preload(
        ["assimilator.cycle.replay", "assimilator.cli.simulated_fires", "xarray", "zarr", *models]
    )
    rng, start = random.Random(seed), datetime(2024, 7, 1, tzinfo=UTC)
    batch = Batch.concatenate(
        SimulatedFire(f"fire-{n}", 10.0 + n, 40, start, perimeters=perimeters).observe(
            np.random.default_rng(n), n == 0
        )
        for n in range(2)
    )
    plan, began = Plan(model_set, dask=DaskOptions(workers=0)), time.monotonic()
    _live(batch, folder / "unbroken", plan).join()
    duration, expected, verdict = time.monotonic() - began, whole_fingerprint(folder / "unbroken"), Verdict()
    while verdict.kills < kills:
        store, done, reports = (
            folder / f"killed-{verdict.stores}",
            _PROCESSES.Event(),
            _PROCESSES.SimpleQueue(),
        )
        reader = _PROCESSES.Process(target=_read_until, args=(store, done, reports))
        reader.start()
        while _kill(
            life := _live(batch, store, plan), store, rng, duration / 3 if verdict.kills < kills else None
        ):
            verdict.kills += 1
        done.set()
        reads, faults = reports.get()
        reader.join()
        faults += list(integrity.problems(Store(store)))
        if life.exitcode != 0 or not expected or whole_fingerprint(store) != expected:
            faults.append(f"{store.name} differs from the unbroken run")
        verdict.stores, verdict.reads = verdict.stores + 1, verdict.reads + reads
        verdict.faults += tuple(faults)
    return verdict


def _replay_quietly(batch: Batch, store: Path, plan: Plan) -> None:
    logs.silence()
    replay(batch, store, plan)


def _live(batch: Batch, store: Path, plan: Plan) -> multiprocessing.process.BaseProcess:
    process = _PROCESSES.Process(target=_replay_quietly, args=(batch, store, plan))
    process.start()
    return process


def _kill(
    life: multiprocessing.process.BaseProcess, store: Path, rng: random.Random, within: float | None
) -> bool:
    life.join(None if within is None else rng.uniform(0, within))
    if rng.random() < 0.5:
        entries = set((store / JOURNAL).glob("*"))
        while life.is_alive() and set((store / JOURNAL).glob("*")) == entries:
            time.sleep(0.001)
        time.sleep(rng.uniform(0, 0.01))
    life.kill()
    life.join()
    return life.exitcode == -9


def _read_until(store: Path, done: Event, reports: SimpleQueue) -> None:
    reads, faults = 0, []
    while True:
        try:
            reads += read_newest_forecasts(store)
        except Exception as error:
            faults.append(repr(error)[:200])
        if done.wait(0.05):
            reports.put((reads, faults[:10]))
            return


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--models", default=",".join(DEFAULT))
    parser.add_argument("--keep")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        verdict = survive(
            Path(folder),
            ModelSet.named(arguments.models.split(","), keep=arguments.keep and arguments.keep.split(",")),
            arguments.kills,
        )
    print(
        f"{verdict.kills} kills over {verdict.stores} stores; {verdict.reads} reads; {len(verdict.faults)} faults"
    )
    if verdict.faults:
        raise SystemExit("\n".join(verdict.faults))


if __name__ == "__main__":
    main()
