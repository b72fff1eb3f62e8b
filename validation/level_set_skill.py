"""Skill of the level-set model's default form, cross-validated by fire, with no store.

    python -m validation.level_set_skill FIRES [--hot-spots FOLDER] [--priors FOLDER]

Each forecast is scored against the next perimeter, 3 to 72 hours later, on ground that had not yet burned.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from assimilator.models.interface import LEAD_HOURS, FireForecast, Outlook
from assimilator.models.scene import Change, HotSpots, Scene
from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.local.fitting import study_of
from assimilator.models.spread.level_set.local.posterior import FilterState
from assimilator.verification import reliability
from state import checkpoint
from validation.level_set_prior import fire_files, fold_priors, hot_spot_file, parser_of, scenes_of

EDGES = reliability.EDGES[1:-1]


@dataclass
class Tally:
    """Of one fire."""

    error: float = 0.0
    growth: float = 0.0
    bins: np.ndarray = field(default_factory=lambda: np.zeros((3, EDGES.size + 1)))
    sides: list[int] = field(default_factory=list)  # of the 80% interval: -1 below, 0 within, 1 above

    def add(self, forecast: FireForecast, scene: Scene, later: Scene) -> None:
        grid, unburnt, outline = scene.grid, ~scene.burnt, later.outlines[-1]
        shares = np.array([np.interp(outline.hour - scene.hour, LEAD_HOURS, row) for row in np.eye(8)])
        leads = np.flatnonzero(shares)
        chance = sum(shares[lead] * forecast.burn_probability[lead][unburnt] for lead in leads)
        burned = (later.burnt if later.grid == grid else grid.mask(outline.shape))[unburnt]
        extent = shapely.box(*grid.bounds)
        off_grid = (
            0 if extent.contains(outline.shape.envelope) else outline.shape.difference(extent).area / 1e4
        )
        self.error += ((chance - burned) ** 2).sum() * grid.cell_ha + off_grid
        self.growth += burned.sum() * grid.cell_ha + off_grid
        which = np.digitize(chance, EDGES)
        self.bins += [np.bincount(which, weights, EDGES.size + 1) for weights in (None, chance, burned)]
        cells = [
            [np.count_nonzero(member <= LEAD_HOURS[lead]) for member in forecast.arrival_hour]
            for lead in leads
        ]
        low, high = (
            (np.quantile(cells, [0.1, 0.9], axis=1) - scene.burnt.sum()) @ shares[leads] * grid.cell_ha
        )
        growth = max(outline.area_ha - scene.outlines[-1].area_ha, 0)
        self.sides.append(int(growth > high + 1e-6) - int(growth < low - 1e-6))


def score_fire(model: LevelSet, scenes: list[Scene], ablate: bool) -> dict[str, Tally]:
    rng, tallies = np.random.default_rng(0), defaultdict(Tally)
    state = model.start(scenes[0], rng)
    initial = FilterState.initial(model.stream.prior.dynamics, model.stream.observer.knots)
    for index, (scene, later) in enumerate(pairwise(scenes)):
        outlook = Outlook(scene, scene.hour)
        distant = [other for other in scenes[index:] if 60 <= other.hour - scene.hour <= 72]
        forecast = model.forecast(state, outlook, rng)
        if 3 <= later.hour - scene.hour <= 72:
            tallies["next perimeter"].add(forecast, scene, later)
            if ablate:
                fresh = replace(state, current=replace(state.current, belief=initial))
                tallies["without updates"].add(model.forecast(fresh, outlook, rng), scene, later)
        if distant and ablate:
            tallies["60 to 72 hours"].add(forecast, scene, distant[-1])
        state = model.update(state, Change("perimeter", scene, later), rng)
    return tallies


def summary(fires: list[Tally]) -> dict[str, float]:
    skill = np.array([1 - fire.error / fire.growth for fire in fires if fire.growth])
    bins, sides = np.stack([fire.bins for fire in fires]), np.concatenate([fire.sides for fire in fires])
    cells, said, seen = bins.sum(axis=0)
    filled = (cells >= 2000) & (np.count_nonzero(bins[:, 0], axis=0) >= min(10, len(fires)))
    gaps = (seen - said)[filled] / cells[filled]
    return {
        "fires": skill.size,
        "steps": sides.size,
        "median": np.median(skill),
        "mean": skill.mean(),
        "above 0": (skill > 1e-3).mean(),
        "worst bin": gaps[np.abs(gaps).argmax()],
        "burned/stated": seen.sum() / said.sum(),
        "80% covers": (sides == 0).mean(),
        "exceeded": (sides > 0).mean(),
    }


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--priors", type=Path, help="Keeps each fold's prior in this folder.")
    arguments = parser.parse_args()
    files, packed, studies = fire_files(arguments.fires), [], []
    for fire in files:
        scenes = scenes_of(fire, hot_spot_file(fire, arguments.hot_spots))
        packed.append(checkpoint.dumps(scenes))
        studies.append(study_of(scenes))
    results = defaultdict(list)
    for fold, prior in fold_priors(files, studies, arguments.priors):
        model = LevelSet(prior=prior)
        for number in fold:
            scenes = checkpoint.loads(packed[number])
            plain = score_fire(model, [replace(scene, hot_spots=HotSpots()) for scene in scenes], True)
            for name, tally in plain.items():
                results[name].append(tally)
            if "next perimeter" in plain:
                results[f"source {scenes[0].outlines[0].origin}"].append(plain["next perimeter"])
                if hot_spot_file(files[number], arguments.hot_spots):
                    results["hot spots withheld"].append(plain["next perimeter"])
                    results["hot spots used"].append(score_fire(model, scenes, False)["next perimeter"])
    rows = {name: summary(fires) for name, fires in sorted(results.items())}
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
