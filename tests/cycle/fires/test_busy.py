"""Many fires at once."""

from dataclasses import replace

import pytest

from assimilator.cycle.fires import catalog
from assimilator.cycle.fires.record_cache import RecordCache
from assimilator.cycle.fires.urgency import head_start_s
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.storage.fires.record import FireRecord
from state.observations import Batch, iso
from state.store import CATALOG
from state.writer import Writer
from tests.support import at, growing, model_set, run_replay
from tests.tracking import scenes


def test_a_fire_that_may_be_growing_starts_ahead_by_its_size_but_never_by_an_hour():
    small = FireRecord("small", 0, 0, area_ha=50, alive=iso(at(0)), last_observed=iso(at(0)))
    still = replace(small, area_ha=1e5, growing=False)
    in_order = [
        still,
        small,
        replace(small, report={"reported_ha": 300.0}),
        replace(small, aliases=["agency:1"]),
        replace(still, alive=iso(at(99))),
        replace(small, area_ha=1e9, aliases=["agency:1"]),
    ]
    starts = [head_start_s(fire) for fire in in_order]
    assert starts == sorted(set(starts))
    assert (starts[0], starts[-1] < 3600) == (0, True)


def test_a_large_new_fire_goes_ahead_of_a_small_one_that_came_before(tmp_path):
    spots = [scenes.block(0, 0), scenes.block(0, 50, side=12)]
    with Writer(tmp_path) as writer:
        fires = FireWorkload(writer, model_set(), live=True)
        for hours, each in enumerate(spots):
            with writer.commit() as commit:
                fires.store_observations("firms", Batch(detections=each), scenes.at(hours / 24), commit)
            assert list(fires.due(scenes.at(1))) == list(fires.records)[::-1]
    areas = [fire.area_ha for fire in fires.records.values()]
    assert areas == pytest.approx([(side * 3.75) ** 2 for side in (3, 12)], rel=0.02)


def test_a_large_catalog_is_not_rewritten_for_every_forecast_but_is_at_the_end(tmp_path, monkeypatch):
    run_replay(tmp_path, growing(radii=(900,)))
    monkeypatch.setattr(catalog, "_BYTES_A_SECOND", 1)
    with Writer(tmp_path) as writer:
        records, names = RecordCache(writer), []
        listing = catalog.Catalog(writer, records)
        for name in ("first", "second", "last"):
            listing.update(replace(records["alder"], name=name))
            with writer.commit() as commit:
                listing.write_whole(commit) if name == "last" else listing.write(commit, at_once=True)
            names.append(writer.json(CATALOG)["features"][0]["properties"]["name"])
    assert names == ["first", "first", "last"]
