"""What the rounding of stored chances does to the scores: python -m validation.rounding FIRES

FIRES is a folder of GeoJSON files, each a fire's perimeters. `blend`'s forecasts are scored at the next perimeter
twice: in steps of 0.0001 throughout, and as they are stored. Both saw the same data, so only their difference counts.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from assimilator.cycle.fires.history import scenes
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.models.interface import LEAD_HOURS, Outlook
from assimilator.models.scene import Change
from assimilator.storage.fires.product import coded_chance
from assimilator.storage.fires.steps import group_steps
from assimilator.verification import reliability, scores
from assimilator.verification.next_perimeter import chance_at
from feeds import files
from state.chunks import PROBABILITY_STEP

CODINGS: dict[str, Callable] = {
    "steps of 0.0001": lambda chance: np.round(chance / PROBABILITY_STEP),
    "as stored": coded_chance,
}


@dataclass
class FireScores:
    error: float = 0.0
    growth: float = 0.0
    gilbert: list[float] = field(default_factory=list)
    precision: list[float] = field(default_factory=list)
    counts: np.ndarray = field(default_factory=lambda: np.zeros((3, reliability.BINS)))

    def add(self, chance: np.ndarray, grew: np.ndarray) -> None:
        self.error += ((chance - grew) ** 2).sum()
        self.growth += grew.sum()
        self.counts += reliability.counts_of(chance, grew)
        if grew.sum() >= 5:
            self.gilbert.append(scores.gilbert_skill(chance >= 0.5, grew))
            as_likely = [
                len(each) - np.searchsorted(np.sort(each), chance[grew]) for each in (chance[grew], chance)
            ]
            self.precision.append(np.mean(as_likely[0] / as_likely[1]))


def occasions(path: Path) -> Iterator[tuple[np.ndarray, float, np.ndarray, np.ndarray]]:
    """Exact chances, the lead, the unburnt cells, and which of those burned."""
    models, rng, states = ModelSet.named(["blend"]).models, np.random.default_rng(0), {}
    history, before = scenes(group_steps(files.read(path, files.ReadOptions()).perimeters)), None
    for (kind, scene), (_, after) in pairwise(history):
        forecasts = {}
        for name, model in models.items():
            change = before and Change(kind, before, scene)
            states[name] = model.update(states[name], change, rng) if change else model.start(scene, rng)
            forecasts[name] = model.forecast(states[name], Outlook(scene, scene.hour, dict(forecasts)), rng)
        before = scene
        if 0 < (lead := after.hour - scene.hour) <= LEAD_HOURS[-1]:
            grew = scene.grid.mask(after.outlines[-1].shape)[~scene.burnt]
            yield forecasts["blend"].burn_probability, lead, ~scene.burnt, grew


def summary(fires: list[FireScores]) -> dict[str, float]:
    counts = np.sum([fire.counts for fire in fires], axis=0)
    return {
        "median Brier skill": np.median([1 - fire.error / fire.growth for fire in fires if fire.growth]),
        "Gilbert skill": np.nanmean([each for fire in fires for each in fire.gilbert]),
        "average precision": np.mean([each for fire in fires for each in fire.precision]),
        "burned over stated": counts[2].sum() / counts[1].sum(),
        "worst reliability bin": reliability.worst_gap([fire.counts for fire in fires]) or np.nan,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fires", type=Path)
    parser.add_argument("--every", type=int, default=6, help="takes every so many of the fires")
    arguments, scored = parser.parse_args(), {name: [] for name in CODINGS}
    for path in sorted(arguments.fires.rglob("*.geojson"))[:: arguments.every]:
        for fires in scored.values():
            fires.append(FireScores())
        for exact, lead, unburnt, grew in occasions(path):
            for name, coded in CODINGS.items():
                scored[name][-1].add(chance_at(coded(exact), lead)[unburnt], grew)
    fine, stored = map(summary, scored.values())
    for name in fine:
        print(f"{name:24}{stored[name] - fine[name]:+.5f}")


if __name__ == "__main__":
    main()
