"""What one fire teaches the next, through the cycle and the store."""

from dataclasses import replace

import numpy as np
import pytest

from assimilator.cycle.fires.learning import archive, notes, summary
from assimilator.cycle.fires.learning.learner import SETTLED_HOURS
from assimilator.cycle.fires.learning.options import LearningOptions
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.replay import Plan, take_in
from state.errors import InputError
from state.observations import Batch
from state.store import Store
from state.writer import Writer
from tests.support import at, growing

FAST = (1500, 2500, 3700, 5100)
FRONT = ModelSet.named(["front"], {"front": {"members": 2}})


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
    assert column(taught, "cedar", "learnt_level")[0] > column(taught, "alder", "learnt_level")[0] + 0.1
    assert not column(tmp_path, "cedar", "learnt_level").any()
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
    assert (
        column(tmp_path / "new", "dogwood", "learnt_level")[0]
        > column(taught, "alder", "learnt_level")[0] + 0.1
    )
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
    assert all(each.daily and each.known >= each.issued + SETTLED_HOURS for each in lessons)
    assert column(tmp_path, "birch", "learnt_level")[0] < column(tmp_path, "alder", "learnt_level")[0]


def test_a_long_fire_takes_its_own_lessons_however_its_steps_are_split_into_tasks(tmp_path):
    batch = Batch(growing("alder", range(1500, 6000, 500)))
    run(tmp_path / "whole", batch)
    for hour in (50, 100, 150, None):
        run(tmp_path / "split", batch, until=hour and at(hour))
    levels = column(tmp_path / "whole", "alder", "learnt_level")
    assert np.array_equal(levels, column(tmp_path / "split", "alder", "learnt_level"))


def test_a_parked_fire_holds_up_no_other(tmp_path):
    take_in(three_fires(), tmp_path, Plan(FRONT))
    with Writer(tmp_path) as writer:
        workload = FireWorkload(writer, FRONT, live=False)
        workload.records["alder"].failures["front"] = {"count": 1, "cause": "hung"}  # so it gets fewer tries
        while due := list(workload.due(at(0))):
            with writer.commit() as commit:
                if due[0] == "alder":
                    workload.fail("alder", "hung", commit)
                else:
                    workload.finish(due[0], workload.job(due[0], at(0))(), commit)
        assert workload.backlog(at(0)) == 0
        assert workload.is_parked(workload.records["alder"])


def test_lessons_come_back_as_stored_and_a_damaged_line_costs_only_itself(taught, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "FULL_BYTES", 500)
    lessons = list(archive.read_lessons(Store(taught)))
    with Writer(tmp_path) as writer, writer.commit() as commit:
        commit.put(f"{archive.LESSONS}/000000.jsonl", b'[["a",0,0],"b",false,1,2,[],[]]\n[["torn')
        archive.LessonFiles(writer).add(commit, lessons)
    assert len(Store(tmp_path).children(archive.LESSONS)) > 2
    np.testing.assert_equal(list(archive.read_lessons(Store(tmp_path))), lessons)


@pytest.mark.parametrize("content", [b"", b"\xff\x00", b'[1,"a"]\n', b"{}\nnonsense"])
def test_damaged_trials_are_begun_anew(content):
    assert (notes.course_in(content), notes.notes_in(content, "alder")) == (notes.Course(), notes.Notes())
