"""What learning across fires costs a replay: CPU time, and how far its fires can still run in parallel.

    python -m benchmarks.learning PATH... [--models front] [--reissue]

Two replays take turns in one thread, so that both meet the same load. Their tasks are laid out on a clock
as if `--workers` ran them, each for the CPU time that it took.
"""

import argparse
import heapq
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from assimilator.cycle import replay
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.learning.options import LearningOptions
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.workload import FireWorkload
from benchmarks.timing import timed
from feeds import files
from state.observations import Batch
from state.writer import Writer


def run(batch: Batch, plan: replay.Plan, workers: int) -> Iterator[tuple[int, float]]:
    """After each task: the steps that are left, and how many workers have been busy on average."""
    now, clock, worked, running = datetime.now(UTC), 0.0, 0.0, []
    with TemporaryDirectory() as folder:
        replay.take_in(batch, folder, plan)
        with Writer(folder) as writer:
            workload = FireWorkload(
                writer, plan.model_set, False, reissue_until=now if plan.reissue else None
            )
            yield workload.backlog(now), 0.0
            while True:
                busy = {fire for _, fire, _ in running}
                fire = next((fire for fire in workload.due(now) if fire not in busy), None)
                if fire and len(running) < workers:
                    outcome, seconds = timed(workload.job(fire, now))
                    worked += seconds
                    heapq.heappush(running, (clock + seconds, fire, outcome))
                elif running:
                    clock, fire, outcome = heapq.heappop(running)
                    with writer.commit() as commit:
                        workload.finish(fire, outcome, commit)
                    yield workload.backlog(now), worked / clock
                else:
                    return


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--models", type=lambda text: text.split(","))
    parser.add_argument("--reissue", action="store_true")
    parser.add_argument("--workers", type=int, default=4)
    arguments = parser.parse_args()
    batch, errors = replay.read_all(arguments.paths, files.ReadOptions())
    if errors:
        raise SystemExit(errors[0])
    model_set = ModelSet.named(arguments.models) if arguments.models else ModelSet.named()
    plan, runs = replay.Plan(model_set, dask=DaskOptions(workers=0), reissue=arguments.reissue), {}
    # Kernels are compiled before either is timed.
    list(run(Batch(batch.perimeters[:3]), replace(plan, reissue=False), 1))
    for name, enabled in ("without", False), ("with", True):
        learning = replace(model_set, learning=LearningOptions(enabled=enabled))
        runs[name] = run(batch, replace(plan, model_set=learning), arguments.workers)
    reached, cpu = {name: next(each) for name, each in runs.items()}, dict.fromkeys(runs, 0.0)
    print(f"{reached['with'][0]} steps")
    while reached[name := max(runs, key=lambda name: reached[name][0])][0]:
        reached[name], seconds = timed(next, runs[name])
        cpu[name] += seconds
    for name, each in runs.items():
        each.close()
        print(
            f"{name:8}{cpu[name]:6.1f} s of CPU; {reached[name][1]:.2f} of {arguments.workers} workers busy"
        )
    print(f"Learning adds {cpu['with'] / cpu['without'] - 1:.1%}")


if __name__ == "__main__":
    main()
