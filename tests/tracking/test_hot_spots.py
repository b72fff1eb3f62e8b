from dataclasses import replace

import numpy as np
import pytest
import shapely

from state import geometry
from state.observations import Detections
from tests.tracking.scenes import HOME, Service, at, block, spots, square


def test_a_cluster_starts_a_fire_whose_perimeter_is_its_pixels():
    service = Service()
    service.send(block(0))
    (id,) = service.identities
    (perimeter,) = service.perimeters(id)
    assert id.startswith("hs-20240701-3800n-1200")
    assert (perimeter.origin, perimeter.time) == ("tracked", at(0))
    assert geometry.area_ha(perimeter.geometry) == pytest.approx(9 * 37.5**2 / 100, rel=0.02)


@pytest.mark.parametrize("home", [(180.0, -16.8), (-179.999, 67.0), (20.0, 89.9), (0.0, 0.0)])
def test_a_fire_is_the_same_anywhere(home):
    areas = []
    for place in (home, HOME):
        service = Service()
        for day in range(3):
            service.send(block(day, x_km=day - 1, home=place))
        (id,) = service.identities
        areas.append(geometry.area_ha(service.perimeters(id)[-1].geometry))
    assert areas[0] == pytest.approx(areas[1], rel=0.05)  # by the pole, footprints turn with the meridians


def test_a_lone_pixel_waits_and_joins_the_fire_that_it_becomes():
    service = Service()
    assert len(service.send(spots(0, 0, 0)).detections) == 1
    assert not service.identities
    service.send(spots(0.5, [0.4, 0.8, 1.2], 0))
    (id,) = service.identities
    assert len(service.hot_spots(id)) == 4
    assert [p.time for p in service.perimeters(id)] == [at(0.5)]


def test_doubtful_pixels_start_nothing():
    assert not Service().send(block(0, confidence=0)).identities


def test_resent_and_reprocessed_hot_spots_count_once():
    service = Service()
    assert len(service.send(block(0), block(0)).detections) == 9
    for again in (block(0), block(2 / 1440, x_km=0.08, frp=11), block(-1 / 1440, y_km=0.1)):
        routing = service.send(again)
        assert not routing.observations
        assert not len(routing.detections)


def test_a_reprocessed_copy_in_the_same_batch_counts_once():
    assert len(Service().send(block(0), block(1 / 1440, x_km=0.1)).detections) == 9


def test_the_same_place_from_another_satellite_or_pass_counts_again():
    assert len(Service().send(block(0), block(0, satellite=b"noaa21"), block(0.07)).detections) == 27


@pytest.mark.parametrize("source_type", [1, 2, 3])
def test_a_flagged_source_starts_no_fire_even_once_the_flags_stop(source_type):
    service = Service()
    service.send(block(0, source_type=source_type))
    service.send(block(100))
    assert not service.identities
    assert len(service.archive) == 18


def test_a_configured_source_starts_no_fire_but_a_fire_beside_it_does():
    service = Service(fixed_sources=[{"lon": HOME[0], "lat": HOME[1], "radius_km": 2}])
    service.send(block(0), block(0, x_km=3))
    (id,) = service.identities
    assert len(service.hot_spots(id)) == 9


@pytest.mark.parametrize("pixel_km", [0.375, 1.0])
def test_an_unflagged_flare_starts_no_fire(pixel_km):
    rng, service = np.random.default_rng(1), Service()
    for days in np.arange(0, 30, 0.5):
        x, y = rng.uniform(-0.3, 0.3, 2)
        lit = rng.integers(1, 5)
        dx, dy = np.array([[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5]])[:, :lit]
        service.send(spots(days, (x + dx) * pixel_km, (y + dy) * pixel_km, pixel_m=pixel_km * 1000))
    assert not service.identities


def test_a_faint_works_starts_no_fire_however_long_it_glows():
    service = Service()
    service.send(*(block(day / 2, frp=1.5) for day in range(40)))
    assert not service.identities


@pytest.mark.parametrize("later", [{"frp": 5}, {"frp": np.nan}, {"frp": 0.5, "side": 5}])
def test_a_faint_fire_starts_once_it_is_strong_or_large_and_loses_nothing(later):
    service = Service()
    assert not service.send(block(0, frp=1.5)).identities
    (id,) = service.send(block(0.5, **later)).identities
    assert len(service.hot_spots(id)) == len(service.archive)


