"""Simulated fires for the automaton's benchmarks and tests, written without the model's own kernels."""

import numpy as np
from scipy import ndimage

from assimilator.models.spread.automaton.sequence import Sequence

SHAPE, FRAMES, KNOWN = (20, 30), 45, 40
# The first two reproduce Table 3 of Grieshop and Wikle (2023). They give neither the third, the cut point nor
# the ignition, which are set so that the shares of the three states are near those of their Table 2.
COEFFICIENTS, CUT = np.array([-0.5, 0.95, 1.0]), 9.1
WINDY_SHARE = 0.3
DRIVER_MEMORY, DRIVER_SPREAD = 0.95, np.array([1.0, 0.7, 0.7])


def counts(states, windy):
    """(y, x, state) neighbours. A south wind adds the cell two to the south."""
    kernel = np.zeros((5, 5))
    kernel[1:4, 1:4], kernel[2, 2], kernel[4, 2] = 1, 0, windy
    layers = [ndimage.correlate((states == s) * 1.0, kernel, mode="constant", cval=s == 0) for s in range(3)]
    return np.stack(layers, axis=-1)


def simulated_fire(rng, driver=None, shape=SHAPE, frames=FRAMES):
    """A fire lit along a line in the south-west. `driver`, (frame, y, x), is added to the predictor."""
    windy = rng.random(frames) < WINDY_SHARE
    states = np.zeros((frames, *shape), np.uint8)
    states[0, -5:-1, 1:5] = 1
    for step in range(frames - 1):
        z = counts(states[step], windy[step]) @ COEFFICIENTS + rng.standard_normal(shape)
        z += 0 if driver is None else driver[step]
        states[step + 1] = np.maximum(states[step], np.digitize(z, [0, CUT]))
    heat = np.array([290.0, 500.0, 295.0])[states] + np.array([2.0, 50.0, 1.0])[states] * rng.normal(
        size=states.shape
    )
    return Sequence(states, heat, np.c_[np.zeros(frames), 3.0 * windy], np.arange(frames) / 60)


def hidden_driver(rng, shape=SHAPE, frames=FRAMES):
    """(frame, y, x) push of unseen weather: a fire-wide level and two gradients, each drifting as an AR(1)."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    weights = [rng.standard_normal(3)]
    for _ in range(frames - 1):
        weights.append(DRIVER_MEMORY * weights[-1] + np.sqrt(1 - DRIVER_MEMORY**2) * rng.standard_normal(3))
    return np.tensordot(np.array(weights) * DRIVER_SPREAD, [np.ones(shape), y, x], axes=1)
