"""Where the dynamic hurdle's coefficients start, and how they differ between parts of the world."""

import json
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from assimilator.models.regional.fire_days.regression import FilterState
from state.arrays import Floats

Coefficients = dict[str, dict[str, float]]
"""By part (`occurrence`, `count`, `concentration`), then by regressor."""

# Standard deviations. They are narrow because the cells of one month are far from independent.
_OWN_SD = 0.005
_COVARIATE_SD = 0.03
_BETWEEN_REGIONS = 0.12  # the share of the regions' observed scatter that is added


@dataclass(frozen=True)
class Prior:
    coefficients: Coefficients  # fitted to all regions together
    regions: dict[str, Coefficients]  # and to each alone

    @classmethod
    def shipped(cls) -> "Prior":
        document = json.loads(files(__package__).joinpath("prior.json").read_text())
        return cls(document["coefficients"], document["regions"])

    @property
    def mean_terms(self) -> list[str]:
        return list(self.coefficients["occurrence"])

    @property
    def spread_terms(self) -> list[str]:
        return list(self.coefficients["concentration"])

    def filter_states(self, covariates: int) -> tuple[FilterState, FilterState]:
        """Of occurrence and of the count. Covariates come after the mean's own terms, and start at 0."""
        return self._filter_state(["occurrence"], covariates), self._filter_state(
            ["count", "concentration"], covariates
        )

    def _filter_state(self, parts: list[str], covariates: int) -> FilterState:
        def vector(coefficients: Coefficients) -> Floats:
            return widened([value for part in parts for value in coefficients[part].values()], 0)

        def widened(values: list[float], fill: float) -> Floats:
            return np.insert(np.array(values), [len(self.mean_terms)] * covariates, fill)

        mode = vector(self.coefficients)
        covariance = np.diag(widened([_OWN_SD] * (len(mode) - covariates), _COVARIATE_SD) ** 2)
        for own in self.regions.values():
            departure = _BETWEEN_REGIONS * (vector(own) - mode)
            covariance += np.outer(departure, departure) / len(self.regions)
        return FilterState(mode, np.linalg.inv(covariance).astype(np.float64))
