"""Pushes files through the cycle, with the observations' own times as the clock."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.engine import Engine
from assimilator.cycle.fires import known_times
from assimilator.cycle.fires.daily_score_workload import DailyScoreWorkload
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.replay_from_store import received
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.mosaic.publishing import end_replay
from assimilator.cycle.pool import Pool
from assimilator.cycle.regions.options import RegionOptions
from assimilator.cycle.regions.workload import RegionWorkload
from assimilator.cycle.workload import Workload, newest_time
from assimilator.plugins import ModelOptions
from assimilator.storage import credits
from assimilator.storage.poll_days import Polls
from feeds import files
from feeds.files.problems import NoPerimeters
from state.errors import InputError
from state.observations import Batch, SetAside
from state.store import CATALOG, Store
from state.writer import Writer

FEED = "replay"


@dataclass(frozen=True)
class Plan:
    """Either fires, with a model set, or regions."""

    model_set: ModelSet | None = None
    regions: Sequence[RegionOptions] = ()
    model_options: ModelOptions = field(default_factory=dict)
    until: datetime | None = None
    dask: DaskOptions = field(default_factory=DaskOptions)
    credits: Sequence[str] = ()
    reissue: bool = False
    polled: Sequence[datetime] = ()  # when feeds were heard from, whether they had news or not


def read_all(
    paths: Iterable[Path], options: files.ReadOptions, *, regional: bool = False
) -> tuple[Batch, list[str]]:
    """What could be read, and a line for each file that could not. A region has no use for outlines."""
    batches, errors = [], []
    for given in paths:
        if _is_store(given):
            batches.append(received(Store(given)))
            continue
        try:
            found = files.find([given])
        except InputError as error:
            found = []
            errors.append(str(error))
        for path in found:
            try:
                batches.append(files.read(path, options))
            except InputError as error:
                if not (regional and isinstance(error, NoPerimeters)):
                    errors.append(str(error))
                batches.append(
                    Batch(set_aside=(SetAside(str(path), str(error).removeprefix(str(path)).lstrip(":, ")),))
                )
    batch = Batch.concatenate(batches)
    if batch.scans:
        from feeds.files.goes import on_terrain

        batch = on_terrain(batch)
    return batch, errors


def polled_in(paths: Iterable[Path]) -> list[datetime]:
    """For `Plan.polled`, from those paths that are stores."""
    return [day for path in paths if _is_store(path) for day in Polls(Store(path)).days()]


def _is_store(path: Path) -> bool:
    return all(Path(path, name).is_file() for name in (CATALOG, ".zattrs"))


def replay(
    batch: Batch, store: str | Path, plan: Plan, progress: Callable[[int], None] = lambda left: None
) -> None:
    """`progress` is told, often, how many steps are left."""

    def report() -> bool:
        progress(engine.backlog())
        return True

    with _taken_in(batch, store, plan) as (engine, end):
        engine.drain(report)
        report()
        if isinstance(fires := engine.workloads.get("fires"), FireWorkload):
            end_replay(engine.writer, fires.records.values(), end)


def take_in(batch: Batch, store: str | Path, plan: Plan) -> None:
    """Stores every step that `replay` would take, and runs no model. A later replay runs them."""
    with _taken_in(batch, store, plan):
        pass


@contextmanager
def _taken_in(batch: Batch, store: str | Path, plan: Plan) -> Iterator[tuple[Engine, datetime]]:
    """Also yields the time at which the replay ends."""
    wall = datetime.now(UTC).replace(microsecond=0)
    if plan.model_set:
        batch = known_times.known_when_first_seen(batch)
    end = (known_times.last_release(batch) if plan.model_set else newest_time(batch)) or wall
    polled = [time for time in plan.polled if plan.model_set and time <= (plan.until or time)]
    end = max([end, *(time.replace(hour=0, minute=0, second=0, microsecond=0) for time in polled)])
    now = min(plan.until or end, wall)
    # A region ignores what is later than `now` by itself, and so can tell a quiet spell from the end.
    if plan.model_set and plan.until:
        batch = known_times.known_by(batch, plan.until)

    def open_workloads() -> dict[str, Workload]:
        if plan.model_set is None:
            return {"regions": RegionWorkload(writer, plan.regions, plan.model_options, live=False)}
        reissue_until = min(now, end) if plan.reissue else None
        fires = FireWorkload(
            writer, plan.model_set, live=False, reissue_until=reissue_until, is_last=not plan.until
        )
        return {
            "fires": fires,
            "scores": DailyScoreWorkload(writer, fires, plan.model_set.published, live=False),
        }

    with Writer(store) as writer, Pool(plan.dask) as pool:
        engine = Engine(writer, pool, open_workloads, clock=lambda: now)
        with engine.commit() as commit:
            engine.ingest(FEED, batch, commit)
            if isinstance(fires := engine.workloads.get("fires"), FireWorkload):
                fires.polls.add(polled, commit)
            credits.record_replay(commit, plan.credits, batch)
        yield engine, now