def test_a_steelworks_that_passed_for_a_fire_is_retired_and_stays_so():
    service = Service()
    service.send(*(block(day) for day in range(150)))
    (id,) = service.identities
    assert service.statuses() == {id: "retired"}
    assert service.perimeters(id)[-1].time <= at(11)


def test_fires_that_meet_merge_into_the_larger_and_lose_nothing():
    service = Service()
    service.send(block(0, side=5), block(0, x_km=6))
    large, small = sorted(service.identities, key=lambda id: -len(service.hot_spots(id)))
    before = service.perimeters(small)[-1].geometry
    service.send(spots(0.5, np.arange(1, 5.6, 0.375), 0))
    assert service.statuses() == {large: "active", small: "merged"}
    assert service.identities[small].merged_into == large
    assert before.difference(service.perimeters(large)[-1].geometry).area < 1e-3 * before.area
    assert list(service.send(block(1, x_km=7)).observations) == [large]
    assert len(service.hot_spots(large)) + len(service.hot_spots(small)) == len(service.archive)


def test_a_fire_goes_quiet_retires_and_wakes_under_its_id():
    service = Service()
    (id,) = service.send(block(0)).identities
    assert service.tracker.age(at(4)) == {}
    assert service.tracker.age(at(6))[id].status == "quiet"
    assert service.send(spots(7, 1, 0)).identities[id].status == "active"
    assert service.tracker.age(at(28))[id].status == "retired"
    assert not service.send(spots(40, 0, 1)).observations
    assert service.send(block(50, x_km=1)).identities[id].status == "active"
    service.send(block(400))
    assert sorted(service.statuses().values()) == ["active", "retired"]


def test_an_agency_takes_over_a_tracked_fire():
    service = Service()
    (tracked,) = service.send(block(0), block(0.5, x_km=0.5)).identities
    service.send(square("oak", 0.7), feed="nifc")
    assert service.identities[tracked].merged_into == "oak"
    assert len(service.hot_spots("oak")) == 18
    (overpass,) = service.send(block(1, x_km=2)).observations["oak"]
    assert isinstance(overpass, Detections)


def test_a_source_that_only_maps_has_not_dropped_a_fire_that_it_maps_seldom():
    service = Service()
    service.send(square("oak", 0), square("elm", 4, x_km=90), block(3.5, x_km=1.5), block(5, x_km=2.5))
    assert len(service.perimeters("oak")) == 1


def test_hot_spots_draw_the_perimeter_once_the_agency_has_dropped_the_fire():
    service = Service()
    service.send(square("oak", 0), square("oak", 0.6, time_basis="unchanged"), block(3.5, x_km=1.5))
    assert len(service.perimeters("oak")) == 2  # the feed may only be down
    service.send(square("elm", 0, x_km=90), square("elm", 4, x_km=90, time_basis="unchanged"))
    service.send(block(5, x_km=2.5))
    mapped, _, tracked = service.perimeters("oak")
    assert tracked.origin == "tracked"
    assert tracked.geometry.buffer(1e-5).contains(mapped.geometry)
    assert tracked.geometry.area > 1.3 * mapped.geometry.area


def test_coarse_pixels_shape_the_perimeter_only_without_fine_ones():
    service = Service()
    (id,) = service.send(block(0), spots(0.1, 2, 0, pixel_m=1500, satellite=b"terra")).identities
    assert (len(service.hot_spots(id)), len(service.perimeters(id))) == (10, 1)
    service.send(spots(2, 2, 0, pixel_m=1500, satellite=b"terra"))
    assert shapely.contains_xy(service.perimeters(id)[-1].geometry, service.archive.lon[-1], HOME[1])


def test_a_late_overpass_never_dates_later_growth_earlier():
    service = Service()
    (id,) = service.send(block(0), block(1, x_km=1)).identities
    service.send(block(0.9, y_km=1, satellite=b"noaa21"), now=at(1.1))
    assert [p.time for p in service.perimeters(id)] == [at(0), at(1), at(1)]


def test_impossible_records_are_set_aside():
    nowhere = replace(spots(0, 0, 0), lat=np.array([np.nan]))
    routing = Service().send(block(0), block(900), nowhere, square("oak", 900), now=at(0))
    assert (len(routing.detections), len(routing.identities), len(routing.set_aside)) == (9, 1, 3)
