"""What the five models share: their options, and how they fit, update and forecast."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.inference.parameters import Estimate, HyperPosterior, Parameter
from assimilator.models.regional import History, RegionForecast
from assimilator.models.regional.burned_fraction import last_year_effects
from assimilator.models.regional.burned_fraction.ignition_and_size import Part, PartFit, System
from assimilator.models.regional.burned_fraction.panel import MOST_YEARS, Panel, chance_elsewhere, panel_of
from assimilator.models.regional.burned_fraction.pooling import pooled
from assimilator.models.regional.burned_fraction.predictive import (
    LEVELS,
    among_fires,
    as_forecast,
    mean_expit,
    quantiles,
)
from state.arrays import Floats

Stage = Callable[[dict[Part, PartFit]], System]
"""Builds a system, given the parts that earlier stages have fitted."""

_MOST_CELLS, _MOST_CELL_YEARS = 25_000, 500_000


@dataclass(frozen=True, eq=False)
class Fit:
    parts: dict[Part, PartFit]
    estimates: tuple[Estimate, ...]  # one a stage
    parameters: tuple[Parameter, ...]


@dataclass(frozen=True, eq=False)
class BurnedState:
    estimates: tuple[Estimate, ...]  # hyperparameters and their curvature, where the next search starts
    history: str  # a digest of what was fitted
    cells: NDArray[np.bool_]  # (lat, lon)
    outlook: NDArray[np.float32]  # (3, cell): next year's chance of fire, and its logit's mean and variance


@dataclass(frozen=True)
class Hierarchy(ABC):
    variance: Literal["cell", "shared"] = "cell"
    memory: bool = True

    point_referenced: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.variance not in ("cell", "shared"):
            raise ValueError(f'variance must be "cell" or "shared", not {self.variance!r}')

    @abstractmethod
    def stages(self, panel: Panel) -> Sequence[Stage]: ...

    def panel(self, history: History, places: Floats | None = None) -> Panel | None:
        return panel_of(history, self.variance == "cell", places, self.most_cells)

    def most_cells(self, years: int) -> int:
        """The limit on cells that have burned, which keeps a fit from taking hours."""
        return min(_MOST_CELLS, _MOST_CELL_YEARS // (years + 1))

    def fit(self, panel: Panel, earlier: Sequence[Estimate] = (), rng: Generator | None = None) -> Fit:
        """At the hyperparameters' mode; with `rng`, averaged over them, as intervals need."""
        parts: dict[Part, PartFit] = {}
        estimates: list[Estimate] = []
        parameters: list[Parameter] = []
        for index, stage in enumerate(self.stages(panel)):
            system = stage(parts)
            hyper = HyperPosterior(system.evidence, system.parameters)
            estimate = hyper.mode(earlier[index] if index < len(earlier) else None)
            draws = [estimate.theta]
            if rng:
                estimate, draws = hyper.integrate(estimate, rng, system.refinement)
            fits = [system.posterior(theta) for theta in draws]
            parts |= {part: PartFit.mixture([fit[part] for fit in fits]) for part in fits[0]}
            estimates.append(estimate)
            parameters += system.parameters
        return Fit(parts, tuple(estimates), tuple(parameters))

    def start(self, history: History, rng: Generator) -> BurnedState:
        return self._advance((), history)

    def update(self, state: BurnedState, history: History, rng: Generator) -> BurnedState:
        return self._advance(state.estimates, history)

    def forecast(self, state: BurnedState, history: History, rng: Generator) -> RegionForecast:
        if state.history != _digest(history):  # covariates or corrections have come since the update
            state = self._advance(state.estimates, history)
        observed = np.where(np.isfinite(history.values).any(axis=0), 1.0, np.nan)
        chance, fractions = observed * chance_elsewhere(history), np.multiply.outer(0 * LEVELS, observed)
        chance[state.cells], fractions[:, state.cells] = state.outlook[0], self._quantiles(state, history)
        diagnostics = {
            "cells": float(state.cells.sum()),
            "evaluations": float(sum(estimate.evaluations for estimate in state.estimates)),
            "converged": float(all(estimate.converged for estimate in state.estimates)),
        }
        return as_forecast(fractions, chance, diagnostics, history.unknown_now)

    def _quantiles(self, state: BurnedState, history: History) -> Floats:
        chance, mean, variance = state.outlook.astype(float)
        modelled = quantiles(chance, mean, variance)
        if not self.memory or self.variance == "shared":
            return modelled
        recent = history.between(max(len(history.periods) - MOST_YEARS, 0), len(history.periods))
        both = pooled(modelled, among_fires(chance), recent.values[:, state.cells])
        return np.minimum(both * last_year_effects.factor(recent)[state.cells], 1)

    def _advance(self, earlier: tuple[Estimate, ...], history: History) -> BurnedState:
        if (panel := self.panel(history)) is None:
            nowhere = np.zeros(history.values.shape[1:], bool)
            return BurnedState(earlier, _digest(history), nowhere, np.empty((3, 0), np.float32))
        fit = self.fit(panel, earlier)
        ignition, size = fit.parts["ignition"], fit.parts["size"]
        chance = mean_expit(ignition.mean[-1], ignition.variance[-1])
        outlook = np.array([chance, size.mean[-1], size.variance[-1] + size.noise], np.float32)
        return BurnedState(fit.estimates, _digest(history), panel.cells, outlook)


def _digest(history: History) -> str:
    digest = hashlib.sha256(repr(sorted(history.covariates)).encode())
    for layers in (history.values, *(history.covariates[name] for name in sorted(history.covariates))):
        digest.update(np.nan_to_num(layers, nan=-1e30).tobytes())
    return digest.hexdigest()[:20]
