"""A fire's observations in the store: three tables, and a fourth that orders their rows into steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from assimilator.fires.steps import Step
from state import tables
from state.observations import Detections, Perimeter
from state.store import Store
from state.writer import Commit

_TABLES = ("perimeters", "hot_spots", "weather")


@dataclass(frozen=True, eq=False)
class StoredStep:
    number: int
    step: Step
    rasters_known: int  # how many rasters the store held when it arrived


def path_of(fire_id: str, table: str) -> str:
    return f"fires/{fire_id}/observations/{table}"


def append_steps(
    commit: Commit, fire_id: str, steps: Sequence[Step], received: datetime, rasters_known: int
) -> None:
    sizes = np.array(
        [[len(s.perimeters), len(s.detections), len(s.weather.time) if s.weather else 0] for s in steps]
    )
    first = [0, 0, 0]
    if perimeters := [p for step in steps for p in step.perimeters]:
        first[0] = commit.append(tables.perimeter_rows(path_of(fire_id, "perimeters"), perimeters))
    if len(detections := Detections.concatenate(step.detections for step in steps)):
        first[1] = commit.append(
            tables.table(path_of(fire_id, "hot_spots"), detections.columns(), chunk_rows=2048)
        )
    if issues := [step.weather for step in steps if step.weather]:
        first[2] = commit.append(tables.weather_rows(path_of(fire_id, "weather"), issues))
    starts = first + sizes.cumsum(axis=0) - sizes
    rows = [
        {"time": step.time, "received": received, "rasters_known": rasters_known}
        | {f"{name}_start": int(start) for name, start in zip(_TABLES, step_starts, strict=True)}
        | {f"{name}_count": int(count) for name, count in zip(_TABLES, step_sizes, strict=True)}
        for step, step_starts, step_sizes in zip(steps, starts, sizes, strict=True)
    ]
    commit.append(tables.records(path_of(fire_id, "steps"), rows))


def read_steps(store: Store, fire_id: str, start: int = 0, stop: int | None = None) -> list[StoredStep]:
    rows = tables.read_records(store, path_of(fire_id, "steps"), start, stop)
    return [
        StoredStep(n, _step(store, fire_id, row), row["rasters_known"]) for n, row in enumerate(rows, start)
    ]


def fire_steps(store: Store, fire_id: str) -> list[Step]:
    """All of a fire's observations, in the order that its models saw them."""
    return [stored.step for stored in read_steps(store, fire_id)]


def fire_perimeters(store: Store, fire_id: str) -> list[Perimeter]:
    return tables.read_perimeters(store, path_of(fire_id, "perimeters"))


def fire_hot_spots(store: Store, fire_id: str) -> Detections:
    return tables.read_detections(store, path_of(fire_id, "hot_spots"))


def _step(store: Store, fire_id: str, row: dict) -> Step:
    spans = {
        name: (path_of(fire_id, name), row[f"{name}_start"], row[f"{name}_start"] + row[f"{name}_count"])
        for name in _TABLES
        if row[f"{name}_count"]
    }
    return Step(
        row["time"],
        tuple(tables.read_perimeters(store, *spans["perimeters"])) if "perimeters" in spans else (),
        tables.read_detections(store, *spans["hot_spots"]) if "hot_spots" in spans else Detections.empty(),
        tables.read_weather(store, *spans["weather"]) if "weather" in spans else None,
    )
