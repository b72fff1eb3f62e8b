"""Models that are scored but not kept, and what a stored forecast loses to rounding."""

from dataclasses import replace

import numpy as np
import pytest

from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.model_set import STORED_MEMBERS, ModelSet
from assimilator.cycle.replay import Plan, replay
from assimilator.reading import store_summary
from assimilator.service import integrity
from assimilator.storage.fires import product
from assimilator.storage.fires.record import FireRecord
from state.errors import InputError
from state.observations import Batch
from state.store import Store
from tests.support import at, growing, model_set, run_replay
from tests.toy_models import Buffer

ALL = model_set(buffer=Buffer(), other=Buffer(5))
ONE = replace(ALL, unkept=frozenset(["persistence", "buffer"]))


def test_a_model_that_is_not_kept_learns_and_scores_the_same_step_by_step(tmp_path):
    whole = run_replay(tmp_path / "all", growing(), ALL)
    for count in range(1, 5):
        kept = run_replay(tmp_path / "one", growing()[:count], ONE)
    assert kept.children("fires/alder/forecast") == ["other"]
    assert list(kept.json("catalog.geojson")["features"][0]["properties"]["forecasts"]) == ["other"]
    assert store_summary.scores(kept)["fires"] == store_summary.scores(whole)["fires"]
    assert {row["model"]: row["forecasts"] for row in store_summary.scores(kept)["fires"]} == dict.fromkeys(
        ALL.models, 3
    )
    assert kept.open("fires/alder/scores").equals(whole.open("fires/alder/scores"))
    assert len(kept.children("fires/alder/pending")) == 1
    assert list(integrity.problems(kept)) == []


def test_the_forecasts_that_await_a_perimeter_do_not_pile_up(tmp_path):
    late = replace(growing("birch", lon=-100)[0], time=at(24 * 16))
    plan = Plan(ONE, dask=DaskOptions(workers=0), reissue=True)
    for name, untils in (("resumed", [at(24 * 3), at(24 * 12), None]), ("unbroken", [None])):
        for until in untils:
            replay(Batch((*growing()[:1], late)), tmp_path / name, replace(plan, until=until))
    resumed, unbroken = Store(tmp_path / "resumed"), Store(tmp_path / "unbroken")
    assert len(FireRecord.require(resumed, "alder").standing) > 15
    assert 1 <= len(resumed.children("fires/alder/pending")) <= 5
    assert resumed.children("fires/alder/pending") == unbroken.children("fires/alder/pending")


def test_only_a_model_that_runs_can_be_kept():
    with pytest.raises(InputError, match="cannot keep 'blend': the models to run are persistence"):
        ModelSet.named(["persistence"], keep=["blend"])


def test_members_that_were_asked_for_are_all_stored():
    assert ModelSet.named(["front"]).most_members == STORED_MEMBERS
    assert ModelSet.named(["front"], {"front": {"members": 80}}).most_members == 80


def test_thinning_keeps_the_quantiles_of_area():
    reach = np.random.default_rng(0).permutation(100)
    members = np.where(np.arange(100) < reach[:, None, None], 5, 255).astype(np.uint8)
    areas = (product._thinned(members, 20) == 5).sum(axis=(1, 2))
    assert sorted(areas) == list(range(2, 100, 5))


def test_rounding_keeps_small_chances_their_order_and_certainty():
    exact = np.arange(10_001)
    coded = product._coded_chance((exact / 1e4).astype(np.float32)).astype(int)
    np.testing.assert_array_equal(coded[:21], exact[:21])
    assert (np.diff(coded) >= 0).all()
    assert np.abs(coded - exact).max() <= 12
    assert np.flatnonzero(coded == 10_000).tolist() == [10_000]
