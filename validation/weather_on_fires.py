"""What weather does to `front` on mapped fires, and whether they can tell the weight of the wind's direction.

Each forecast is issued at a perimeter and scored at the next, 3 to 72 hours later, on sampled cells.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.cycle.fires.history import scenes
from assimilator.cycle.fires.scene_inputs import merge_weather
from assimilator.models.spread.front import cell_sampling
from assimilator.models.spread.front.posterior import COEFFICIENTS, FilterState
from assimilator.models.spread.front.predictor import evidence_of
from assimilator.models.spread.front.prior import Prior
from assimilator.storage.fires.steps import group_steps
from feeds.files import read
from state.observations import Weather

MODES = {"no weather": None, "as released": 0, "observed, as the forecast": 96}  # hours seen ahead
WIND_WEIGHTS = (0.0, 0.35, 0.7, 1.05, 1.4)
ROWS = (*MODES, *(f"observed, wind weight {weight}" for weight in WIND_WEIGHTS))


def known_by(issues: Sequence[Weather], hour: float, ahead: float | None) -> Weather | None:
    if ahead is None:
        return None
    recent = (issue for issue in issues if -72 < issue.issued.timestamp() / 3600 - hour <= ahead)
    return reduce(merge_weather, recent, None)


def errors_of(perimeter_file: Path, weather_file: Path, priors: Path) -> NDArray[np.float64]:
    """(step, `ROWS` and then no growth) squared errors in ha."""
    perimeters, rng = read(perimeter_file).perimeters, np.random.default_rng(0)
    issues = sorted(read(weather_file).weather, key=lambda issue: issue.issued)
    prior = Prior.load(priors / f"without-{perimeters[0].origin}.json")
    mapped = [scene for kind, scene in scenes(group_steps(perimeters)) if kind == "perimeter"]
    posteriors, rows = dict.fromkeys(MODES, FilterState.initial(mapped[0].hour)), []
    for before, after in pairwise(mapped):
        outcome = before.grid.mask(after.outlines[-1].shape)
        chosen = cell_sampling.sample(before, outcome, 800, rng)
        burned, logits = chosen.take(outcome), []
        for mode, ahead in MODES.items():
            scene = replace(before, weather=known_by(issues, before.hour, ahead))
            evidence = evidence_of(scene, prior, chosen, burned, after.hour)
            logits.append(
                evidence.offset + evidence.design @ list(posteriors[mode].coefficients({}).values())
            )
            posteriors[mode] = posteriors[mode].aged(after.hour).updated(evidence)
        wind = evidence.design[:, list(COEFFICIENTS).index("wind")]
        logits += [logits[-1] + (weight - prior.effects["wind"]) * wind for weight in WIND_WEIGHTS]
        if scene.weather is not None and 3 <= after.hour - before.hour <= 72:
            chances = np.vstack([prior.chance_alive(before, before.hour) * expit(logits), 0 * wind])
            rows.append((chances - burned) ** 2 @ chosen.weight * before.grid.cell_ha)
    return np.array(rows).reshape(-1, len(ROWS) + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("perimeters", type=Path, help="A folder with FIRE.geojson, at any depth")
    parser.add_argument("weather", type=Path, help="A folder of FIRE.csv.gz")
    parser.add_argument("priors", type=Path, help="A folder of without-SOURCE.json, from fit-prior")
    folders = parser.parse_args()
    fires = [
        errors_of(next(folders.perimeters.rglob(f"{file.name.split('.')[0]}.geojson")), file, folders.priors)
        for file in sorted(folders.weather.glob("*.csv.gz"))
    ]
    totals = np.array([steps.sum(axis=0) for steps in fires if steps[:, -1].any()])
    skill = 1 - totals[:, :-1] / totals[:, -1:]
    resampled = skill[np.random.default_rng(0).integers(len(skill), size=(2000, len(skill)))].mean(axis=1)
    print(f"{len(skill)} fires, {sum(map(len, fires))} steps. Brier skill against no growth:")
    for column, name in enumerate(ROWS):
        low, high = np.quantile(resampled[:, column] - resampled[:, 0], [0.05, 0.95])
        print(
            f"{name:28} median {np.median(skill[:, column]):.3f}  mean {skill[:, column].mean():.3f}"
            f"  gain in the mean, 90%: {low:+.3f} to {high:+.3f}"
        )


if __name__ == "__main__":
    main()
