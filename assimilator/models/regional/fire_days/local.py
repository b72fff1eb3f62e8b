"""Coefficients that vary over the map: a Markov random field added to a region's own coefficient.

Each month leaves a Gaussian summary of its likelihood in every cell, so the field never revisits old data.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from assimilator.inference.hyperparameters import Optimum
from assimilator.inference.laplace import Pointwise
from assimilator.models.regional.fire_days.spatial import PartFit, SpatialRegression
from state.arrays import Floats

_HYPERPRIOR = np.log([0.5, 20.0]), 0.5  # centre and standard deviation of (log τκ², log τ)


@dataclass(frozen=True, eq=False)
class LocalEffect:
    """The log-likelihood of a cell's value u is pull × u - information × u² / 2. All span the box."""

    information: Floats
    pull: Floats
    fit: PartFit

    @classmethod
    def unknown(cls, size: int) -> "LocalEffect":
        search = Optimum(_HYPERPRIOR[0], 0.0, np.eye(2) * _HYPERPRIOR[1] ** 2, 0, True)
        return cls(np.zeros(size), np.zeros(size), PartFit(np.zeros(size), np.zeros(0), search))

    def after(
        self, score: Floats, information: Floats, kept: float, smoother: SpatialRegression, retune: bool
    ) -> "LocalEffect":
        """Adds a month's slope and curvature at the present field. `retune` re-estimates κ and τ too."""
        pull = kept * self.pull + score + information * self.fit.field
        total = kept * self.information + information

        def likelihood(field: Floats) -> Pointwise:
            return Pointwise(field * (pull - total * field / 2), pull - total * field, total)

        if retune:
            return LocalEffect(total, pull, smoother.fit(likelihood, self.fit, _HYPERPRIOR)[0])
        field = smoother.posterior(likelihood, self.fit.search.theta, self.fit.field).mode
        return LocalEffect(total, pull, replace(self.fit, field=field))


def smoother_on(graph: sparse.csr_array) -> SpatialRegression:
    return SpatialRegression(graph, np.arange(graph.shape[0]), np.zeros((graph.shape[0], 0)))
