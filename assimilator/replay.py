"""Pushes files through the cycle, with the observations' own times as the clock."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from assimilator import credits
from assimilator.cluster import DaskOptions
from assimilator.engine import Engine
from assimilator.fires.desk import FireDesk
from assimilator.fires.lineup import Lineup
from assimilator.fires.record import FireRecord
from assimilator.plugins import ModelOptions
from assimilator.pool import Pool
from assimilator.regions.desk import RegionDesk
from assimilator.regions.options import RegionOptions
from assimilator.tracking import complete_by
from assimilator.work import Desk, newest_time
from feeds import files
from feeds.files.problems import NoPerimeters
from state.errors import InputError
from state.observations import Batch, SetAside
from state.store import Store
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


def read_all(
    paths: Iterable[Path], options: files.ReadOptions, *, regional: bool = False
) -> tuple[Batch, list[str]]:
    """What could be read, and a line for each file that could not. A region has no use for outlines."""
    batches, errors = [], []
    for given in paths:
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
    return Batch.concatenate(batches), errors


def replay(
    batch: Batch, store: str | Path, plan: Plan, progress: Callable[[int], None] = lambda left: None
) -> None:
    """`progress` is told, often, how many steps are left."""
    wall = datetime.now(UTC).replace(microsecond=0)
    now = min(plan.until or newest_time(batch) or wall, wall)

    def open_desks() -> dict[str, Desk]:
        if plan.lineup is not None:
            return {"fires": FireDesk(writer, plan.lineup, live=False)}
        return {"regions": RegionDesk(writer, plan.regions, plan.model_options, live=False)}

    def report() -> bool:
        progress(engine.backlog())
        return True

    with Writer(store) as writer, Pool(plan.dask) as pool:
        engine = Engine(writer, pool, open_desks, clock=lambda: now)
        with engine.commit() as commit:
            # A region ignores what is later than `now` by itself, and so can tell a quiet spell from the end.
            engine.accept(FEED, _cut(batch, plan.until) if plan.until and plan.lineup else batch, commit)
            credits.record_replay(commit, plan.credits, batch)
        engine.drain(report)
        report()


def never_run(store: Store, lineup: Lineup) -> list[str]:
    """Models that were asked for only after the store had taken in its observations."""
    fires = [record for record in FireRecord.load_all(store).values() if record.issued]
    tried = {name for record in fires for name in (*record.forecasts, *record.failures)}
    return sorted(lineup.published - tried) if fires else []


def _cut(batch: Batch, until: datetime) -> Batch:
    """Without what is dated later."""
    return replace(
        batch,
        perimeters=tuple(perimeter for perimeter in batch.perimeters if perimeter.time <= until),
        detections=batch.detections[complete_by(batch.detections, until)],
        weather=tuple(weather for weather in batch.weather if weather.issued <= until),
    )
