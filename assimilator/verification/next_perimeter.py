"""Scores forecasts against the perimeter that follows them, on ground that had not yet burned."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Protocol, TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS, NEVER, AnyFireModel
from assimilator.models.scene import Scene
from assimilator.verification import scores
from assimilator.verification.reliability import Counts, counts_of
from state.chunks import PROBABILITY_STEP, DamagedChunkError, Packed
from state.grid import Grid

BASELINE = "persistence"
SCORED = ("burn_probability", "member_arrival_hour")
GROWTH_CLASSES = np.array([0.001, 0.01, 0.03, 0.1, 0.3, 1.0])
"""The edges of the RPS's ordered classes: new ground as a share of the area burnt before."""
STANDS_FOR = timedelta(days=4)  # the last lead, and a day for the perimeter to be published
_MOST_STANDING = 64

T = TypeVar("T")


class Burn(Protocol):
    """A fire as it was known at one time."""

    @property
    def scene(self) -> Scene | None: ...

    @property
    def burn(self) -> shapely.MultiPolygon: ...


@dataclass(frozen=True, eq=False)
class UnscoredIssue:
    """The forecasts of one issue time that await their perimeter, as stored."""

    issued: datetime
    grid: Grid
    rows: Mapping[str, Mapping[str, Packed]]  # by model, then variable


@dataclass(frozen=True, eq=False)
class Score:
    row: dict[str, Any]  # of the fire's scores table
    reliability: Counts


@dataclass(frozen=True, eq=False)
class _Truth:
    unburnt: NDArray[np.bool_]  # (y, x)
    grew: NDArray[np.bool_]  # for each unburnt cell
    off_grid: float  # new ground beyond the grid, in cells: always a miss
    cell_ha: float


def still_standing(issues: Iterable[T], issued: Callable[[T], datetime], observed_hour: float) -> list[T]:
    """Oldest first. By the observations' time, not the clock's, which may have jumped."""
    oldest = datetime.fromtimestamp(round(observed_hour * 3600), UTC) - STANDS_FOR
    return sorted((issue for issue in issues if issued(issue) >= oldest), key=issued)[-_MOST_STANDING:]


def score(
    standing: UnscoredIssue,
    before: Burn,
    after: Burn,
    time: datetime,
    models: Mapping[str, AnyFireModel],
) -> list[Score]:
    """A score for each model, and for the baseline even if it was not run. None past the last lead."""
    lead = (time - standing.issued).total_seconds() / 3600
    if not 0 < lead <= LEAD_HOURS[-1] or after.scene is None:
        return []
    truth = _truth(standing.grid, before, after)
    cells = truth.grew.size
    results = {BASELINE: _score(np.zeros(cells), np.zeros((1, cells), bool), truth)}
    # In one order, whether a forecast comes from the store, from `pending` or from the same task.
    ranks = {name: rank for rank, name in enumerate(models)}
    for name, row in sorted(standing.rows.items(), key=lambda item: ranks.get(item[0], len(ranks))):
        try:
            members = row["member_arrival_hour"].unpack().values[0].reshape(-1, truth.unburnt.size)
            chance = chance_at(row["burn_probability"].unpack().values[0], lead)
        except (KeyError, DamagedChunkError):  # thinned, or for `verify` to report
            continue
        reached = members.compress(truth.unburnt.ravel(), axis=1) <= min(round(lead), NEVER - 1)
        results[name] = _score(chance[truth.unburnt], reached, truth)
        results[name].row["state_rps"] = _state_rps(models.get(name), row, lead, standing.grid, after.scene)
    occasion = {"time": time, "issued": standing.issued, "lead_hours": lead}
    return [replace(result, row={"model": name} | occasion | result.row) for name, result in results.items()]


def _truth(grid: Grid, before: Burn, after: Burn) -> _Truth:
    burnt, outcome = (
        known.scene.burnt if known.scene and known.scene.grid == grid else grid.mask(known.burn)
        for known in (before, after)
    )
    extent, off_grid = shapely.box(*grid.bounds), 0.0
    if not extent.contains(after.burn.envelope):
        off_grid = (
            max(after.burn.difference(extent).area - before.burn.difference(extent).area, 0) / grid.cell**2
        )
    return _Truth(~burnt, outcome[~burnt], off_grid, grid.cell_ha)


def chance_at(cube: NDArray[np.uint16], lead: float) -> NDArray[np.float64]:
    """From a stored `burn_probability`: linear between its leads, and level after the last."""
    lead = min(lead, LEAD_HOURS[-1])
    upper = int(np.searchsorted(LEAD_HOURS, lead))
    weight = (lead - LEAD_HOURS[upper - 1]) / (LEAD_HOURS[upper] - LEAD_HOURS[upper - 1])
    return ((1 - weight) * cube[upper - 1] + weight * cube[upper]) * PROBABILITY_STEP


def _score(chance: NDArray[np.float64], reached: NDArray[np.bool_], truth: _Truth) -> Score:
    """`chance` is by unburnt cell, and `reached` by member and unburnt cell."""
    burnt = truth.unburnt.size - truth.grew.size
    growth = float(truth.grew.sum() + truth.off_grid)
    error = float(((chance - truth.grew) ** 2).sum() + truth.off_grid)
    said = np.array([np.count_nonzero(member) for member in reached])
    hits = reached[:, truth.grew].sum(axis=1)
    edges = GROWTH_CLASSES * max(burnt, 1)
    classes = np.bincount(np.digitize(said, edges), minlength=edges.size + 1) / said.size
    row = {
        "growth_ha": growth * truth.cell_ha,
        "error_ha": error * truth.cell_ha,
        "brier_skill": 1 - error / growth if growth else np.nan,
        "threat": float(scores.threat(hits + burnt, said + burnt, growth + burnt).mean()),
        "growth_threat": float(scores.threat(hits, said, growth).mean()) if growth else np.nan,
        "gilbert": scores.gilbert_skill(chance >= 0.5, truth.grew),
        "rps": float(scores.rps(classes, np.digitize(growth, edges))),
        "state_rps": np.nan,
    }
    return Score(row, counts_of(chance, truth.grew))


def _state_rps(
    model: AnyFireModel | None, row: Mapping[str, Packed], lead: float, grid: Grid, scene: Scene
) -> float:
    if (verify := getattr(model, "verify", None)) is None:
        return np.nan
    unpacked = {name: packed.unpack() for name, packed in row.items() if name != "member_arrival_hour"}
    extra = {
        name: replace(field, dims=field.dims[1:], values=field.values[0]) for name, field in unpacked.items()
    }
    try:
        return float(verify(extra, lead, grid, scene))
    except Exception:  # a model's own score must not cost the fire its update
        return np.nan
