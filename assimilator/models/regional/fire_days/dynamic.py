"""The hurdle to forecast with: a cell's season and recent anomalies, in regressions that learn each month."""

import zlib
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from assimilator.inference.gmrf import laplacian
from assimilator.models.regional import History, RegionForecast
from assimilator.models.regional.fire_days.counts import as_forecast, days_in, join_parts
from assimilator.models.regional.fire_days.covariates import anomaly, standardised
from assimilator.models.regional.fire_days.local import LocalEffect, smoother_on
from assimilator.models.regional.fire_days.prior import Prior
from assimilator.models.regional.fire_days.regression import Design, FilterState
from assimilator.models.regional.fire_days.seasons import Memory, regressors
from assimilator.models.regional.fire_days.spatial import SpatialRegression, check_size
from assimilator.models.regional.fire_days.teleconnection import Teleconnection, signals
from state.arrays import Floats

_LOCAL_TERMS = ("intercept", "month_far", "week_far")
"""The regressors whose coefficients vary over the map."""


@dataclass(frozen=True, eq=False)
class Part:
    coefficients: FilterState
    local: tuple[LocalEffect, ...]  # one for each of the local terms
    teleconnection: Teleconnection

    def offset(self, terms: dict[str, Floats], indices: Floats) -> Floats:
        effects = zip(_LOCAL_TERMS, self.local, strict=True)
        local = np.sum([terms[name].ravel() * effect.fit.field for name, effect in effects], axis=0)
        return local + self.teleconnection.effect(indices).ravel()


@dataclass(frozen=True, eq=False)
class DynamicState:
    memory: Memory
    occurrence: Part
    count: Part
    months: int
    fingerprint: int = 0  # of the history and the settings that led here


@dataclass(frozen=True)
class HurdleDynamic:
    half_life_months: float = 120.0  # of a month's weight in the coefficients
    prior: Prior = field(default_factory=Prior.shipped, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not self.half_life_months > 0:
            raise ValueError("half_life_months must be above 0")

    def start(self, history: History, rng: Generator) -> DynamicState:
        check_size(history.values[0].size)
        local = (LocalEffect.unknown(history.values[0].size),) * len(_LOCAL_TERMS)
        teleconnection = Teleconnection.unknown(history)
        occurrence, count = (Part(prior, local, teleconnection) for prior in self._priors(history))
        return self._advance(
            DynamicState(Memory.empty(history.values.shape[1:]), occurrence, count, 0), history
        )

    def update(self, state: DynamicState, history: History, rng: Generator) -> DynamicState:
        """Filters the new month alone, unless the past has been revised."""
        if state.fingerprint != self._fingerprint(history, state.months):
            return self.start(history, rng)
        return self._advance(state, history)

    def forecast(self, state: DynamicState, history: History, rng: Generator) -> RegionForecast:
        _, terms = regressors(state.memory, history.periods[-1] + 1)
        design = self._design(state, history, terms).of(state.memory.cells.ravel())
        chances = join_parts(
            design.any_fire(state.occurrence.coefficients.mode),
            design.days_given_fire(state.count.coefficients.mode),
        )
        diagnostics = {"years_of_history": float(state.memory.years.sum(axis=0).max() / 12)}
        return as_forecast(chances, state.memory.cells, diagnostics, history.unknown_now)

    def _advance(self, state: DynamicState, history: History) -> DynamicState:
        smoother = smoother_on(laplacian(np.ones(history.values.shape[1:], dtype=bool)))
        priors = self._priors(history)
        while state.months < len(history.periods):
            state = self._step(state, history, smoother, priors)
        return replace(state, fingerprint=self._fingerprint(history, state.months))

    def _step(
        self,
        state: DynamicState,
        history: History,
        smoother: SpatialRegression,
        priors: tuple[FilterState, FilterState],
    ) -> DynamicState:
        """Learns from the month after the state's last: the region's coefficients, then the local ones."""
        month, values = history.periods[state.months], history.values[state.months]
        usual, terms = regressors(state.memory, month)
        design = self._design(state, history, terms)
        counts = np.where(state.memory.cells, values, np.nan).ravel()
        evidences = design.occurrence_evidence(counts), design.count_evidence(counts)
        kept, retune = 0.5 ** (1 / self.half_life_months), state.months % 12 == 11
        parts = []
        for part, prior, evidence in zip((state.occurrence, state.count), priors, evidences, strict=True):
            coefficients = part.coefficients.faded(prior, kept).given(evidence)
            *_, score, information = evidence(coefficients.mode)
            local = (
                effect.after(score * term, information * term**2, kept, smoother, retune)
                for effect, term in zip(
                    part.local, (terms[name].ravel() for name in _LOCAL_TERMS), strict=True
                )
            )
            teleconnection = part.teleconnection.after(signals(history, state.months), score, information)
            parts.append(Part(coefficients, tuple(local), teleconnection))
        late = None if history.late is None else history.late[state.months]
        return DynamicState(
            state.memory.after(month, values, usual, late), parts[0], parts[1], state.months + 1
        )

    def _design(self, state: DynamicState, history: History, terms: dict[str, Floats]) -> Design:
        """Of every cell, for the month after the state's last, from what was known at its start."""
        columns = [terms[name].ravel() for name in self.prior.mean_terms]
        for name in sorted(history.covariates):
            years = history.covariates[name][state.months % 12 : state.months + 1 : 12]
            years = np.where(state.memory.cells, years, np.nan).reshape(len(years), -1)
            columns += [standardised(years[-1]), anomaly(years[-1], years[:-1])]
        month, indices = history.periods[0] + state.months, signals(history, state.months)
        return Design(
            np.stack(columns, axis=1),
            np.stack([terms[name].ravel() for name in self.prior.spread_terms], axis=1),
            np.stack([part.offset(terms, indices) for part in (state.occurrence, state.count)], axis=1),
            days_in(month),
        )

    def _priors(self, history: History) -> tuple[FilterState, FilterState]:
        return self.prior.filter_states(2 * len(history.covariates))

    def _fingerprint(self, history: History, months: int) -> int:
        names = sorted(history.covariates), sorted(history.indices)
        settings = self.half_life_months, self.prior, str(history.periods[0]), history.values.shape[1:], names
        checksum = zlib.crc32(repr(settings).encode())
        inputs = [history.covariates[name] for name in names[0]] + [
            history.indices[name] for name in names[1]
        ]
        for values in (history.values, *inputs, *([] if history.late is None else [history.late])):
            checksum = zlib.crc32(np.ascontiguousarray(values[:months]).data, checksum)
        return checksum
