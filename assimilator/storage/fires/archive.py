"""A fire's observations in the store: a table for each kind, and one that orders their rows into steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, cast

import numpy as np

from assimilator.storage.fires.overpasses import Passes
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import Step
from state import tables
from state.datasets import Layout
from state.observations import Detections, Perimeter, Weather
from state.store import Store
from state.writer import Commit

INCIDENTS = "observations/incidents"  # of every fire, with a shape or not
TABLES = ("perimeters", "hot_spots", "weather", "incidents", "overpasses")
_ALWAYS_NAMED = TABLES[:3]  # in the table of steps; the others get their columns when first used


@dataclass(frozen=True, eq=False)
class StoredStep:
    number: int
    step: Step
    rasters_known: int  # how many rasters the store held when it arrived


def path_of(fire_id: str, table: str) -> str:
    return f"fires/{fire_id}/observations/{table}"


def append_steps(
    commit: Commit, fire: FireRecord, steps: Sequence[Step], received: datetime, rasters_known: int
) -> None:
    """The first step takes the rows that were held."""
    held = np.array([fire.held.get(name, 0) for name in TABLES])
    sizes = np.array([_sizes(step) for step in steps])
    sizes[0] += held
    first = _append_rows(commit, fire.id, steps)
    for column, name in enumerate(TABLES):
        if name not in first and held[column]:
            first[name] = cast(Layout, Layout.read(commit.get, path_of(fire.id, name))).rows
    starts = np.array([first.get(name, 0) for name in TABLES]) - held + sizes.cumsum(axis=0) - sizes
    named = [
        name for name, used in zip(TABLES, sizes.sum(axis=0), strict=True) if used or name in _ALWAYS_NAMED
    ]
    rows = [
        {"time": step.time, "first_seen": step.released, "received": received}
        | {"reissue": step.reissue, "rasters_known": rasters_known}
        | {f"{name}_start": step_starts[TABLES.index(name)] for name in named}
        | {f"{name}_count": step_sizes[TABLES.index(name)] for name in named}
        for step, step_starts, step_sizes in zip(steps, starts.tolist(), sizes.tolist(), strict=True)
    ]
    commit.append(tables.records(path_of(fire.id, "steps"), rows))
    fire.steps, fire.held = fire.steps + len(steps), {}


def hold(commit: Commit, fire: FireRecord, listings: Step) -> None:
    """Stores listings for the fire's next step to take."""
    _append_rows(commit, fire.id, [listings])
    counts = {
        name: fire.held.get(name, 0) + size for name, size in zip(TABLES, _sizes(listings), strict=True)
    }
    fire.held = {name: count for name, count in counts.items() if count}


def read_steps(store: Store, fire_id: str, start: int = 0, stop: int | None = None) -> list[StoredStep]:
    rows = tables.read_records(store, path_of(fire_id, "steps"), start, stop)
    perimeters, spots, incidents, passes = (
        _split(rows, name, partial(read, store, path_of(fire_id, name)))
        for name, read in (
            ("perimeters", tables.read_perimeters),
            ("hot_spots", tables.read_detections),
            ("incidents", tables.read_incidents),
            ("overpasses", _read_passes),
        )
    )
    steps = (
        Step(
            row["time"],
            tuple(perimeters.get(n, ())),
            spots[n] if n in spots else Detections.empty(),
            _weather(store, fire_id, row),
            tuple(incidents.get(n, ())),
            passes[n] if n in passes else Passes(),
            row.get("first_seen"),
            bool(row.get("reissue")),
        )
        for n, row in enumerate(rows)
    )
    return [StoredStep(start + n, step, rows[n]["rasters_known"]) for n, step in enumerate(steps)]


def fire_steps(store: Store, fire_id: str) -> list[Step]:
    """All of a fire's observations and reissues, in the order that its models saw them."""
    return [stored.step for stored in read_steps(store, fire_id)]


def fire_perimeters(store: Store, fire_id: str) -> list[Perimeter]:
    return tables.read_perimeters(store, path_of(fire_id, "perimeters"))


def fire_hot_spots(store: Store, fire_id: str) -> Detections:
    return tables.read_detections(store, path_of(fire_id, "hot_spots"))


def _sizes(step: Step) -> list[int]:
    hours = len(step.weather.time) if step.weather else 0
    return [len(step.perimeters), len(step.detections), hours, len(step.incidents), len(step.passes)]


def _append_rows(commit: Commit, fire_id: str, steps: Sequence[Step]) -> dict[str, int]:
    """By table, where its new rows start."""
    new = {}
    if perimeters := [p for step in steps for p in step.perimeters]:
        new["perimeters"] = tables.perimeter_rows(path_of(fire_id, "perimeters"), perimeters)
    if len(detections := Detections.concatenate(step.detections for step in steps)):
        new["hot_spots"] = tables.table(path_of(fire_id, "hot_spots"), detections.columns(), chunk_rows=2048)
    if issues := [step.weather for step in steps if step.weather]:
        new["weather"] = tables.weather_rows(path_of(fire_id, "weather"), issues)
    if incidents := [incident for step in steps for incident in step.incidents]:
        new["incidents"] = tables.incident_rows(path_of(fire_id, "incidents"), incidents)
    if len(passes := Passes.concatenate([step.passes for step in steps])):
        new["overpasses"] = tables.table(path_of(fire_id, "overpasses"), vars(passes), chunk_rows=1024)
    return {name: commit.append(rows) for name, rows in new.items()}


def _split(rows: Sequence[dict], table: str, read: Callable[..., Any]) -> dict[int, Any]:
    """Each step's part of a table, which is read once."""
    spans = {
        n: (row[f"{table}_start"], row[f"{table}_start"] + row[f"{table}_count"])
        for n, row in enumerate(rows)
        if row.get(f"{table}_count")
    }
    if not spans:
        return {}
    first = min(spans.values())[0]
    whole = read(first, max(spans.values())[1])
    return {n: whole[start - first : stop - first] for n, (start, stop) in spans.items()}


def _read_passes(store: Store, path: str, start: int, stop: int) -> Passes:
    return Passes(**store.read(path, start, stop))


def _weather(store: Store, fire_id: str, row: dict) -> Weather | None:
    start, count = row["weather_start"], row["weather_count"]
    return tables.read_weather(store, path_of(fire_id, "weather"), start, start + count) if count else None
