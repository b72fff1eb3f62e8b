"""The covariates of a streamed fire, which may cross dozens of cells between two perimeters.

The neighbourhood is applied in tiers: to cells, then to blocks of 2, 4, 8 and 16 cells a side. Each tier gives
the fourth roots of the shares of its neighbourhood that are burning, and that are burning or burnt.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from assimilator.models.spread.automaton.lattice import BURNING, UNBURNT, Wind, neighbour_sums, neighbourhood
from state.arrays import Floats

TIERS = 5
BLOCK = 2 ** (TIERS - 1)  # the sides of a lattice are multiples of this
STEP_HOURS = 24.0

IGNITION = ("intercept", "log_gap", "log_cell", "log_cells", "burning_share", "new_fire")
NEAR = tuple(f"{kind}_{2**tier}" for tier in range(TIERS) for kind in ("burning", "touched"))
BURNING_OUT = ("own_burning", "own_log_gap", "own_burning_1")
COVARIATES = IGNITION + NEAR + BURNING_OUT
"""Those of `BURNING_OUT` are 0 for an unburnt cell, and the others for a burning one."""
GAP, OWN_GAP = COVARIATES.index("log_gap"), COVARIATES.index("own_log_gap")
_NEAR = slice(len(IGNITION), -len(BURNING_OUT))

Fields = NDArray[np.float32]


def fields_of(states: NDArray[np.uint8]) -> Fields:
    """(..., 2, y, x): burning, and burning or burnt. Elsewhere these may be chances."""
    return np.stack([states == BURNING, states != UNBURNT], axis=-3).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What the cells of one or more members see around them."""

    tiers: list[Fields]  # each (member, 2, y, x), halving in size
    whole_fire: Floats  # (member, IGNITION) for a gap of one step

    @classmethod
    def of(cls, fields: Fields, wind: Wind, cell_m: float, new_fire: bool) -> "Surroundings":
        offsets, tiers = np.vstack([neighbourhood(wind), (0, 0)]), []
        burning, touched = fields.sum(axis=(2, 3)).T.astype(float)
        for tier in range(TIERS):
            shares = neighbour_sums(fields, offsets)
            shares /= len(offsets)
            fields = halved(shares) if tier < TIERS - 1 else fields
            tiers.append(np.sqrt(np.sqrt(shares, out=shares), out=shares))
        size, share = np.log(touched / 2000 + 1e-3), np.sqrt(burning / np.maximum(touched, 1))
        columns = np.broadcast_arrays(1.0, 0.0, math.log(cell_m / 100), size, share, float(new_fire))
        return cls(tiers, np.column_stack(columns))

    def near(self) -> Fields:
        """(NEAR, y, x) of the first member."""
        stack = self.tiers[-1][0]
        for tier in reversed(self.tiers[:-1]):
            stack = np.concatenate([tier[0], doubled(stack)])
        return stack

    def covariates(self, near: Fields, states: NDArray[np.uint8], gap_hours: float) -> Floats:
        """(cell, COVARIATES) of the first member, from the (NEAR, cell) values and states of some cells."""
        gap = math.log(gap_hours / STEP_HOURS)
        rows = np.zeros((states.size, len(COVARIATES)))
        rows[:, : _NEAR.start], rows[:, GAP], rows[:, _NEAR] = self.whole_fire[0], gap, near.T
        burning = states == BURNING
        rows[burning] = 0
        rows[burning, _NEAR.stop :] = np.column_stack(np.broadcast_arrays(1.0, gap, near[0, burning]))
        return rows

    def ignition(self, coefficients: Floats, latent_field: Fields | None = None) -> Fields:
        """(member, y, x) predictor of unburnt cells for one step. The latent field lies on the third tier."""
        weights = coefficients[:, _NEAR].astype(np.float32).reshape(-1, TIERS, 2, 1, 1)
        level = (self.whole_fire * coefficients[:, : _NEAR.start]).sum(axis=1)
        total = level.astype(np.float32)[:, None, None]
        for index, tier in reversed(list(enumerate(self.tiers))):
            own = weights[:, index, 0] * tier[:, 0]
            own += weights[:, index, 1] * tier[:, 1]
            own += total if index == TIERS - 1 else doubled(total)
            total = own + latent_field if index == 2 and latent_field is not None else own
        return total

    def burning_out(self, coefficients: Floats) -> Fields:
        """(member, y, x) predictor of burning cells for one step."""
        level, _, slope = coefficients[:, _NEAR.stop :].astype(np.float32).T[..., None, None]
        return level + slope * self.tiers[0][:, 0]


def halved(fields: Fields) -> Fields:
    """Means over blocks of 2 × 2."""
    rows = fields[..., ::2, :] + fields[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


def doubled(fields: Fields) -> Fields:
    """(layer, y, x) fields interpolated linearly to cells of half the side."""
    layers, rows, columns = fields.shape
    fine = np.empty((layers, 2 * rows, 2 * columns), np.float32)
    _interpolate(np.ascontiguousarray(fields, np.float32), np.empty(columns + 2, np.float32), fine)
    return fine


@njit(cache=True, fastmath=True)
def _interpolate(coarse: Fields, line: Fields, fine: Fields) -> None:
    layers, rows, columns = coarse.shape
    near, far = np.float32(0.75), np.float32(0.25)
    for layer in range(layers):
        for row in range(2 * rows):
            own = coarse[layer, row // 2]
            other = coarse[layer, min(max(row // 2 + 2 * (row % 2) - 1, 0), rows - 1)]
            for column in range(columns):
                line[column + 1] = near * own[column] + far * other[column]
            line[0], line[columns + 1] = line[1], line[columns]
            target = fine[layer, row]
            for column in range(columns):
                target[2 * column] = near * line[column + 1] + far * line[column]
                target[2 * column + 1] = near * line[column + 1] + far * line[column + 2]
