"""Runs a source's forecasts through learning in time order, scores them, and chooses the hyperparameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from scipy.stats import qmc

from assimilator.models.spread.across_fires.correction import NO_CORRECTION, Correction
from assimilator.models.spread.across_fires.hyperparameters import Hyperparameters
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson, log_odds_of
from assimilator.models.spread.across_fires.pooled_corrections import Memory
from assimilator.models.spread.across_fires.posterior import SHARED, coefficients_of, correction_of
from assimilator.verification import reliability
from state.arrays import Floats

CENTRES = {  # of the search, by whether lessons are daily
    False: Hyperparameters(0.4, 0.3, 0.1, 0.1, 0.1, 0.15, 400.0, 0.22, 20.0),
    True: Hyperparameters(0.4, 0.2, 0.1, 0.2, 0.1, 0.15, 2000.0, 0.12, 20.0),
}
REACH = 3.0  # each is tried up to this many times its centre, and down to the inverse
TRIED, BEST = 32, 5
# Of a source's log-odds. The mapped sources are much alike, and the next may be as far out as the daily ones.
SHIFTS = {False: (-0.6, 0.0, 0.6), True: (0.0,)}
# What skill is given up for a unit of the worst bin, and of the log of burned over stated beyond its tolerance.
BIN_COST, TOTAL_COST, TOTAL_TOLERANCE = 0.1, 0.03, 1.25
START_ROUNDS, UNCORRECTED_SOURCES = 4, 0.5
# Too few cells have the highest chances for lessons to settle them, yet they fill a bin.
LOWEST_TOP = Correction(shape=(0.0, 0.0, 0.0, -0.2, -1.0))
SMALL_HA = 100.0

Kinds = Mapping[bool, Hyperparameters]


class Case(NamedTuple):
    """A forecast to score."""

    fire_key: FireKey
    source: str
    daily: bool
    first_hour: float
    issued: float
    traits: Floats
    counts: NDArray[np.float32]  # as a lesson's, in finer bins
    cell_ha: float
    area_ha: float


class Source(NamedTuple):
    lessons: list[Lesson]
    cases: list[Case]

    @property
    def daily(self) -> bool:
        return self.cases[0].daily


class Scores(NamedTuple):
    """By fire. Daily forecasts count by 1 / √area, but for the bins."""

    error: Floats
    growth: Floats
    burned: Floats
    stated: Floats
    bins: Floats  # (fire, 3, bin)

    def skills(self) -> Floats:
        return 1 - self.error[self.growth > 0] / self.growth[self.growth > 0]

    def pooled_skill(self) -> float:
        return float(1 - self.error.sum() / self.growth.sum())

    def burned_over_stated(self) -> float:
        return float(self.burned.sum() / self.stated.sum())


def corrections(source: Source, kinds: Kinds) -> list[Correction]:
    """What each forecast would have been given."""
    memory = Memory(source.lessons, kinds)
    return [memory.correction(*case[:5]).for_traits(case.traits) for case in source.cases]


def scores_of(cases: Sequence[Case], given: Sequence[Correction]) -> Scores:
    counts = np.array([case.counts for case in cases], float)
    cells, burned = counts[:, 0], counts[:, 2]
    chance = expit([each.of_log_odds(row) for each, row in zip(given, log_odds_of(counts), strict=True)])
    fire = np.unique([case.fire_key.fire for case in cases], return_inverse=True)[1]
    cell_ha, area_ha = np.array([(case.cell_ha, case.area_ha) for case in cases]).T
    by_area = cell_ha / np.maximum(area_ha, SMALL_HA) ** 0.5 if cases[0].daily else cell_ha
    in_total = by_area if cases[0].daily else np.ones(fire.size)
    bins = np.zeros((fire.max() + 1, 3, reliability.BINS))
    which = fire[:, None], np.digitize(chance, reliability.EDGES[1:-1])
    for row, values in enumerate((cells, cells * chance, burned)):
        np.add.at(bins[:, row], which, values)
    sums = (
        by_area * (cells * chance**2 - 2 * chance * burned + burned).sum(axis=1),
        by_area * burned.sum(axis=1),
        in_total * burned.sum(axis=1),
        in_total * (cells * chance).sum(axis=1),
    )
    return Scores._make((*(np.bincount(fire, each) for each in sums), bins))


def loss_of(source: Source, kinds: Kinds) -> float:
    scores = scores_of(source.cases, corrections(source, kinds))
    skill = scores.pooled_skill() if source.daily else scores.skills().mean()
    beyond = max(abs(np.log(scores.burned_over_stated())) - np.log(TOTAL_TOLERANCE), 0)
    return float(BIN_COST * abs(reliability.signed_worst_gap(scores.bins)) + TOTAL_COST * beyond - skill)


class Search:
    """Over the sources of one kind. So few cannot settle a minimum, so it takes the mean of the best that it tries."""

    def __init__(self, sources: Mapping[str, Source], daily: bool) -> None:
        self._centre = {name: value for name, value in vars(CENTRES[daily]).items() if name != "start"}
        self._points = 2 * qmc.Sobol(len(self._centre) + 2, seed=0).random(TRIED) - 1
        self._starts = {
            without: common_start([each for name, each in sources.items() if name != without], CENTRES[daily])
            for without in (None, *sources)
        }
        self._losses = {}
        for name, source in sources.items():
            tried = [CENTRES | {daily: self._at(point, without=name)} for point in self._points]
            copies = [_shifted(source, shift) for shift in SHIFTS[daily]]
            self._losses[name] = [sum(loss_of(copy, kinds) for copy in copies) for kinds in tried]

    def chosen(self, without: str | None = None) -> Hyperparameters:
        losses = np.sum([each for name, each in self._losses.items() if name != without], axis=0)
        return self._at(self._points[np.argsort(losses)[:BEST]].mean(axis=0), without)

    def _at(self, point: Floats, without: str | None) -> Hyperparameters:
        """The last two coordinates say how much of the common start to take, and how far to lower its top."""
        values = (float(f"{value:.3g}") for value in REACH ** point[:-2] * [*self._centre.values()])
        share, lowered = (point[-2:] + 1) / 2
        start = share * coefficients_of(self._starts[without]) + lowered * coefficients_of(LOWEST_TOP)
        return Hyperparameters(**dict(zip(self._centre, values, strict=True)), start=correction_of(start))


def common_start(sources: Sequence[Source], given: Hyperparameters) -> Correction:
    """By expectation-maximisation: the mean of where the sources end, shrunk towards no correction."""
    start = NO_CORRECTION
    for _ in range(START_ROUNDS):
        ends = np.zeros(SHARED)
        for source in sources:
            memory = Memory(source.lessons, CENTRES | {source.daily: replace(given, start=start)})
            posterior = memory.logs[source.cases[0].source, source.daily].latest()
            ends += coefficients_of(start) + posterior.mean.values[:SHARED]
        start = correction_of(ends / (len(sources) + UNCORRECTED_SOURCES))
    return start


def _shifted(source: Source, shift: float) -> Source:
    def moved(counts: NDArray) -> NDArray:
        return np.array([counts[0], counts[0] * expit(log_odds_of(counts) + shift), counts[2]])

    return Source(
        [lesson._replace(counts=moved(lesson.counts)) for lesson in source.lessons],
        [case._replace(counts=moved(case.counts)) for case in source.cases],
    )
