"""The level above the single fire, on lessons made up to need a known correction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit

from assimilator.fitting import across_fires as fitting
from assimilator.models.spread.across_fires.correction import KNOTS, Correction
from assimilator.models.spread.across_fires.hyperparameters import Hyperparameters, shipped
from assimilator.models.spread.across_fires.lesson_log import LessonLog
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson, counts_of, log_odds_of
from assimilator.models.spread.across_fires.pooled_corrections import Memory
from assimilator.models.spread.across_fires.posterior import Posterior

LOG_ODDS = np.linspace(-8, 3, 45)
CELLS = 20 * np.exp(-LOG_ODDS / 2)
NEWCOMER = FireKey("new", -121.0, 41.0)
GIVEN = Hyperparameters(0.4, 0.3, 0.1, 0.2, 0.2, 0.15, 400.0, 0.3, 20.0)
KINDS = {False: GIVEN, True: GIVEN}
USUAL, HOT = Correction(), Correction(1.0)


def lesson(
    fire, hour, needed=USUAL, lon=-122.0, source="agency", traits=(0, 0, 0, 0), burned=None, daily=False
):
    burned = expit(needed.for_traits(traits).of_log_odds(LOG_ODDS)) if burned is None else burned
    counts = counts_of(expit(LOG_ODDS), burned, CELLS)
    return Lesson(FireKey(str(fire), lon, 41.0), source, daily, hour - 24, hour, np.float32(traits), counts)


def change(lessons, hour=2000.0, kinds=KINDS, daily=False):
    """Of the log-odds of a chance of 12%."""
    return Memory(lessons, kinds).correction(NEWCOMER, "agency", daily, hour, hour).of_log_odds(-2.0) + 2


@pytest.mark.parametrize("shape", [(0.3, 0, -0.2, 0.1, -1.0), (3, -3, 3, -3, -9)])
def test_a_correction_keeps_certainties_and_order(shape):
    correction, chance = Correction(0.7, shape), np.linspace(0, 1, 1001, dtype=np.float32)
    corrected = correction.of_chance(chance)
    assert (corrected[0], corrected[-1], corrected.dtype) == (0, 1, np.float32)
    assert (np.diff(corrected) > 0).all()
    assert corrected[3:-1] == pytest.approx(expit(correction.of_log_odds(logit(chance[3:-1]))), rel=1e-4)


def test_an_update_finds_the_mode_that_a_general_optimiser_does():
    rng, given = (
        np.random.default_rng(0),
        replace(GIVEN, observed_share=1.0, emphasis=0.0, effective_cells=1.0),
    )
    lessons = [
        lesson(n, 9.0, Correction(rng.normal(0.5, 0.4)), -122.0 + 20 * (n % 2), traits=rng.normal(size=4))
        for n in range(10)
    ]
    apart = (KNOTS[:, None] - KNOTS) / 2.5
    shape_precision = np.linalg.inv(given.shape**2 * np.exp(-(apart**2) / 2))

    def loss(values):
        level, shape, by_trait, regions = np.split(values, [1, 6, 10])
        scaled = np.r_[level / given.level, by_trait / given.trait, regions / given.region]
        total = (scaled @ scaled + shape @ shape_precision @ shape) / 2
        for n, each in enumerate(lessons):
            (cells, _, burned), x = each.counts.astype(float), log_odds_of(each.counts)
            x = x + level + np.interp(x, KNOTS, shape) + by_trait @ each.traits + regions[n % 2]
            weight = given.effective_cells / (given.least_cells + burned.sum())
            total += weight * (cells @ np.logaddexp(0, x) - burned @ x)
        return total

    found = Posterior.initial(given).updated(lessons, 24.0)
    assert found.mean.values == pytest.approx(minimize(loss, np.zeros(12)).x, abs=2e-3)


def test_a_long_record_finds_the_correction_that_is_needed():
    rng, needed = np.random.default_rng(1), Correction(-0.8, (0.3, 0.2, 0, -0.2, -0.4), (-0.2, 0, 0.1, 0))
    lessons = [lesson(n // 5, 2.0 * n, needed, traits=rng.normal(size=4)) for n in range(900)]
    trusting = {False: replace(GIVEN, effective_cells=2.0)}
    found = Memory(lessons, trusting).correction(NEWCOMER, "agency", False, 2000.0, 2000.0)
    assert found.of_log_odds(LOG_ODDS[10:-5]) == pytest.approx(needed.of_log_odds(LOG_ODDS[10:-5]), abs=0.1)
    assert found.by_trait == pytest.approx(needed.by_trait, abs=0.05)


@pytest.mark.parametrize("late_by", [3, 40])
def test_the_order_in_which_lessons_come_changes_nothing(late_by):
    rng = np.random.default_rng(2)
    lessons = [lesson(n % 7, 8.0 * n, Correction(rng.normal()), -122.0 + 5 * (n % 3)) for n in range(150)]
    whole, piecemeal = LessonLog(GIVEN), LessonLog(GIVEN)
    for each in lessons:
        whole.add(each)
    for n in np.argsort(np.arange(150) + rng.uniform(0, 3 * late_by, 150)):
        piecemeal.add(lessons[n])
        piecemeal.latest()
    for midnight in (0, 240, 1200):
        assert np.array_equal(whole.mean_at(midnight).values, piecemeal.mean_at(midnight).values)


def test_only_earlier_lessons_of_the_source_and_kind_count():
    others = [
        lesson(1, 2000.0, HOT),
        lesson(2, 500.0, HOT, source="other"),
        lesson(3, 500.0, HOT, daily=True),
    ]
    assert change(others) == 0


def test_its_own_region_counts_most_and_yesterdays_neighbours_more():
    def level(hour, lon):
        return change([lesson(n, hour, HOT, lon) for n in range(5)])

    assert 0 < level(500.0, 20.0) < level(500.0, -122.0) < level(1980.0, -122.0) - 0.02
    assert level(1980.0, -124.9) == pytest.approx(level(500.0, -122.0), abs=0.02)


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize("burned", [0, 1])
def test_one_misplaced_perimeter_moves_it_little(burned, daily):
    """Daily, it spoils the forecasts of both days before it."""
    wrong = [
        lesson("wrong", 500.0 + 24 * n, burned=np.full(LOG_ODDS.size, burned), daily=daily)
        for n in range(1 + daily)
    ]
    season = [lesson(n % 20, 300.0 + n, daily=daily) for n in range(200)]
    for others, most in ([], 0.6), (season, 0.12):
        moved = change(others + wrong, 2000.0, shipped(), daily) - change(others, 2000.0, shipped(), daily)
        assert abs(moved) < most


def test_the_fit_serves_a_source_that_it_has_not_seen(monkeypatch):
    def source(level):
        lessons = [lesson(n // 2, 24.0 * n, Correction(level)) for n in range(24)]
        cases = [fitting.Case(*e[:3], e.issued, e.issued, e.traits, e.counts, 1.0, 500.0) for e in lessons]
        return fitting.Source(lessons, cases)

    monkeypatch.setattr(fitting, "TRIED", 4)
    monkeypatch.setattr(fitting, "BEST", 1)
    sources = {"a": source(-0.9), "b": source(-0.6), "new": source(-1.5)}
    chosen = fitting.Search(sources, False).chosen(without="new")
    common = fitting.common_start([sources["a"], sources["b"]], GIVEN)
    assert -0.75 < common.of_log_odds(-2.0) + 2 < -0.3
    assert common.level < chosen.start.level < 0
    cases, learnt = sources["new"].cases, fitting.corrections(sources["new"], KINDS | {False: chosen})
    without, with_it = (fitting.scores_of(cases, given) for given in ([USUAL] * 24, learnt))
    assert without.burned_over_stated() + 0.2 < with_it.burned_over_stated() < 1
    assert with_it.pooled_skill() > without.pooled_skill()
