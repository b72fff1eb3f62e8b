"""Kills a replay with SIGKILL at random moments, while a plain xarray reader follows its store and change log.

    python -m benchmarks.crash_loop [--kills 200] [--models persistence,front] [--keep blend] [--reissue]

Two neighbouring fires are mapped, one of them first reported as a point. They are replayed in stages, each of which
ends with a mosaic. Each life is forked from a process that has run the models, so that kills land in the work and
not in imports. Half of them aim at the commits, by waiting for one to be journalled. The reader also looks at what
each kill has left. Every store must end equal to that of an unbroken run.
"""

import argparse
import ctypes
import multiprocessing
import random
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import cast

import numpy as np

from assimilator.cli.simulated_fires import SimulatedFire
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.learning.archive import read_lessons
from assimilator.cycle.fires.model_set import DEFAULT, ModelSet
from assimilator.cycle.in_memory import last_forecast
from assimilator.cycle.replay import Plan, replay
from assimilator.service import integrity, logs
from benchmarks.stores import Consumer, read_newest_forecasts, read_newest_mosaic, whole_fingerprint
from state import changes
from state.observations import Batch, Incident
from state.store import Store
from state.writer import JOURNAL

START, LON, LAT = datetime(2024, 7, 1, tzinfo=UTC), 10.0, 40.0
STAGES = 4
_LIVES_A_STORE = 30
_READER_RESTS = 3  # times as long as it has worked
_FORKS = multiprocessing.get_context("fork")


@dataclass
class Verdict:
    kills: int = 0
    stores: int = 0
    reads: int = 0
    entries: int = 0  # of the change log, as the consumer took them
    lessons: int = 0  # in each store
    faults: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Season:
    batch: Batch
    stages: list[Plan]

    def warm_up(self) -> None:
        """Loads the models' kernels without dask, whose threads would not outlive a fork."""
        models = cast(ModelSet, self.stages[0].model_set)
        one = replace(models, published=frozenset(list(models.models)[-1:]), unkept=frozenset())
        last_forecast(self.batch, one, "fire-0", START + timedelta(hours=36))

    def start(self, store: Path, stage: ctypes.c_int) -> BaseProcess:
        (life := _FORKS.Process(target=self._replay, args=(store, stage), daemon=True)).start()
        return life

    def _replay(self, store: Path, stage: ctypes.c_int) -> None:
        for plan in self.stages[stage.value :]:
            replay(self.batch, store, plan)
            stage.value += 1


def survive(
    folder: Path, model_set: ModelSet, kills: int, perimeters: int = 8, seed: int = 0, reissue: bool = False
) -> Verdict:
    """Replays into new stores until it has killed that many times."""
    fires = (
        SimulatedFire(f"fire-{n}", LON + n / 5, LAT, START, perimeters=perimeters).observe(
            np.random.default_rng(n), n == 0
        )
        for n in range(2)
    )
    report = Incident("fire-1", START, LON + 1 / 5, LAT, status="active", reported_ha=5.0)
    plan = Plan(model_set, dask=DaskOptions(workers=0), reissue=reissue)
    ends = [START + timedelta(hours=12 * perimeters * n / STAGES) for n in range(1, STAGES)]
    season = _Season(
        Batch.concatenate([*fires, Batch(incidents=(report,))]),
        [*(replace(plan, until=t) for t in ends), plan],
    )
    # The caller may have threads, and so must not fork.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_survive, folder, season, kills, random.Random(seed)).result()


