import numpy as np
import pytest

from assimilator.tracking import TRACKED
from state.geostationary import Scan, Viewpoint
from state.observations import Detections
from tests.tracking.scenes import HOME, Service, at, block, report, spots, square

MINUTES = 1 / 1440


def scanned(days, frp=80, x_km=0.0):
    return spots(days, x_km, 0, satellite=b"g18", pixel_m=2500, frp=frp)


def sky(days, cloudy):
    view, cloud = Viewpoint(-137.0), np.full((1, 1), cloudy)
    corner = tuple(map(float, view.angles(*HOME)))
    return Scan(at(days), "g18", view, corner, (1e-3, -1e-3), (1, 1), Scan.pack(~cloud, cloud))


def test_a_reported_point_stays_one_fire_through_hot_spots_and_a_perimeter():
    service = Service()
    service.send(report("oak", 0, name="Oak"), feed="points")
    service.send(spots(0.1, 0.4, 0))
    service.send(block(0.5, 0.5))
    service.send(square("{OAK}", 1, km=0.5), feed="perimeters")
    assert service.statuses() == {"oak": "active"}
    assert len(service.hot_spots("oak")) == 10
    assert [perimeter.origin for perimeter in service.perimeters("oak")] == [TRACKED, ""]


@pytest.mark.parametrize(("name", "fires"), [("", 1), ("Oak", 1), ("Elm", 2)])
def test_another_feed_s_perimeter_is_the_same_fire_unless_named_apart(name, fires):
    service = Service()
    service.send(report("oak", 0, name="Oak"), feed="points")
    service.send(square("flight-7", 0.2, name=name), feed="aircraft")
    assert len(service.identities) == fires
    assert list(service.statuses().values()).count("active") == 1


@pytest.mark.parametrize("heat", [scanned(0), block(0)])
def test_a_report_takes_over_what_satellites_saw_first(heat):
    service = Service()
    service.send(heat)
    (seen,) = service.identities
    service.send(report("oak", 0.1, 0.5))
    assert service.identities[seen].merged_into == "oak"
    assert len(service.hot_spots("oak")) == len(heat)
    assert len(service.perimeters("oak")) == (len(heat) > 1)


def test_prescribed_and_finished_fires_start_nothing():
    service = Service()
    service.send(
        report("burn", 0, prescribed=True), report("over", 0, 20, status="out"), report("oak", 0, 40)
    )
    service.send(scanned(0.1), report("oak", 0.1, 40, status="out"))
    assert service.statuses() == {"oak": "retired"}


def test_only_strong_heat_away_from_known_fires_is_provisional():
    service = Service()
    service.send(block(0), spots(0, 30, 0), spots(0, 60, 0, frp=90, confidence=0))
    service.send(scanned(0.1, x_km=4.5), scanned(0.1, x_km=90))
    assert sorted(identity.confirmed for identity in service.identities.values()) == [False, True]
    assert not Service(provisional_mw=float("inf")).send(scanned(0)).identities


def test_a_provisional_fire_is_confirmed_under_its_id():
    service = Service()
    service.send(scanned(0))
    service.send(block(0.2, 1.0))
    ((id, identity),) = service.identities.items()
    assert identity.confirmed
    assert service.perimeters(id)


@pytest.mark.parametrize(("cloudy", "hours"), [(None, 24), (False, 6), (True, 36)])
def test_clear_sky_hastens_a_withdrawal_and_cloud_delays_it(cloudy, hours):
    service = Service()
    service.send(scanned(0))
    looks = [] if cloudy is None else [sky(quarter / 96, cloudy) for quarter in range(1, 121)]
    service.send(*looks, now=at(3))
    (identity,) = service.identities.values()
    assert (identity.status, identity.withdrawn_at) == ("withdrawn", f"{at(hours / 24):%Y-%m-%dT%H:%M:%SZ}")


def test_heat_that_never_spreads_is_withdrawn_in_two_days_and_stays_so():
    service = Service()
    for hour in range(0, 24 * 4, 3):
        service.send(scanned(hour / 24))
        assert list(service.statuses().values()) == ["active" if hour < 48 else "withdrawn"]


def test_works_are_withdrawn_and_a_spreading_fire_is_not():
    service = Service()
    for days in (0, 0.5, 1, 1.03, 1.95):
        service.send(spots(days, [0, 0.3, 0, 0.3, 0.6], [0, 0, 0.3, 0.3, 0], frp=4.5 if days == 0 else 1))
        service.send(block(days, 30 + 2 * days))
    assert list(service.statuses().values()) == ["withdrawn", "active"]


def test_a_day_of_scans_makes_24_updates_and_a_sharp_rise_one_more():
    service = Service()
    service.send(square("oak", -1))
    updates = []
    for scan in range(288):
        routing = service.send(scanned(5 * scan * MINUTES, frp=900 if scan >= 100 else 200 + scan % 7 * 20))
        updates += [scan] * bool(routing.observations)
    assert 100 in updates
    assert len(updates) == 25
    service.send(Detections.empty(), now=at(1.1))
    assert len(service.hot_spots("oak")) == 288
