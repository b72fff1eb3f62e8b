"""The two parts of every model, ignition and size: their regressions, and what a fit says of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from assimilator.inference.parameters import Parameter, Theta, positive
from assimilator.models.regional.burned_fraction.kernel import Kernel
from state.arrays import Floats

Part = Literal["ignition", "size"]
PARTS: tuple[Part, ...] = ("ignition", "size")

NOISE = positive("noise_sd", 0.7, 0.8)
DRIFT_SD = 0.3  # in logit
DRIFT_CORRELATION = 0.95  # a year; a history of decades cannot tell it from the drift's size
_INTERCEPT_SD = {
    "ignition": 5.0,
    "size": 30.0,
}  # a region that always burns must not send its odds to infinity
_COEFFICIENT_SD = 2.5
PREVIOUS_BURN = "previous_burn"
_FUEL_SD = 0.25  # tight, since a short series overstates how far one year undoes the last (Nickell 1981)


@dataclass(frozen=True, eq=False)
class Regression:
    """An intercept and (year, site) columns, of which those with a bandwidth are averaged by the kernel."""

    part: Part
    shape: tuple[int, ...]
    columns: Mapping[str, Floats]
    kernel: Kernel | None = None
    bandwidths: Mapping[str, Parameter] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return ("intercept", *self.columns)

    @property
    def prior_sds(self) -> Floats:
        slopes = [_FUEL_SD if name == PREVIOUS_BURN else _COEFFICIENT_SD for name in self.columns]
        return np.array([_INTERCEPT_SD[self.part], *slopes])

    def with_column(self, name: str, by_site: Floats) -> "Regression":
        return replace(self, columns={**self.columns, name: np.broadcast_to(by_site, self.shape)})

    def column(self, name: str, theta: Theta) -> Floats:
        if self.kernel and name in self.bandwidths:
            return self.kernel.average(self.columns[name], self.bandwidths[name](theta))
        return self.columns[name]

    def design(self, theta: Theta) -> Floats:
        """(year, site, coefficient)."""
        return np.stack([np.ones(self.shape), *(self.column(name, theta) for name in self.columns)], axis=-1)


@dataclass(frozen=True, eq=False)
class PartFit:
    """Posterior moments of one part's linear predictor (year, site) and of its coefficients."""

    mean: Floats
    variance: Floats
    noise: Floats  # (site,) the variance that an observation adds to the predictor's
    level: Floats  # (site,) the mean of what the regression leaves to the random effects
    names: tuple[str, ...]
    coefficients: Floats
    coefficient_variances: Floats

    @classmethod
    def mixture(cls, fits: Sequence["PartFit"]) -> "PartFit":
        def mean(name: str) -> Floats:
            return np.mean([getattr(fit, name) for fit in fits], axis=0)

        def spread(name: str) -> Floats:
            return np.var([getattr(fit, name) for fit in fits], axis=0)

        return cls(
            mean("mean"),
            mean("variance") + spread("mean"),
            mean("noise"),
            mean("level"),
            fits[0].names,
            mean("coefficients"),
            mean("coefficient_variances") + spread("coefficients"),
        )


class System(Protocol):
    """One part, or both, with the random effects integrated out."""

    parameters: tuple[Parameter, ...]

    def evidence(self, theta: Theta) -> tuple[float, Mapping[str, float]]: ...

    def refinement(self, theta: Theta) -> float:
        """What the Laplace approximation leaves out of the evidence, to the next order."""

    def posterior(self, theta: Theta) -> dict[Part, PartFit]: ...