def _survive(folder: Path, season: _Season, kills: int, rng: random.Random) -> Verdict:
    logs.silence()
    season.warm_up()
    unbroken, began = folder / "unbroken", time.monotonic()
    season.start(unbroken, ctypes.c_int()).join()
    step_s = (time.monotonic() - began) / _LIVES_A_STORE
    verdict = Verdict(lessons=len(list(read_lessons(Store(unbroken)))))
    while verdict.kills < kills:
        store, stage = folder / f"killed-{verdict.stores}", _FORKS.RawValue(ctypes.c_int)
        ours, theirs = _FORKS.Pipe()
        (reader := _FORKS.Process(target=_follow, args=(store, unbroken, theirs), daemon=True)).start()
        theirs.close()
        within, cursor = 2 * step_s, 0
        while True:
            life = season.start(store, stage)
            if verdict.kills < kills:
                _kill(life, store, rng, within)
            life.join()
            ours.send(is_over := life.exitcode != -9)
            reads, entries, faults = ours.recv()
            if is_over:
                break
            verdict.kills += 1
            before, cursor = cursor, entries
            within = 2 * step_s if cursor > before else 1.5 * within  # a long task must end some time
        reader.join()
        faults += [f"a life ended with status {life.exitcode}"] if life.exitcode else []
        verdict.faults += tuple(f"{store.name}: {fault}" for fault in faults)
        verdict.stores, verdict.reads = verdict.stores + 1, verdict.reads + reads
        verdict.entries += entries
        if not faults:
            shutil.rmtree(store)
    return verdict


def _kill(life: BaseProcess, store: Path, rng: random.Random, within: float) -> None:
    life.join(rng.uniform(0, within))
    if rng.random() < 0.5:
        before = _journal(store)
        while life.is_alive() and _journal(store) <= before:
            time.sleep(0.001)
        time.sleep(rng.uniform(0, 0.01))
    life.kill()


def _journal(store: Path) -> set[tuple[str, int]]:
    with suppress(FileNotFoundError):
        return {(path.name, path.stat().st_size) for path in (store / JOURNAL).iterdir()}
    return set()


def _follow(store: Path, unbroken: Path, parent: Connection) -> None:
    """After each life it is told whether that was the last, reads once more, and reports."""
    reads, faults, consumer, rest, seen = 0, [], Consumer(store), 0.0, set[Path]()
    while True:
        is_asked, began = parent.poll(max(rest, 0.02)), time.process_time()
        try:
            if (store / ".zattrs").exists():
                reads += read_newest_forecasts(store, seen) + read_newest_mosaic(store, LON, LAT)
                consumer.catch_up()
        except Exception as error:
            faults.append(repr(error)[:200])
        rest = _READER_RESTS * (time.process_time() - began)
        if is_asked:
            if is_over := parent.recv():
                faults += [
                    *integrity.problems(Store(store)),
                    *consumer.faults(),
                    *_differences(store, unbroken),
                ]
            parent.send((reads, consumer.cursor, list(dict.fromkeys(faults))[:10]))
            if is_over:
                return


def _differences(store: Path, unbroken: Path) -> list[str]:
    found, expected = whole_fingerprint(store), whole_fingerprint(unbroken)
    if Store(unbroken).rows("mosaic") != STAGES or changes.newest_cursor(Store(unbroken)) <= STAGES:
        return ["the unbroken run lacks its mosaics or forecasts"]
    return [
        f"{key} differs from the unbroken run's"
        for key in sorted(found | expected)
        if found.get(key) != expected.get(key)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--models", default=",".join(DEFAULT))
    parser.add_argument("--keep")
    parser.add_argument("--reissue", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help="a new one, to leave the faulty stores in")
    arguments = parser.parse_args()
    models = ModelSet.named(arguments.models.split(","), keep=arguments.keep and arguments.keep.split(","))
    with tempfile.TemporaryDirectory() as folder:
        verdict = survive(
            arguments.folder or Path(folder), models, arguments.kills, 8, arguments.seed, arguments.reissue
        )
    print(
        f"{verdict.kills} kills over {verdict.stores} stores, each with {STAGES} mosaics and {verdict.lessons} "
        f"lessons; {verdict.reads} reads; {verdict.entries} entries of the log; {len(verdict.faults)} faults"
    )
    if verdict.faults:
        raise SystemExit("\n".join(verdict.faults))


if __name__ == "__main__":
    main()
