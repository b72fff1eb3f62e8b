from dataclasses import replace

import numpy as np
import pytest
import shapely

from assimilator.cycle.fires.gridding import MOST_CELLS
from assimilator.cycle.fires.history import scenes
from assimilator.cycle.fires.model_set import DEFAULT, ModelSet
from assimilator.cycle.in_memory import last_forecast
from assimilator.models.scene import OUTLINES_KEPT
from assimilator.storage.fires.steps import Step, group_steps
from state import geometry
from state.observations import Batch, Detections, Perimeter, to_datetime64
from tests.support import at, disc, growing


def arriving(*perimeters):
    return list(scenes(Step(p.time, (p,)) for p in perimeters))


def burnt_ha(scene):
    return scene.burnt.sum() * scene.grid.cell_ha


def test_a_perimeter_that_shrinks_unburns_nothing():
    (_, first), (kind, second) = arriving(*growing(radii=(2000, 1000)))
    assert kind == "perimeter"
    np.testing.assert_array_equal(second.burnt_hour, first.burnt_hour)


def test_a_late_perimeter_takes_its_place_in_time():
    early, late, newest = growing(radii=(1500, 1700, 1900))
    late = replace(late, geometry=disc(1700, east_m=500))
    kind, amended = arriving(early, newest, late)[-1]
    in_order = arriving(early, late, newest)[-1][1]
    assert (kind, amended.hour) == ("revision", in_order.hour)
    assert [o.hour for o in amended.outlines] == [o.hour for o in in_order.outlines]
    assert [o.area_ha for o in amended.outlines] == pytest.approx(
        [o.area_ha for o in in_order.outlines], rel=0.01
    )


@pytest.mark.parametrize(
    ("radii", "final"),
    [
        ((1500, 20000, 1800, 2000), 2000),
        ((1500, 20000, 1800), 20000),  # one denial may itself be the mistake
        ((1500, 20000, 1800, 21000, 1900), 21000),
        ((1500, 20000, 300, 400), 20000),  # fragments
    ],
)
def test_a_leap_is_retracted_only_when_its_source_twice_goes_back_on_it(radii, final):
    scene = arriving(*growing(radii=radii))[-1][1]
    assert burnt_ha(scene) == pytest.approx(np.pi * final**2 / 1e4, rel=0.02)


def test_an_unchanged_report_adds_no_outline():
    (first,) = growing(radii=(1500,))
    kind, scene = arriving(first, replace(first, time=at(12), time_basis="unchanged", contained=0.9))[-1]
    assert (kind, len(scene.outlines), scene.contained) == ("unchanged", 1, 0.9)
    assert scene.unchanged_hour - scene.outlines[-1].hour == 12


def test_holes_stay_unburnt_until_a_perimeter_fills_them():
    ring = geometry.repair(disc(2000).difference(disc(1000)))
    (_, holed), (_, filled) = arriving(Perimeter("a", at(0), ring), Perimeter("a", at(9), disc(2000)))
    assert (burnt_ha(holed), burnt_ha(filled)) == pytest.approx((300 * np.pi, 400 * np.pi), rel=0.02)


@pytest.mark.parametrize(("lon", "lat"), [(180, -17), (-179.99, 66), (20, 82)])
def test_a_fire_on_the_antimeridian_or_far_north_has_its_true_area(lon, lat):
    scene = arriving(Perimeter("a", at(0), disc(2000, lon, lat)))[0][1]
    assert burnt_ha(scene) == pytest.approx(400 * np.pi, rel=0.02)


def test_grids_keep_the_contract_and_the_burn_its_dates_as_a_fire_grows_a_thousandfold():
    radii = 30 * 1.19 ** np.arange(40)
    history = [scene for _, scene in scenes(group_steps(growing(radii=radii)))]
    for scene, radius in zip(history, radii, strict=True):
        assert scene.grid.cell <= max(30, np.sqrt(np.pi) * radius / 40)
        assert shapely.box(*scene.grid.bounds).contains(shapely.Point(0, 0).buffer(2 * radius))
    last = history[-1]
    assert len(last.outlines) == OUTLINES_KEPT
    distance = np.hypot(last.grid.x, last.grid.y[:, None])[last.burnt]
    reached_at = last.first_hour + 12 * np.searchsorted(radii, distance)
    assert np.mean(last.burnt_hour[last.burnt] == reached_at) > 0.95


def test_the_grid_follows_hot_spots_and_keeps_them_until_their_ground_is_mapped():
    small, larger = Perimeter("a", at(0), disc(100)), Perimeter("a", at(300), disc(200))
    run = Detections.of(to_datetime64(at(8)), [-119.92], [40.0])
    steps = group_steps([small, run, replace(small, time=at(200), time_basis="unchanged"), larger])
    first, hot, later, mapped = (scene for _, scene in scenes(steps))
    assert first.grid.bounds[2] < hot.hot_spots.x[0] < hot.grid.bounds[2] - 1000
    assert (hot.grid.cell, hot.burnt.sum()) == (30, first.burnt.sum())
    assert (later.hot_spots.x.size, mapped.hot_spots.x.size) == (1, 0)


@pytest.mark.parametrize("name", DEFAULT)
def test_every_model_follows_a_grid_that_hot_spots_have_moved(name):
    perimeters = growing(radii=(1500, 1700, 2000))
    run = Detections.of(to_datetime64(at(18)), np.linspace(-119.98, -119.9, 20), 40.0, 80.0)
    forecast = last_forecast(Batch(perimeters, run), ModelSet.named([name]), None, at(18))
    assert forecast.x.max() > 11_000
    assert (
        last_forecast(Batch(perimeters, run), ModelSet.named([name]), None, None).burn_probability.max() == 1
    )


def test_specks_far_apart_get_a_bounded_grid():
    specks = geometry.repair(disc(30).union(disc(30, lon=-119.3, lat=40.5)))
    assert arriving(Perimeter("a", at(0), specks))[0][1].burnt.size < 1.05 * MOST_CELLS
