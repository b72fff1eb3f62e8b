"""Gaussian weights between sites that lie near each other."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from state.arrays import Floats


class Kernel:
    def __init__(self, points: Floats, radius_km: float) -> None:
        tree = KDTree(points)
        pairs = tree.sparse_distance_matrix(tree, radius_km, output_type="ndarray")
        self._squares = sparse.csr_array((pairs["v"] ** 2, (pairs["i"], pairs["j"])), (len(points),) * 2)

    def weights(self, bandwidth_km: float) -> sparse.csr_array:
        """exp(-distance² / bandwidth²), which is 1 for a site itself."""
        squares = self._squares
        return sparse.csr_array((np.exp(-squares.data / bandwidth_km**2), squares.indices, squares.indptr))

    def average(self, values: Floats, bandwidth_km: float) -> Floats:
        """Of (year, site) values. The weights add up to 1, so that a coast does not look like a low value."""
        weights = self.weights(bandwidth_km)
        return (weights @ values.T).T / weights.sum(axis=1)
