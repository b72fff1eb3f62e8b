"""What one fire teaches the next."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from assimilator.cycle.fires.learning import archive, summary
from assimilator.cycle.fires.learning.options import LearningOptions
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.replay import Plan, take_in
from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson, Sample, terms_of
from assimilator.models.spread.across_fires.pooled_corrections import Memory
from assimilator.models.spread.across_fires.posterior import Posterior, region_of
from assimilator.models.spread.across_fires.variance_components import Spreads, shipped
from state.errors import InputError
from state.observations import Batch
from state.store import Store
from state.writer import Writer
from tests.support import at, growing

LOG_ODDS = np.linspace(-7, 2, 40)
CELLS = 200 * np.exp(-LOG_ODDS / 2)
NEWCOMER = FireKey("new", -121.0, 41.0)
WIDE = Spreads(0.25, 0.1, 0.1, 0.04, 0.3, 0.12, 1.2, 0.25, 6.0, 200.0)
FAST = (1500, 2500, 3700, 5100)
FRONT = ModelSet.named(["front"], {"front": {"members": 2}})


def lesson(fire, hour, needed, lon=-122.0, source="agency", burned=None):
    burned = expit(needed.of_log_odds(LOG_ODDS)) if burned is None else burned
    terms = terms_of(Sample(LOG_ODDS, burned, CELLS), needed)
    return Lesson(FireKey(str(fire), lon, 41.0), source, False, hour - 24, hour, terms)


def given(lessons, hour=2000.0, fire=NEWCOMER):
    return Memory(lessons, WIDE).correction(fire, "agency", False, hour, hour)


def test_a_correction_keeps_certainties_and_order_and_can_be_undone():
    correction, chance = Correction(0.7, -0.4), np.linspace(0, 1, 101, dtype=np.float32)
    corrected = correction.of_chance(chance)
    assert (corrected[0], corrected[-1], corrected.dtype) == (0, 1, np.float32)
    assert (np.diff(corrected) > 0).all()
    assert correction.undone(correction.of_log_odds(LOG_ODDS)) == pytest.approx(LOG_ODDS)


def test_the_posterior_is_that_of_the_joint_gaussian():
    rng, spreads = np.random.default_rng(0), shipped()
    lessons = [
        lesson(n % 4, 99.0, Correction(*rng.normal(0, 0.3, 2)), -122.0 + 20 * (n % 2)) for n in range(10)
    ]
    posterior = Posterior(spreads)
    for each in lessons:
        posterior.add(each)

    def shared(same, level, slope):
        return np.kron(same, np.diag([level**2, slope**2]))

    regions, fires = np.r_[np.arange(10) % 2, 0], np.r_[np.arange(10) % 4, -1]  # the last is what is asked
    joint = shared(np.ones((11, 11)), spreads.source_level, spreads.source_slope)
    joint += shared(regions[:, None] == regions, spreads.region_level, spreads.region_slope)
    joint += shared((fires[:, None] == fires) & (fires >= 0), spreads.fire_level, spreads.fire_slope)
    seen = []
    for n, (stated, a, b, c, *shift) in enumerate(each.terms for each in lessons):
        noise = np.linalg.inv([[a, b], [b, c]])
        seen += list(noise @ shift)
        joint[2 * n : 2 * n + 2, 2 * n : 2 * n + 2] += noise * (
            (stated + spreads.least_cells) / spreads.effective_cells + a * spreads.forecast_level**2
        )
    gain = joint[20:, :20] @ np.linalg.inv(joint[:20, :20])
    deviations = np.sqrt(np.diag(joint[20:, 20:] - gain @ joint[:20, 20:]))
    assert posterior.estimate(99.001, region_of(-122, 41)) == pytest.approx(
        [*gain @ seen, *deviations], abs=1e-5
    )


def test_steps_from_the_correction_that_stood_find_the_one_that_is_needed():
    needed, memory = Correction(0.9, -0.2), Memory(spreads=WIDE)
    sample = Sample(LOG_ODDS, expit(needed.of_log_odds(LOG_ODDS)), CELLS)
    for n in range(600):
        fire, hour = FireKey(str(n // 5), -122.0, 41.0), 5.0 * n
        stood = memory.correction(fire, "agency", False, hour, hour)
        memory.add(Lesson(fire, "agency", False, hour, hour + 1, terms_of(sample, stood)))
    assert stood == pytest.approx(needed, abs=0.08)


def test_only_earlier_lessons_of_other_fires_of_the_source_count():
    hot = Correction(1.0, 0)
    own = lesson("new", 500.0, hot)._replace(fire_key=NEWCOMER)
    assert given([own, lesson(1, 2000.0, hot), lesson(2, 500.0, hot, source="other")]) == (0, 0)


def test_its_own_region_counts_most_and_yesterdays_neighbours_more():
    def level(hour, lon):
        return given([lesson(n, hour, Correction(1.0, 0), lon) for n in range(5)]).level

    assert 0 < level(500.0, 20.0) < level(500.0, -122.0) < level(1980.0, -122.0) - 0.05
    assert level(1980.0, -124.9) == pytest.approx(level(500.0, -122.0), abs=0.01)


@pytest.mark.parametrize("burned", [0, 1])
def test_one_misplaced_perimeter_moves_it_little(burned):
    wrong = lesson("wrong", 500.0, Correction(), burned=np.full(LOG_ODDS.size, burned))
    season = [lesson(n % 20, 300.0 + n, Correction()) for n in range(200)]
    assert np.abs(given([wrong])).max() < 0.45
    assert np.abs(given([*season, wrong])).max() < 0.1


def three_fires():
    starts = {"alder": (-120.0, 0), "birch": (-120.5, 6), "cedar": (-121.0, 200)}
    return Batch(tuple(p for name, (lon, hour) in starts.items() for p in growing(name, FAST, lon, at(hour))))


def run(path, batch, model_set=FRONT, pick=0, until=None, reissue=False):
    """Takes the first or the last of the fires that are due, each time. Returns the most that were due at once."""
    take_in(batch, path, Plan(model_set, until=until, reissue=reissue))
    with Writer(path) as writer:
        workload, most = (
            FireWorkload(writer, model_set, live=False, reissue_until=at(0) if reissue else None),
            0,
        )
        while due := sorted(workload.due(at(0))):
            outcome, most = workload.job(due[pick], at(0))(), max(most, len(due))
            with writer.commit() as commit:
                workload.finish(due[pick], outcome, commit)
        assert workload.backlog(at(0)) == 0
    return most


def column(path, fire, name):
    store, folder = Store(path), f"fires/{fire}/forecast/front"
    parts = [store.read(f"{folder}/{n}", names=[name])[name] for n in sorted(store.children(folder))]
    return np.concatenate([part.ravel() for part in parts])


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    path = tmp_path_factory.mktemp("learning") / "store"
    assert run(path, three_fires()) > 1
    return path


def test_fast_fires_raise_the_next_ones_forecast_unless_it_is_off(taught, tmp_path):
    run(tmp_path, three_fires(), replace(FRONT, learning=LearningOptions(enabled=False)))
    assert column(taught, "alder", "learnt_level")[0] == 0 < column(taught, "cedar", "learnt_level")[0]
    assert (
        column(taught, "cedar", "burn_probability").sum()
        > column(tmp_path, "cedar", "burn_probability").sum()
    )
    assert summary.statuses(Store(tmp_path)) == []
    whole = summary.statuses(Store(taught))[0]
    assert (whole["region"], whole["fires"], whole["forecasts"]) == ("all", 3, 9)


def test_neither_the_order_of_tasks_nor_resuming_changes_a_forecast(taught, tmp_path):
    run(tmp_path, three_fires(), pick=-1, until=at(60))
    run(tmp_path, three_fires(), pick=-1)
    for fire in ("alder", "birch", "cedar"):
        for name in ("burn_probability", "member_arrival_hour"):
            assert np.array_equal(column(taught, fire, name), column(tmp_path, fire, name))


def test_a_new_store_starts_from_an_old_one(taught, tmp_path):
    model_set = replace(FRONT, learning=LearningOptions(start_from=str(taught)))
    run(tmp_path / "new", Batch(growing("dogwood", (1500,), start=at(2000))), model_set)
    assert column(tmp_path / "new", "dogwood", "learnt_level")[0] > 0
    assert summary.statuses(Store(tmp_path / "new")) == summary.statuses(Store(taught))
    with pytest.raises(InputError, match=r"store to learn from.*nowhere"):
        run(
            tmp_path / "other",
            Batch(),
            replace(FRONT, learning=LearningOptions(start_from=str(tmp_path / "nowhere"))),
        )


def test_days_without_growth_teach_where_forecasts_are_reissued(tmp_path):
    run(tmp_path, Batch(growing(radii=(1500,)) + growing("birch", (1500,), -100.0, at(300))), reissue=True)
    lessons = list(archive.read_lessons(Store(tmp_path)))
    assert lessons
    assert all(each.daily and each.known >= each.issued + 240 for each in lessons)
    assert column(tmp_path, "birch", "learnt_level")[0] < 0


def test_a_damaged_day_of_lessons_costs_only_itself(tmp_path):
    with Writer(tmp_path) as writer, writer.commit() as commit:
        archive.add_lessons(commit, [kept := lesson(1, 500.0, Correction())])
        commit.put(f"{archive.LESSONS}/1970-01-01.json", b'[["torn')
    assert list(archive.read_lessons(Store(tmp_path))) == [kept]
