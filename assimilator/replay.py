"""Pushes files through the cycle, with the observations' own times as the clock."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from assimilator import credits
from assimilator.cluster import DaskOptions
from assimilator.engine import Engine
from assimilator.fires import releases
from assimilator.fires.daily_desk import DailyScoreDesk
from assimilator.fires.desk import FireDesk
from assimilator.fires.lineup import Lineup
from assimilator.fires.received import received
from assimilator.mosaic.publishing import end_replay
from assimilator.plugins import ModelOptions
from assimilator.pool import Pool
from assimilator.regions.desk import RegionDesk
from assimilator.regions.options import RegionOptions
from assimilator.work import Desk, newest_time
from feeds import files
from feeds.files.problems import NoPerimeters
from state.errors import InputError
from state.observations import Batch, SetAside
from state.store import CATALOG, Store
from state.writer import Writer

FEED = "replay"


@dataclass(frozen=True)
class Plan:
    """Either fires, with a lineup, or regions."""

    lineup: Lineup | None = None
    regions: Sequence[RegionOptions] = ()
    model_options: ModelOptions = field(default_factory=dict)
    until: datetime | None = None
    dask: DaskOptions = field(default_factory=DaskOptions)
    credits: Sequence[str] = ()
    reissue: bool = False


def read_all(
    paths: Iterable[Path], options: files.ReadOptions, *, regional: bool = False
) -> tuple[Batch, list[str]]:
    """What could be read, and a line for each file that could not. A region has no use for outlines."""
    batches, errors = [], []
    for given in paths:
        if all(Path(given, name).is_file() for name in (CATALOG, ".zattrs")):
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
        if isinstance(fires := engine.desks.get("fires"), FireDesk):
            end_replay(engine.writer, fires.records.values(), end)


def take_in(batch: Batch, store: str | Path, plan: Plan) -> None:
    """Stores every step that `replay` would take, and runs no model. A later replay runs them."""
    with _taken_in(batch, store, plan):
        pass


@contextmanager
def _taken_in(batch: Batch, store: str | Path, plan: Plan) -> Iterator[tuple[Engine, datetime]]:
    """Also yields the time at which the replay ends."""
    wall = datetime.now(UTC).replace(microsecond=0)
    if plan.lineup:
        batch = releases.known_when_first_seen(batch)
    end = (releases.last_release(batch) if plan.lineup else newest_time(batch)) or wall
    now = min(plan.until or end, wall)
    # A region ignores what is later than `now` by itself, and so can tell a quiet spell from the end.
    if plan.lineup and plan.until:
        batch = releases.known_by(batch, plan.until)

    def open_desks() -> dict[str, Desk]:
        if plan.lineup is None:
            return {"regions": RegionDesk(writer, plan.regions, plan.model_options, live=False)}
        reissue_until = min(now, end) if plan.reissue else None
        fires = FireDesk(writer, plan.lineup, live=False, reissue_until=reissue_until, is_last=not plan.until)
        return {"fires": fires, "scores": DailyScoreDesk(writer, fires, plan.lineup.kept, live=False)}

    with Writer(store) as writer, Pool(plan.dask) as pool:
        engine = Engine(writer, pool, open_desks, clock=lambda: now)
        with engine.commit() as commit:
            engine.accept(FEED, batch, commit)
            credits.record_replay(commit, plan.credits, batch)
        yield engine, now
