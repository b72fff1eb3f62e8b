"""The five models of Amaral-Turkman et al., each a choice of regressions and random effects."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from assimilator.inference import priors, processes
from assimilator.inference.parameters import positive
from assimilator.models.regional.burned_fraction import effects
from assimilator.models.regional.burned_fraction.effects import Effect, FieldPrior
from assimilator.models.regional.burned_fraction.hierarchy import Hierarchy, Stage
from assimilator.models.regional.burned_fraction.ignition_and_size import (
    PARTS,
    PREVIOUS_BURN,
    Part,
    PartFit,
    Regression,
    System,
)
from assimilator.models.regional.burned_fraction.kernel import Kernel
from assimilator.models.regional.burned_fraction.latent import LatentSystem
from assimilator.models.regional.burned_fraction.panel import Panel
from assimilator.models.regional.burned_fraction.spacetime import SpaceTimeSystem

_GWR_REACH = 8  # cells; the kernel is cut off here
_GWR_MOST_CELLS = 8_000
_GWR_MOST_ENTRIES = 1_400_000  # cells × years²: its factor is dense in time
_ADJACENT = 1.5  # cells: the eight around


@dataclass(frozen=True)
class _Variant(Hierarchy):
    def regression(self, panel: Panel, part: Part) -> Regression:
        fuel = {PREVIOUS_BURN: panel.previous_burn()} if self.memory and part == "size" else {}
        return Regression(part, panel.logit.shape, panel.covariates | fuel)

    def _latent(self, panel: Panel, regressions: Sequence[Regression], *random: Effect) -> System:
        drift = [effects.drift(panel)] if self.memory else []
        return LatentSystem(panel, regressions, [*random, *drift])

    def _together(self, panel: Panel, make: FieldPrior) -> Sequence[Stage]:
        """Both parts in one fit, with a multiple of ignition's field in size."""
        regressions = [self.regression(panel, part) for part in PARTS]
        years = [effects.year_effect(panel, part) for part in PARTS]
        return [lambda _: self._latent(panel, regressions, effects.shared_fields(panel, make), *years)]


@dataclass(frozen=True)
class _TwoWay(_Variant):
    """Either part's field can be conditioned on the other's. The paper has size on ignition."""

    conditioning: Literal["ignition-on-size", "size-on-ignition"] = field(
        default="ignition-on-size", kw_only=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.conditioning not in ("ignition-on-size", "size-on-ignition"):
            raise ValueError(
                f'conditioning must be "ignition-on-size" or "size-on-ignition", not {self.conditioning!r}'
            )

    def _in_turn(
        self, panel: Panel, size: Callable[[Regression], System], make: FieldPrior
    ) -> Sequence[Stage]:
        """A costly size is fitted alone, with no Newton steps. The first part's field is a covariate of the second."""

        def stage(part: Part, fitted: dict[Part, PartFit]) -> System:
            regression = self.regression(panel, part)
            for other, fit in fitted.items():
                regression = regression.with_column(f"{other}_field", fit.level)
            if part == "size":
                return size(regression)
            random = [effects.field(panel, part, make), effects.year_effect(panel, part)]
            return LatentSystem(panel, [regression], random)

        return [
            partial(stage, part)
            for part in (PARTS if self.conditioning == "size-on-ignition" else PARTS[::-1])
        ]


@dataclass(frozen=True)
class Areal(_Variant):
    """Zero-inflated logit-normal, with shared CAR fields and AR(1) year effects."""

    field: Literal["car", "intrinsic"] = "car"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.field not in ("car", "intrinsic"):
            raise ValueError(f'field must be "car" or "intrinsic", not {self.field!r}')

    def stages(self, panel: Panel) -> Sequence[Stage]:
        make = partial(priors.car if self.field == "car" else priors.intrinsic_car, panel.graph())
        return self._together(panel, make)


@dataclass(frozen=True)
class ArealKernel(Areal):
    """`Areal` on covariates averaged over each cell and its neighbours, with a bandwidth for each part."""

    def regression(self, panel: Panel, part: Part) -> Regression:
        widths = dict.fromkeys(panel.covariates, positive(f"{part}_bandwidth_km", panel.step_km, 0.6))
        kernel = Kernel(panel.points, _ADJACENT * panel.step_km)
        return replace(super().regression(panel, part), kernel=kernel, bandwidths=widths)


@dataclass(frozen=True)
class Gwr(_TwoWay):
    """Size by a Gaussian kernel for each covariate, with a CAR residual that is Markov in time."""

    def regression(self, panel: Panel, part: Part) -> Regression:
        plain = super().regression(panel, part)
        if part == "size":
            plain = _with_scale(plain, panel, effects.anomaly_scale(panel))
        if part == "ignition" or not panel.covariates:
            return plain
        widths = {name: positive(f"{name}_bandwidth_km", panel.step_km, 0.6) for name in panel.covariates}
        return replace(plain, kernel=Kernel(panel.points, _GWR_REACH * panel.step_km), bandwidths=widths)

    def most_cells(self, years: int) -> int:
        return min(_GWR_MOST_CELLS, _GWR_MOST_ENTRIES // (years + 1) ** 2)

    def stages(self, panel: Panel) -> Sequence[Stage]:
        make = partial(priors.car, panel.graph())
        random = effects.field(panel, "size", make), effects.markov_anomalies(panel)
        return self._in_turn(panel, lambda size: self._latent(panel, [size], *random), make)


@dataclass(frozen=True)
class Gneiting(_TwoWay):
    """Point-referenced, with Gneiting's non-separable covariance, by Vecchia's approximation."""

    neighbours: int = 8

    point_referenced: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.neighbours <= 40:
            raise ValueError(f"neighbours must be from 1 to 40, not {self.neighbours}")

    def stages(self, panel: Panel) -> Sequence[Stage]:
        def make(name: str) -> priors.Prior:
            covariance = processes.PoweredExponential.named(name, panel.step_km)
            return processes.nearest_neighbour_process(panel.points, covariance, self.neighbours)

        def size(regression: Regression) -> System:
            scaled = _with_scale(regression, panel, panel.scale)
            return SpaceTimeSystem(panel, scaled, self.neighbours, self.memory)

        return self._in_turn(panel, size, make)


@dataclass(frozen=True)
class PredictiveProcess(_TwoWay):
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

        def make(name: str) -> priors.Prior:
            covariance = processes.PoweredExponential.named(name, panel.step_km)
            return processes.predictive_process(panel.points, knots, covariance)

        if self.conditioning == "size-on-ignition":
            return self._together(panel, make)
        random = effects.field(panel, "size", make), effects.year_effect(panel, "size")
        return self._in_turn(panel, lambda size: self._latent(panel, [size], *random), make)


def _with_scale(size: Regression, panel: Panel, scale: np.ndarray) -> Regression:
    """Unsteady cells burn less, which would otherwise pass for an anomaly that comes every year."""
    return size.with_column("cell_scale", scale) if np.ptp(panel.scale) > 0 else size
