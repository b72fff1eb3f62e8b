"""The spread models as they run live, but with priors that have not seen the fire."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from assimilator.cycle.fires.model_set import DEFAULT, ModelSet
from assimilator.models.scene import Scene
from validation.fire_sets import FOLDS

PRIOR_FILES = {
    "front": "front-without-{}.json",
    "automaton": "automaton-fold-{}.json",
    "level-set": "level-set-fold-{}.json",
}


def lineup_of_fold(work: Path, fold: int, keep: list[str] | None = None) -> ModelSet:
    options: dict[str, dict[str, Any]] = {}
    for name, pattern in PRIOR_FILES.items():
        if not (path := work / pattern.format(fold)).exists():
            raise SystemExit(f"{path} is missing; docs/skill.md gives the command that writes it")
        options[name] = {"prior": path} | ({"front_prior": options["front"]["prior"]} if options else {})
    return ModelSet.named(DEFAULT, options, keep)


@dataclass(frozen=True, eq=False)
class ByFold:
    """A model is not told which fire it forecasts, so the nearest fire of the set decides the fold."""

    work: Path
    name: str
    fires: tuple[tuple[float, float, int], ...]  # longitude, latitude and fold

    def _model(self, scene: Scene) -> Any:
        _, _, fold = min(self.fires, key=lambda fire: (fire[0] - scene.lon) ** 2 + (fire[1] - scene.lat) ** 2)
        return _lineups(self.work)[fold].models[self.name]

    def start(self, scene, rng):
        return self._model(scene).start(scene, rng)

    def update(self, state, change, rng):
        return self._model(change.after).update(state, change, rng)

    def forecast(self, state, outlook, rng):
        return self._model(outlook.scene).forecast(state, outlook, rng)


@cache
def _lineups(work: Path) -> list[ModelSet]:
    return [lineup_of_fold(work, fold) for fold in range(FOLDS)]


def cross_validated_lineup(work: Path, fires: tuple, keep: list[str]) -> ModelSet:
    model_set = lineup_of_fold(work, 0, keep)
    return replace(
        model_set, models={**model_set.models, **{name: ByFold(work, name, fires) for name in PRIOR_FILES}}
    )
