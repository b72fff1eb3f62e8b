"""What new fires went on to do, from tables of reported sizes and from a store of tracked fires."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assimilator.cycle.fires.history import FireHistory, add_step
from assimilator.models.spread.covariates.weather.tables import read_table
from assimilator.models.spread.early_growth.inputs import Reports, heat_features
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from feeds.stage_of_control import control_of
from state.errors import InputError
from state.geometry import area_ha
from state.store import Store

LEADS = np.array([24.0, 48.0, 72.0])
ALWAYS_REPORTED_HA = 121.0  # 300 acres: from this size every fire has an ICS-209, whatever it does next
SETTLING_HOURS = 72.0  # a fire in a table's first poll is of unknown age
MOVED_M = 100.0
KINDS = ("point", "mapped", "large")


@dataclass(frozen=True, eq=False)
class Cases:
    fire: NDArray[np.str_]
    kind: NDArray[np.int64]  # of `KINDS`: why the fire is in its table
    is_first: NDArray[np.bool_]  # the first that was heard of a new fire
    features: NDArray[np.float64]  # (case, feature)
    growth_ha: NDArray[np.float64]  # (case, lead)

    @classmethod
    def of(cls, rows: Sequence[tuple]) -> "Cases":
        return cls(*map(np.array, zip(*rows, strict=True)))

    @classmethod
    def concatenate(cls, parts: Sequence["Cases"]) -> "Cases":
        return cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))

    def __getitem__(self, rows: NDArray) -> "Cases":
        return Cases(*(getattr(self, field.name)[rows] for field in fields(self)))


def read_listings(path: Path) -> pd.DataFrame:
    """A season's polls of an agency: a row for each fire and poll."""
    table = read_table(path, ["time", "fire", "status", "reported_ha", "lon", "lat"])
    table = table[table["kind"] != "RX"] if "kind" in table else table
    hour = (pd.to_datetime(table["time"], utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(hours=1)
    contained = table.get("percent_contained", np.nan) / 100
    return table.assign(hour=hour, contained=contained, status=table["status"].fillna("").map(control_of))


def listed_cases(table: pd.DataFrame) -> Cases:
    """A fire that leaves the list has stopped."""
    kind = KINDS.index("mapped" if "area_ha" in table else "point")
    start, end = table["hour"].min(), table["hour"].max()
    return Cases.of(
        [
            (fire, kind, hour == own["hour"].iloc[0], features, growth)
            for fire, own in table.sort_values("hour").groupby("fire")
            for hour, features, growth in _occasions(own)
            if hour + LEADS[-1] <= end and (own["hour"].iloc[0] > start or hour > start + SETTLING_HOURS)
        ]
    )


def large_cases(path: Path) -> Cases:
    """ICS-209 reports. A small fire is among them only because it grew, so only large ones make cases."""
    table = read_table(path, ["fire", "date", "area_ha", "percent_contained"]).dropna(subset="area_ha")
    table = table.drop_duplicates(["fire", "date"], keep="last").assign(
        hour=lambda t: (pd.to_datetime(t["date"]) - pd.Timestamp(0)) / pd.Timedelta(hours=1),
        reported_ha=lambda t: t["area_ha"],
        contained=lambda t: t["percent_contained"] / 100,
        status="",
    )
    return Cases.of(
        [
            (fire, KINDS.index("large"), False, features, growth)
            for fire, own in table.sort_values("hour").groupby("fire")
            for _, features, growth in _occasions(own)
            if features[0] >= np.log10(ALWAYS_REPORTED_HA)
        ]
    )


def tracked_cases(store: Store) -> Cases:
    """Each forecast of a fire while it had only hot spots. A fire that was never outlined added nothing,
    and one that merged is left out, since its own growth is not known."""
    records = [record for record in FireRecord.load_all(store).values() if not record.aliases]
    end = max(
        (datetime.fromisoformat(r.released).timestamp() / 3600 for r in records if r.released), default=0
    )
    rows = []
    for record in records:
        if record.merged_into and not record.mapped:
            continue
        known, issues = FireHistory(), {}
        for step in takewhile(lambda step: not step.perimeters, archive.fire_steps(store, record.id)):
            known, hour = add_step(known, step)[0], step.released.timestamp() / 3600
            if known.point and (features := heat_features(known.point.hot_spots, hour)) is not None:
                issues[hour] = features
        perimeters = archive.fire_perimeters(store, record.id) if record.mapped and issues else []
        hours = [perimeter.time.timestamp() / 3600 for perimeter in perimeters]
        areas = np.maximum.accumulate([0, *(area_ha(perimeter.geometry) for perimeter in perimeters)])
        rows += [
            (
                record.id,
                0,
                hour == min(issues),
                features,
                areas[np.searchsorted(hours, hour + LEADS, "right")],
            )
            for hour, features in issues.items()
            if hour + LEADS[-1] <= end
        ]
    if not rows:
        raise InputError(f"{store.location}: it holds no provisional fire")
    return Cases.of(rows)


def corrections_m(table: pd.DataFrame) -> NDArray[np.float64]:
    """How far the point of each new fire lay from where its agency put it in the end."""
    fires = table.sort_values("hour").groupby("fire")[["hour", "lon", "lat"]]
    first, last = fires.first(), fires.last()
    east, north = (last["lon"] - first["lon"]) * np.cos(np.radians(first["lat"])), last["lat"] - first["lat"]
    return np.hypot(east, north)[first["hour"] > table["hour"].min()].to_numpy() * 111_200


def _occasions(own: pd.DataFrame) -> Iterator[tuple[float, NDArray[np.float64], NDArray[np.float64]]]:
    """Whenever the report changes, and daily between, as the service issues forecasts."""
    hours, sizes = own["hour"].to_numpy(), own["reported_ha"].to_numpy(float)
    largest = np.maximum.accumulate(np.nan_to_num(sizes))
    reports, last = Reports(hours[0]), -np.inf
    for n, (status, share) in enumerate(zip(own["status"], own["contained"], strict=True)):
        before = reports
        reports = before.after(
            hours[n], status, share if share >= 0 else None, sizes[n] if sizes[n] >= 0 else None
        )
        if reports != before or hours[n] - last >= 20:
            last = hours[n]
            yield last, reports.features(last), np.interp(last + LEADS, hours, largest) - largest[n]
