"""The hurdle to forecast with: a cell's season and recent anomalies, in regressions that learn each month."""

import json
import zlib
from dataclasses import dataclass, field
from importlib.resources import files

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from assimilator.models.fire_days.counts import Floats, as_forecast, days_in, join_parts
from assimilator.models.fire_days.covariates import anomaly, standardised, unknown_now
from assimilator.models.fire_days.regression import (
    Belief,
    count_evidence,
    days_given_fire,
    occurrence_evidence,
)
from assimilator.models.fire_days.seasons import Memory, regressors
from assimilator.models.regional import History, RegionForecast

SPREAD_TERMS = ("intercept", "activity", "level", "month_after", "month_far", "novelty", "unseen")
"""The regressors of the beta-binomial's log-concentration."""

# Prior standard deviations. They are narrow because the cells of one month are far from independent.
_LEARNT_DEVIATION = 0.02
_COVARIATE_DEVIATION = 0.03

Coefficients = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class DynamicState:
    memory: Memory
    occurrence: Belief
    count: Belief  # the mean's coefficients, then the concentration's
    months: int
    fingerprint: int  # of the history and the settings that led here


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
        blank = DynamicState(Memory.empty(history.values.shape[1:]), *self._priors(history), 0, 0)
        return self._advance(blank, history)

    def update(self, state: DynamicState, history: History, rng: Generator) -> DynamicState:
        """Filters the new month alone, unless the past has been revised."""
        if state.fingerprint != self._fingerprint(history, state.months):
            return self.start(history, rng)
        return self._advance(state, history)

    def forecast(self, state: DynamicState, history: History, rng: Generator) -> RegionForecast:
        _, design, spread = self._designs(state.memory, history, state.months)
        given_fire = days_given_fire(design, spread, state.count.mode, days_in(history.periods[-1] + 1))
        chances = join_parts(expit(design @ state.occurrence.mode), given_fire)
        diagnostics = {"years_of_history": float(state.memory.years.sum(axis=0).max() / 12)}
        return as_forecast(chances, state.memory.cells, diagnostics, unknown_now(history.covariates))

    def _advance(self, state: DynamicState, history: History) -> DynamicState:
        memory, occurrence, count = state.memory, state.occurrence, state.count
        (occurrence_prior, count_prior), kept = self._priors(history), 0.5 ** (1 / self.half_life_months)
        for index in range(state.months, len(history.periods)):
            month, counts = history.periods[index], history.values[index][memory.cells]
            usual, design, spread = self._designs(memory, history, index)
            seen = np.isfinite(counts)
            design, spread, counts = design[seen], spread[seen], counts[seen]
            occurrence = occurrence.faded(occurrence_prior, kept).given(occurrence_evidence(design, counts))
            count = count.faded(count_prior, kept).given(
                count_evidence(design, spread, counts, days_in(month))
            )
            memory = memory.after(month, history.values[index], usual)
        months = len(history.periods)
        return DynamicState(memory, occurrence, count, months, self._fingerprint(history, months))

    def _designs(self, memory: Memory, history: History, index: int) -> tuple[Floats, Floats, Floats]:
        """For the month at `index`, from what was known at its start: usual days, and both design matrices."""
        usual, terms = regressors(memory, history.periods[0] + index)
        cells = memory.cells
        columns = [terms[name][cells] for name in self.prior["occurrence"]]
        for name in sorted(history.covariates):
            values = history.covariates[name][index % 12 : index + 1 : 12][:, cells]
            columns += [standardised(values[-1]), anomaly(values[-1], values[:-1])]
        return (
            usual,
            np.stack(columns, axis=1),
            np.stack([terms[name][cells] for name in SPREAD_TERMS], axis=1),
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
