"""The hurdle to forecast with: a cell's season and recent anomalies, in regressions that learn each month."""

import json
import zlib
from dataclasses import dataclass, field, replace
from importlib.resources import files

import numpy as np
from numpy.random import Generator

from assimilator.inference.gmrf import laplacian
from assimilator.models.fire_days.counts import Floats, as_forecast, days_in, join_parts
from assimilator.models.fire_days.covariates import anomaly, standardised, unknown_now
from assimilator.models.fire_days.local import LocalEffect, smoother_on
from assimilator.models.fire_days.regression import Belief, Design
from assimilator.models.fire_days.seasons import Memory, regressors
from assimilator.models.fire_days.spatial import SpatialRegression, check_size
from assimilator.models.regional import History, RegionForecast

SPREAD_TERMS = ("intercept", "activity", "level", "month_after", "month_far", "novelty", "unseen")
"""The regressors of the beta-binomial's log-concentration."""
_LOCAL_TERMS = ("intercept", "month_far")
"""The regressors whose coefficients vary over the map."""

# Prior standard deviations. They are narrow because the cells of one month are far from independent.
_LEARNT_DEVIATION = 0.02
_COVARIATE_DEVIATION = 0.03

Coefficients = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Part:
    coefficients: Belief
    local: tuple[LocalEffect, ...]  # one for each of the local terms

    def offset(self, terms: dict[str, Floats]) -> Floats:
        effects = zip(_LOCAL_TERMS, self.local, strict=True)
        return np.sum([terms[name].ravel() * effect.fit.field for name, effect in effects], axis=0)


@dataclass(frozen=True, eq=False)
class DynamicState:
    memory: Memory
    occurrence: Part
    count: Part
    months: int
    fingerprint: int = 0  # of the history and the settings that led here


def _learnt() -> Coefficients:
    return json.loads(files(__package__).joinpath("prior.json").read_text())["coefficients"]


@dataclass(frozen=True)
class HurdleDynamic:
    half_life_months: float = 120.0  # of a month's weight in the coefficients
    prior: Coefficients = field(default_factory=_learnt, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not self.half_life_months > 0:
            raise ValueError("half_life_months must be above 0")

    def start(self, history: History, rng: Generator) -> DynamicState:
        check_size(history.values[0].size)
        local = (LocalEffect.unknown(history.values[0].size),) * len(_LOCAL_TERMS)
        occurrence, count = (Part(prior, local) for prior in self._priors(history))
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
        return as_forecast(chances, state.memory.cells, diagnostics, unknown_now(history.covariates))

    def _advance(self, state: DynamicState, history: History) -> DynamicState:
        smoother = smoother_on(laplacian(np.ones(history.values.shape[1:], dtype=bool)))
        while state.months < len(history.periods):
            state = self._step(state, history, smoother)
        return replace(state, fingerprint=self._fingerprint(history, state.months))

    def _step(self, state: DynamicState, history: History, smoother: SpatialRegression) -> DynamicState:
        """Learns from the month after the state's last: the region's coefficients, then the local ones."""
        month, values = history.periods[state.months], history.values[state.months]
        usual, terms = regressors(state.memory, month)
        design = self._design(state, history, terms)
        counts = np.where(state.memory.cells, values, np.nan).ravel()
        evidences = design.occurrence_evidence(counts), design.count_evidence(counts)
        kept, retune = 0.5 ** (1 / self.half_life_months), state.months % 12 == 11
        parts = []
        for part, prior, evidence in zip(
            (state.occurrence, state.count), self._priors(history), evidences, strict=True
        ):
            coefficients = part.coefficients.faded(prior, kept).given(evidence)
            *_, score, information = evidence(coefficients.mode)
            local = (
                effect.after(score * term, information * term**2, kept, smoother, retune)
                for effect, term in zip(
                    part.local, (terms[name].ravel() for name in _LOCAL_TERMS), strict=True
                )
            )
            parts.append(Part(coefficients, tuple(local)))
        return DynamicState(state.memory.after(month, values, usual), parts[0], parts[1], state.months + 1)

    def _design(self, state: DynamicState, history: History, terms: dict[str, Floats]) -> Design:
        """Of every cell, for the month after the state's last, from what was known at its start."""
        columns = [terms[name].ravel() for name in self.prior["occurrence"]]
        for name in sorted(history.covariates):
            years = history.covariates[name][state.months % 12 : state.months + 1 : 12]
            years = np.where(state.memory.cells, years, np.nan).reshape(len(years), -1)
            columns += [standardised(years[-1]), anomaly(years[-1], years[:-1])]
        return Design(
            np.stack(columns, axis=1),
            np.stack([terms[name].ravel() for name in SPREAD_TERMS], axis=1),
            np.c_[state.occurrence.offset(terms), state.count.offset(terms)],
            days_in(history.periods[0] + state.months),
        )

    def _priors(self, history: History) -> tuple[Belief, Belief]:
        learnt = {
            part: [(value, _LEARNT_DEVIATION) for value in values.values()]
            for part, values in self.prior.items()
        }
        covariates = [(0.0, _COVARIATE_DEVIATION)] * (2 * len(history.covariates))
        occurrence = np.transpose(learnt["occurrence"] + covariates)
        count = np.transpose(learnt["count"] + covariates + learnt["concentration"])
        return Belief(occurrence[0], np.diag(occurrence[1] ** -2)), Belief(count[0], np.diag(count[1] ** -2))

    def _fingerprint(self, history: History, months: int) -> int:
        names = sorted(history.covariates)
        settings = self.half_life_months, self.prior, str(history.periods[0]), history.values.shape[1:], names
        checksum = zlib.crc32(repr(settings).encode())
        for values in (history.values, *(history.covariates[name] for name in names)):
            checksum = zlib.crc32(np.ascontiguousarray(values[:months]).data, checksum)
        return checksum
