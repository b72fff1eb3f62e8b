"""The size of fires as one Gaussian process in space and time, with Gneiting's covariance."""

import numpy as np

from assimilator.inference.parameters import NUDGE, Parameter, Theta, positive
from assimilator.inference.processes import PoweredExponential, gneiting
from assimilator.inference.vecchia import Neighbourhoods
from assimilator.models.regional.burned_fraction.ignition_and_size import (
    DRIFT_CORRELATION,
    DRIFT_SD,
    NOISE,
    Part,
    PartFit,
    Regression,
)
from assimilator.models.regional.burned_fraction.panel import Panel
from state.arrays import Floats


class SpaceTimeSystem:
    """A lasting level, a drift if there is `memory`, and the cell's scale × (Gneiting anomalies + noise)."""

    def __init__(self, panel: Panel, regression: Regression, neighbours: int, memory: bool) -> None:
        self._panel, self._regression, self._neighbours = panel, regression, neighbours
        self._level = PoweredExponential.named("size", panel.step_km)
        self._drift = _drift_parameters(panel.step_km) if memory else ()
        self._anomaly_sd = positive("anomaly_sd", 0.7)
        self._shape = (  # in the order of `gneiting`'s arguments
            positive("anomaly_range_km", 2 * panel.step_km),
            Parameter("anomaly_smoothness", "logit", 0, 0.7),
            positive("anomaly_time_scale", 2),
            Parameter("anomaly_time_smoothness", "logit", 0, 1),
            Parameter("anomaly_interaction", "logit", 0, 1),
        )
        self.parameters = (NOISE, *self._level.parameters, *self._drift, self._anomaly_sd, *self._shape)
        self._sites = panel.points, np.isfinite(panel.logit), panel.scale
        self._blocks = Neighbourhoods.for_likelihood(*self._sites, neighbours)
        self._columns = np.dstack([regression.design({}), np.nan_to_num(panel.logit)])

    def table(self, distances: Floats, theta: Theta, noise: bool = True) -> Floats:
        """The covariance at each distance, of which the first is 0, and at each lag."""
        distance, lag = distances[:, None], np.arange(float(len(self._panel.logit)))
        table = np.empty((2, len(distances), len(lag)))
        table[0] = self._level(distance, theta)
        table[0, 0] += self._level.nugget(theta) ** 2
        if self._drift:
            sd, reach, nugget = (parameter(theta) for parameter in self._drift)
            in_space = sd**2 * np.exp(-distance / reach) + nugget**2 * (distance == 0)
            table[0] += in_space * DRIFT_CORRELATION**lag
        table[1] = self._anomaly_sd(theta) ** 2 * gneiting(distance, lag, *(p(theta) for p in self._shape))
        table[1, 0, 0] += noise * NOISE(theta) ** 2
        return table

    def log_likelihood(self, theta: Theta) -> float:
        return self._regress(self.table(self._blocks.distances, theta))[0]

    def evidence(self, theta: Theta) -> tuple[float, dict[str, float]]:
        table = self.table(self._blocks.distances, theta)
        value, coefficients, _ = self._regress(table)
        slope = self._blocks.gradient(table, self._columns @ np.r_[-coefficients, 1])
        return value, {
            p.name: float(np.vdot(slope, self.table(self._blocks.distances, p.nudged(theta)) - table)) / NUDGE
            for p in self.parameters
        }

    def refinement(self, theta: Theta) -> float:
        return 0.0

    def posterior(self, theta: Theta) -> dict[Part, PartFit]:
        """Universal kriging from the nearest sites, on every side."""
        _, coefficients, covariance = self._regress(self.table(self._blocks.distances, theta))
        around = Neighbourhoods.for_prediction(*self._sites, self._neighbours)
        noisy, clean = (self.table(around.distances, theta, noise) for noise in (True, False))
        kriged, variance = around.krige(noisy, clean, self._columns)
        unexplained = (self._columns - kriged)[..., :-1]
        fit = PartFit(
            kriged[..., -1] + unexplained @ coefficients,
            variance + (unexplained @ covariance * unexplained).sum(axis=-1),
            (NOISE(theta) * self._panel.scale) ** 2,
            (kriged @ np.r_[-coefficients, 1]).mean(axis=0),
            self._regression.names,
            coefficients,
            covariance.diagonal(),
        )
        return {"size": fit}

    def _regress(self, table: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood less the coefficients' penalty, at their mode; that mode; their covariance."""
        white, log_det = self._blocks.whiten(table, self._columns)
        design, response = white[:, :-1], white[:, -1]
        covariance = np.linalg.inv(design.T @ design + np.diag(self._regression.prior_sds**-2)).astype(float)
        coefficients = covariance @ (design.T @ response)
        misfit = response @ (response - design @ coefficients)
        return -(misfit + log_det + len(white) * np.log(2 * np.pi)) / 2, coefficients, covariance


def _drift_parameters(step_km: float) -> tuple[Parameter, ...]:
    return (
        positive("drift_sd", DRIFT_SD, 0.7),
        positive("drift_range_km", 2 * step_km),
        positive("drift_nugget", DRIFT_SD / 2, 0.7),
    )
