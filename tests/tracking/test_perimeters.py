import re

import pytest

from assimilator.tracking import TrackingOptions
from tests.tracking.scenes import Service, at, block, square

GUID = "{0A1B2C3D-0000-4000-8000-123456789ABC}"


def test_ids_are_safe_and_distinct():
    given = [
        "oak-ca-2024",
        "Oak",
        "OAK",
        "oak",
        "../..",
        "a/b",
        "a\\b",
        "x" * 300,
        "x" * 301,
        "山火",
        "nul",
        "",
    ]
    service = Service()
    service.send(*(square(source_id, 0, x_km=10 * i) for i, source_id in enumerate(given)))
    assert len(service.identities) == len(given)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,79}", id) for id in service.identities)
    assert "nul" not in service.identities
    for safe in ("oak-ca-2024", "oak"):
        assert service.identities[safe].aliases == (f"feed:{safe}",)


def test_only_the_same_shape_at_the_same_time_is_a_duplicate():
    service = Service()
    service.send(square("oak", 0), square("oak", 0))
    service.send(square("oak", 0), feed="other")
    service.send(square("oak", 0, km=3), square("oak", 1, km=3), square("oak", -1, km=1))
    assert [p.time for p in service.perimeters("oak")] == [at(0), at(-1), at(0), at(1)]


def test_unchanged_passes_once_and_is_no_sign_of_life():
    service = Service()
    for _ in range(2):
        service.send(square("oak", 0), square("oak", 10, time_basis="unchanged"))
    assert len(service.perimeters("oak")) == 2
    assert service.statuses() == {"oak": "quiet"}


def test_a_feed_that_tells_two_fires_apart_is_believed():
    service = Service()
    service.send(square("oak", 0), square("elm", 0))
    assert service.statuses() == {"oak": "active", "elm": "active"}


def test_an_engulfed_fire_is_merged_until_it_is_mapped_again():
    service = Service()
    service.send(square("elm", 0, km=1), square("oak", 1, km=6))
    assert service.identities["elm"].merged_into == "oak"
    service.send(square("elm", 2, km=1.5))
    assert service.statuses() == {"oak": "active", "elm": "active"}
    assert len(service.perimeters("elm")) == 2


@pytest.mark.parametrize(
    ("second", "fires"),
    [
        (square(GUID.strip("{}").lower(), 1, x_km=3), 1),
        (square("2404", 1, x_km=0.5, km=4), 1),
        (square("2404", 1, x_km=1.8), 2),
        (square("2404", 60), 2),
        (square(GUID, 1, x_km=30), 2),
    ],
)
def test_two_feeds_show_one_fire_by_id_or_overlap(second, fires):
    service = Service()
    service.send(square(GUID, 0), feed="nifc")
    service.send(second, feed="feds")
    assert len(service.identities) == fires
    assert sum(len(identity.aliases) for identity in service.identities.values()) == 2


@pytest.mark.parametrize("again", [{"days": 365}, {"days": 1, "x_km": 300}])
def test_an_id_used_again_elsewhere_or_next_year_is_another_fire(again):
    service = Service()
    service.send(square("7", 0), square("7", **again))
    service.send(square("7", 0.5, km=3), square("7", km=3, **again))
    assert [len(service.perimeters(id)) for id in sorted(service.identities)] == [2, 2]


def test_a_mapped_fire_wakes_after_months():
    service = Service()
    service.send(square("oak", 0), square("elm", 120, x_km=50))
    assert service.statuses()["oak"] == "retired"
    assert service.send(square("oak", 150, km=3)).identities["oak"].status == "active"


def test_flights_are_grouped_by_name_and_overlap():
    service = Service()
    service.send(
        square("CA-TCU-DOVE-N57B", 0, name="Dove", origin="firis"),
        square("CA-TCU-DOVE-N40Y", 1, x_km=2.5, name="DOVE", origin="firis"),
        square("CA-TCU-N40Y", 2, x_km=2.5, km=3, origin="firis"),
        square("CA-TCU-HAWK-N57B", 3, x_km=2.5, km=0.5, name="Hawk", origin="firis"),
        square("CA-LNU-DOVE-N57B", 3, x_km=90, name="Dove", origin="firis"),
    )
    assert {id: len(service.perimeters(id)) for id in service.identities} == {
        "dove": 3,
        "hawk": 1,
        "dove-2024": 1,
    }


def test_a_new_name_keeps_the_id():
    service = Service()
    service.send(square("113", 0, name="Oak"))
    assert service.send(square("113", 1, name="Oak Ridge")).identities["113"].name == "Oak Ridge"


def test_a_prescribed_burn_and_its_hot_spots_are_left_out_unless_it_escapes():
    service, burn = Service(), square("rx", 0, prescribed=True)
    (record,) = service.send(burn, block(0.2)).set_aside
    assert "include_prescribed" in record.reason
    assert not service.identities
    assert not service.send(burn).set_aside
    assert service.send(block(1, x_km=2)).identities
    assert list(Service(include_prescribed=True).send(burn).identities) == ["rx"]


def test_options_must_agree():
    with pytest.raises(ValueError, match="at least quiet_days"):
        TrackingOptions(quiet_days=30)
