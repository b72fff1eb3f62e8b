"""Each fire of a set as examples to fit `front` to, and as occasions to score it on."""

import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from assimilator.cycle import replay
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.history import history
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.fitting.front_prior import studies_of
from assimilator.models.scene import Scene
from assimilator.models.spread.front import training_data
from assimilator.models.spread.front.training_data import Example, Outcome, Record, Update
from assimilator.storage.fires.archive import fire_steps
from assimilator.storage.fires.record import FireRecord
from state.store import Store
from validation.fire_sets import TRACKED, FireSets

STILL_CELLS = 60  # sampled where nothing burned


class Occasion(NamedTuple):
    example: Example
    off_grid_ha: np.ndarray  # (span,)


class Case(NamedTuple):
    records: list[Record]  # as it was mapped, and then with fewer perimeters
    occasions: list[Occasion]
    lon: float
    lat: float


def cases_of(sets: FireSets, name: str, work: Path) -> dict[str, Case]:
    if not (path := work / f"{name}.pickle").exists():
        plan = replay.Plan(ModelSet.named(["persistence"]), dask=DaskOptions(workers=0))
        replay.take_in(sets.batch(name), work / f"{name}-observations", plan)
        path.write_bytes(pickle.dumps(_cases(Store(work / f"{name}-observations"), name in TRACKED)))
    return pickle.loads(path.read_bytes())


def _cases(store: Store, tracked: bool) -> dict[str, Case]:
    fires, cases = FireRecord.load_all(store), {}
    for fire, study in studies_of(store, () if tracked else ("tracked",)):
        if fire not in cases:
            updates = [
                Update(s.released.timestamp() / 3600, *rest) for s, *rest in history(fire_steps(store, fire))
            ]
            cases[fire] = Case([], list(_occasions(updates, study.end)), fires[fire].lon, fires[fire].lat)
        cases[fire].records.append(study.record)
    return cases


def _occasions(updates: list[Update], end: float) -> Iterator[Occasion]:
    """Each midnight where silence means no growth, and else each perimeter."""
    outcome, rng = (
        training_data.outcome_of([update.scene for update in updates], end),
        np.random.default_rng(0),
    )
    for scene, hour, alive, weight in training_data.sampled_issues(updates, outcome, rng):
        if hour % 24 == 0 if outcome.watched else hour == scene.outlines[-1].hour:
            truth = training_data.truth_of(
                scene, hour, outcome, training_data.SAMPLED_CELLS if alive else STILL_CELLS, rng
            )
            off_grid = [_off_grid(scene, outcome, hour + hours) for hours in truth.spans.hours]
            yield Occasion(training_data.example_of(scene, hour, alive, truth, weight), np.array(off_grid))


def _off_grid(scene: Scene, outcome: Outcome, hour: float) -> float:
    before, after, passed = outcome.at(hour)
    box = shapely.box(*scene.grid.bounds)
    shares = ((1 - passed, before.shape), (passed, after.shape))
    return sum(
        share * shape.difference(box).area / 1e4
        for share, shape in shares
        if not box.contains(shape.envelope)
    )
