"""Finds one regional forecast, and sums it up in a few maps."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from assimilator import plugins
from assimilator.reading import region_summary
from assimilator.storage.regions.cells import Cells
from assimilator.storage.regions.record import RegionRecord
from assimilator.verification.regional import KINDS
from state.errors import InputError
from state.observations import iso, to_datetime, to_datetime64
from state.store import Store


@dataclass(frozen=True, eq=False)
class RegionMaps:
    region: str
    target: str
    model: str
    start: datetime  # of the month or year
    path: str
    row: int
    cells: Cells
    maps: dict[str, NDArray]  # (lat, lon), the expected value first; NaN where there is no forecast
    skill: float | None
    fair_skill: float | None = None

    @property
    def tags(self) -> dict[str, str]:
        return {
            "region": self.region,
            "target": self.target,
            "model": self.model,
            "init_time": iso(self.start),
        }


def datasets_of(store: Store, region: str, target: str | None, model: str | None) -> list[tuple[str, str]]:
    """The targets and models that fit; None fits any. Names are looked up, so none becomes just any path."""
    _require(store, "region", region, store.children("regions"))
    folder = f"regions/{region}/forecast"
    found = [(kind, name) for kind in store.children(folder) for name in store.children(f"{folder}/{kind}")]
    if not found:
        raise InputError(f"{store.location}: region {region} has no forecast yet")
    _require(store, "target", target, [kind for kind, _ in found])
    found = [(kind, name) for kind, name in found if target in (None, kind)]
    _require(store, "model", model, [name for _, name in found])
    return [(kind, name) for kind, name in found if model in (None, name)]


def load_maps(
    store: Store, region: str, target: str | None, model: str | None, issued: datetime | None
) -> RegionMaps:
    """By default the newest, of the model that has scored best."""
    found = datasets_of(store, region, target, model)
    if len(targets := sorted({kind for kind, _ in found})) > 1:
        raise InputError(f"{store.location}: region {region} needs --target {' or '.join(targets)}")
    scores = {(r["target"], r["model"]): r for r in region_summary.scoreboard(store) if r["region"] == region}
    target, model = max(found, key=lambda key: scores.get(key, {}).get("skill") or 0)
    path = f"regions/{region}/forecast/{target}/{model}"
    starts = store.read(path, names=["init_time"])["init_time"]
    row = int(starts.size if issued is None else (starts <= to_datetime64(issued)).sum()) - 1
    if row < 0:
        raise InputError(
            f"{store.location}: the first forecast in {path} starts at {iso(to_datetime(starts[0]))}"
        )
    cells = _cells(store, region, target)
    maps = _maps(target, {name: values[0] for name, values in store.read(path, row, row + 1).items()})
    eastward = {name: cells.from_stored(values) for name, values in maps.items()}
    start, score = to_datetime(starts[row]), scores.get((target, model), {})
    skills = score.get("skill"), score.get("fair_skill")
    return RegionMaps(region, target, model, start, path, row, cells, eastward, *skills)


def _require(store: Store, what: str, given: str | None, known: list[str]) -> None:
    if given is not None and given not in known:
        raise InputError(f"{store.location}: {plugins.unknown(what, given, set(known))}")


def _cells(store: Store, region: str, target: str) -> Cells:
    record = RegionRecord.load(store, region)
    if record is None:
        raise InputError(f"{store.location}: region {region} has lost its region.json")
    if target == "burned_fraction" and record.cells:
        return Cells(np.array(record.cells["lat"]), np.array(record.cells["lon"]), record.cells["step"])
    west, south, east, north = record.box
    return Cells.half_degree((west, south, east, north))


def _maps(target: str, row: dict[str, NDArray]) -> dict[str, NDArray]:
    if target == "fire_days":
        chances = row["fire_days_probability"]
        expected = np.tensordot(KINDS["fire_days"].levels, chances, 1)
        return {"expected_fire_days": expected, "fire_probability": (1 - chances[0]).clip(0, 1)}
    quantiles = row["burned_fraction_quantile"]
    return {
        "expected_burned_fraction": quantiles.mean(axis=0),
        "fire_probability": row.get("fire_probability", np.sign(quantiles).mean(axis=0)),
        "burned_fraction_quantile_0.025": quantiles[0],
        "burned_fraction_quantile_0.975": quantiles[-1],
    }
