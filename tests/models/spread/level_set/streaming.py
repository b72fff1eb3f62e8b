"""Runs either form through a fire's perimeters, and checks what every forecast must hold."""

from itertools import pairwise

import numpy as np

from assimilator.models.interface import Outlook
from assimilator.models.scene import Change
from tests.models.spread.level_set.fires import history


def rng():
    return np.random.default_rng(0)


def run(perimeters, *, model):
    steps = history(perimeters)
    state = model.start(steps[0][1], rng())
    for (_, before), (kind, after) in pairwise(steps):
        state = model.update(state, Change(kind, before, after), rng())
    return state, steps[-1][1]


def forecast(state, scene, late=0.0, *, model):
    result = model.forecast(state, Outlook(scene, scene.hour + late), rng())
    chance = result.burn_probability
    assert chance.shape == (8, *scene.grid.shape)
    assert 0 <= chance.min() <= chance.max() <= 1
    assert (np.diff(chance, axis=0) >= 0).all()
    assert (chance[:, scene.burnt] == 1).all()
    assert (result.arrival_hour[:, scene.burnt] == 0).all()
    assert np.isfinite(list(result.diagnostics.values())).all()
    return result
