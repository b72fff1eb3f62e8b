"""Fits the blend's weights, by lead, to forecasts of mapped fires whose priors had not seen the fire.

    python -m validation.blend_weights DATA

It needs the priors of each fold in the work folder (see docs/skill.md), and scores sampled cells.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from assimilator.cycle.fires.history import history
from assimilator.models.interface import LEAD_HOURS, Outlook
from assimilator.models.scene import Change
from assimilator.models.spread.front import training_data
from assimilator.models.spread.front.history import history_of
from assimilator.models.spread.front.training_data import SHORT, Update
from assimilator.storage.fires.steps import Step, group_steps
from feeds.files import read
from validation.fire_sets import FireSets, parser_of
from validation.fold_models import lineup_of_fold
from validation.front import show

MODELS = ("front", "automaton", "level-set")
SPANS = {"next perimeter": SHORT, "24 h": 2, "48 h": 3, "72 h": 4}
OCCASIONS_A_FIRE = 8
FIRES = 60


def products(steps: list[Step], models: dict, rng: np.random.Generator) -> np.ndarray:
    """(span, 4, 4) sums of the products of the models' chances and the outcome, for a fire's growth of 1."""
    updates = [Update(step.released.timestamp() / 3600, *rest) for step, *rest in history(steps)]
    outcome = training_data.outcome_of([update.scene for update in updates], updates[-1].hour)
    due = [update for update in updates if update.hour + 24 <= outcome.until]
    chosen = {due[n].hour for n in rng.permutation(len(due))[:OCCASIONS_A_FIRE]}
    sums = np.zeros((len(SPANS), 4, 4))
    for (hour, _, scene), states in zip(updates, _states(updates, models, rng), strict=True):
        if hour in chosen:
            truth, grid = training_data.truth_of(scene, hour, outcome, 600, rng), scene.grid
            x, y = truth.places.points * history_of(scene).unit
            rows, columns = (
                ((grid.north - y) // grid.cell).astype(int),
                ((x - grid.west) // grid.cell).astype(int),
            )
            outlook = Outlook(scene, hour)
            curves = [
                models[m].forecast(states[m], outlook, rng).burn_probability[:, rows, columns] for m in MODELS
            ]
            for n, span in enumerate(SPANS.values()):
                share = [
                    np.interp(truth.spans.hours[span], LEAD_HOURS, lead) for lead in np.eye(LEAD_HOURS.size)
                ]
                values = np.array([*(share @ curve for curve in curves), truth.burned[span]])
                product = values * truth.cells @ values.T
                product[3, 3] = truth.burned[span] @ truth.cells
                sums[n] += (
                    product * grid.cell_ha / max(scene.outlines[-1].area_ha, 100) ** 0.5 * truth.known[span]
                )
    return sums / np.maximum(sums[:, 3:, 3:], 1.0)


def _states(updates: list[Update], models: dict, rng: np.random.Generator) -> Iterator[dict]:
    states = {name: models[name].start(updates[0].scene, rng) for name in MODELS}
    yield states
    for before, after in pairwise(updates):
        change = Change(after.kind, before.scene, after.scene)
        states = {name: models[name].update(states[name], change, rng) for name in MODELS}
        yield states


def skill(weights: np.ndarray, sums: np.ndarray) -> float:
    miss = np.r_[weights, -1]
    return 1 - miss @ sums @ miss / sums[3, 3]


def best_weights(sums: np.ndarray) -> np.ndarray:
    total = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    return minimize(lambda w: -skill(w, sums), np.full(3, 1 / 3), bounds=[(0, 1)] * 3, constraints=total).x


def main() -> None:
    arguments = parser_of(__doc__).parse_args()
    sets, work, rng = FireSets(arguments.data), arguments.work, np.random.default_rng(0)
    total = np.zeros((len(SPANS), 4, 4))
    for fire in rng.permutation(list(sets.mapped))[:FIRES].tolist():
        steps = group_steps(read(sets.mapped[fire]).perimeters)
        total += products(steps, lineup_of_fold(work, sets.fold(fire)).models, rng)
    rows = {}
    for span, sums in zip(SPANS, total, strict=True):
        weights = best_weights(sums)
        rows[span] = (
            {f"skill of {model}": skill(only, sums) for model, only in zip(MODELS, np.eye(3), strict=True)}
            | dict(zip(MODELS, weights, strict=True))
            | {"skill of the blend": skill(weights, sums)}
        )
    show(rows)


if __name__ == "__main__":
    main()
