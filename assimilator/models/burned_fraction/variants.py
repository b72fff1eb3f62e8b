"""The five models of Amaral-Turkman et al., each a choice of regressions and random effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from assimilator.inference import priors, processes
from assimilator.inference.parameters import positive
from assimilator.models.burned_fraction import effects
from assimilator.models.burned_fraction.effects import Effect, FieldPrior
from assimilator.models.burned_fraction.hierarchy import Hierarchy, Stage
from assimilator.models.burned_fraction.kernel import Kernel
from assimilator.models.burned_fraction.latent import LatentSystem
from assimilator.models.burned_fraction.panel import Panel
from assimilator.models.burned_fraction.parts import Part, PartFit, Regression, System
from assimilator.models.burned_fraction.spacetime import SpaceTimeSystem

_GWR_REACH = 8  # cells; the kernel is cut off here
_ADJACENT = 1.5  # cells: the eight around


@dataclass(frozen=True)
class _Variant(Hierarchy):
    def regression(self, panel: Panel, part: Part) -> Regression:
        fuel = {"previous_burn": panel.previous_burn()} if self.memory and part == "size" else {}
        return Regression(part, panel.logit.shape, panel.covariates | fuel)

    def _drift(self, panel: Panel) -> list[Effect]:
        return [effects.drift(panel)] if self.memory else []

    def _joint(self, panel: Panel, make: FieldPrior) -> Sequence[Stage]:
        """Both parts at once, tied by a shared field."""
        parts: tuple[Part, ...] = ("ignition", "size")
        years = [effects.year_effect(panel, part) for part in parts]
        random = [effects.shared_fields(panel, make), *years, *self._drift(panel)]
        return [lambda _: LatentSystem(panel, [self.regression(panel, part) for part in parts], random)]

    def _ignition_given_size(self, panel: Panel, make: FieldPrior, fitted: dict[Part, PartFit]) -> System:
        """For a size that is costly to fit, and so is fitted alone: its field enters here as a covariate."""
        regression, level = self.regression(panel, "ignition"), fitted["size"].level
        columns = {**regression.columns, "size_field": np.broadcast_to(level, panel.logit.shape)}
        random = [effects.field(panel, "ignition", make), effects.year_effect(panel, "ignition")]
        return LatentSystem(panel, [replace(regression, columns=columns)], random)


@dataclass(frozen=True)
class Areal(_Variant):
    """Zero-inflated logit-normal, with shared CAR fields and AR(1) year effects."""

    field: Literal["car", "intrinsic"] = "car"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.field not in ("car", "intrinsic"):
            raise ValueError(f'field must be "car" or "intrinsic", not {self.field!r}')

    def stages(self, panel: Panel) -> Sequence[Stage]:
        return self._joint(
            panel, partial(priors.car if self.field == "car" else priors.intrinsic_car, panel.graph())
        )


@dataclass(frozen=True)
class ArealKernel(Areal):
    """`Areal` on covariates averaged over each cell and its neighbours, with a bandwidth for each part."""

    def regression(self, panel: Panel, part: Part) -> Regression:
        width = positive(f"{part}_bandwidth_km", panel.step_km, 0.6)
        kernel = Kernel(panel.points, _ADJACENT * panel.step_km)
        return replace(
            super().regression(panel, part), kernel=kernel, bandwidths=dict.fromkeys(panel.covariates, width)
        )


@dataclass(frozen=True)
class Gwr(_Variant):
    """Size by a Gaussian kernel for each covariate, with a CAR residual that is Markov in time."""

    def regression(self, panel: Panel, part: Part) -> Regression:
        plain = super().regression(panel, part)
        if part == "ignition" or not panel.covariates:
            return plain
        widths = {name: positive(f"{name}_bandwidth_km", panel.step_km, 0.6) for name in panel.covariates}
        return replace(plain, kernel=Kernel(panel.points, _GWR_REACH * panel.step_km), bandwidths=widths)

    def stages(self, panel: Panel) -> Sequence[Stage]:
        car = partial(priors.car, panel.graph())
        random = [effects.field(panel, "size", car), effects.markov_anomalies(panel), *self._drift(panel)]
        return [
            lambda _: LatentSystem(panel, [self.regression(panel, "size")], random),
            partial(self._ignition_given_size, panel, car),
        ]


@dataclass(frozen=True)
class Gneiting(_Variant):
    """Point-referenced, with Gneiting's non-separable covariance, by Vecchia's approximation."""

    neighbours: int = 8

    point_referenced: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.neighbours <= 40:
            raise ValueError(f"neighbours must be from 1 to 40, not {self.neighbours}")

    def stages(self, panel: Panel) -> Sequence[Stage]:
        def process(name: str) -> priors.Prior:
            covariance = processes.PoweredExponential.named(name, 4 * panel.step_km)
            return processes.nearest_neighbour_process(panel.points, covariance, self.neighbours)

        return [
            lambda _: SpaceTimeSystem(panel, self.regression(panel, "size"), self.neighbours, self.memory),
            partial(self._ignition_given_size, panel, process),
        ]


@dataclass(frozen=True)
class PredictiveProcess(_Variant):
    """Point-referenced, with both fields kriged from a few knots."""

    knots: int = 64

    point_referenced: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.knots <= 1000:
            raise ValueError(f"knots must be from 1 to 1000, not {self.knots}")

    def stages(self, panel: Panel) -> Sequence[Stage]:
        burned = panel.points[panel.has_burned]
        knots = burned[processes.spread_out(burned, self.knots)]

        def process(name: str) -> priors.Prior:
            covariance = processes.PoweredExponential.named(name, 4 * panel.step_km)
            return processes.predictive_process(panel.points, knots, covariance)

        return self._joint(panel, process)
