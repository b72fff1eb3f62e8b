"""Whether ground that was given a chance burned that often."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

EDGES = np.array([0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0])
BINS = EDGES.size - 1
LEAST_CELLS, LEAST_FIRES = 2000, 10  # for a bin to count towards the worst gap

Counts = NDArray[np.float64]
"""(3, bin): cells, their summed chances, and how many burned."""


def counts_of(chance: NDArray[np.floating], burned: NDArray, cells: NDArray | None = None) -> Counts:
    """For a sample, `cells` says how many each stands for."""
    which = np.digitize(chance, EDGES[1:-1])
    sums = (None, chance, burned) if cells is None else (cells, cells * chance, cells * burned)
    return np.array([np.bincount(which, weights, BINS) for weights in sums], dtype=float)


def bins_of(counts: Counts) -> list[dict[str, float]]:
    """The points of a reliability diagram, without empty bins."""
    return [
        {"low": low, "high": high, "cells": round(cells), "forecast": said / cells, "observed": seen / cells}
        for (low, high), (cells, said, seen) in zip(pairwise(EDGES.tolist()), counts.T.tolist(), strict=True)
        if cells
    ]


def worst_gap(by_fire: Sequence[Counts]) -> float | None:
    """Between the chance given and the share that burned, in the bins that are well filled."""
    gap = signed_worst_gap(np.array(by_fire))
    return None if np.isnan(gap) else abs(gap)


def signed_worst_gap(by_fire: NDArray[np.float64]) -> float:
    """Burned minus stated, from (fire, 3, bin). NaN if no bin is well filled."""
    cells, said, seen = by_fire.sum(axis=0)
    filled = (cells >= LEAST_CELLS) & ((by_fire[:, 0] > 0).sum(axis=0) >= LEAST_FIRES)
    return max(((seen - said)[filled] / cells[filled]).tolist(), key=abs, default=np.nan)
