"""Paging, dating, identity and the area, on replies made for each case."""

import json

import pytest
from pydantic import ValidationError

from feeds.interface import FeedError
from feeds.services.arcgis import ArcGisFeed
from feeds.services.cwfis import CwfisFeed
from feeds.services.feds import FedsFeed
from feeds.services.firis import FirisFeed
from feeds.services.geojson import GeoJsonFeed
from feeds.services.nsw_rfs import NswRfsFeed
from feeds.services.ogc_features import OgcFeaturesFeed
from feeds.services.wfigs import WfigsFeed
from feeds.services.wfs import WfsFeed
from tests.feeds.services.polling import NOW, Poller, collection, square, utc
from tests.feeds.services.server import Answer

FIRES = [square(-120 + n / 10, fire=f"f{n}") for n in range(7)]


def paged(offset_name, envelope):
    """A server whose silent limit is three features."""

    def answer(seen):
        start = int(seen.query.get(offset_name, 0))
        return collection(*FIRES[start : start + 3], **envelope(start + 3))

    return answer


def next_link(after):
    return {"links": [{"rel": "next" if after < 7 else "prev", "href": f"/items?page={after}"}]}


@pytest.mark.parametrize(
    ("kind", "answer"),
    [
        (ArcGisFeed, paged("resultOffset", lambda after: {"exceededTransferLimit": after < 7})),
        (OgcFeaturesFeed, paged("offset", lambda _: {"numberMatched": 7})),
        (OgcFeaturesFeed, paged("page", next_link)),
        (OgcFeaturesFeed, paged("offset", lambda _: {})),
        (WfsFeed, paged("startIndex", lambda _: {"numberMatched": 7})),
        (WfsFeed, paged("startIndex", lambda _: {"numberMatched": "unknown"})),
    ],
)
def test_every_page_is_read(server, kind, answer):
    server.answer(answer)
    batch = Poller(kind(url=server.url, id_field="FIRE", **({"layer": "a"} if kind is WfsFeed else {})))()
    assert ([p.source_id for p in batch.perimeters], batch.degraded) == ([f"f{n}" for n in range(7)], "")


def test_a_page_that_repeats_ends_the_poll_as_degraded(server):
    server.answer(collection(*FIRES[:2], exceededTransferLimit=True))
    batch = Poller(ArcGisFeed(url=server.url, id_field="fire"))()
    assert (len(batch.perimeters), len(server.seen)) == (2, 2)
    assert "paging does not advance" in batch.degraded


def test_a_failed_page_keeps_the_others_and_the_window_for_catching_up(server):
    poller = Poller(CwfisFeed(url=server.url))
    server.answer(collection())
    assert not poller().degraded
    server.answer(collection(square(lastdate="2026-08-20T00:00:00Z"), numberMatched=2), Answer(status=502))
    batch = poller(days=20)
    assert len(batch.perimeters) == 1
    assert "HTTP 502" in batch.degraded
    server.answer(collection())
    poller(hours=1)
    poller(hours=1)
    assert [seen.query["CQL_FILTER"][15:25] for seen in server.seen] == ["2026-08-08", "2026-08-28"]


@pytest.fixture
def latest(server):
    """Polls a latest-only service that shows the given features, hours after the last poll."""
    fields = {"id_field": "fire", "time_field": "at", "edited_field": "edit", "contained_field": "held"}
    poller = Poller(GeoJsonFeed(url=server.url, timezone="UTC", **fields))

    def poll(hours, *features):
        server.answer(collection(*features))
        return [(p.time_basis, f"{p.time:%d %H}") for p in poller(hours=hours).perimeters]

    return poll


def test_a_new_shape_takes_the_best_time_that_advanced(latest):
    def row(side, at, edit):
        return square(side=side, fire="a", at=f"2026-08-15 {at}:00", edit=f"2026-08-15 {edit}:00")

    assert latest(0, row(0.01, 8, 9)) == [("mapped", "15 08")]
    assert latest(1, row(0.02, 8, 12)) == [("edited", "15 12")]
    assert latest(1, row(0.02, 8, 13)) == []
    assert latest(1, row(0.03, 7, 13)) == [("polled", "15 15")]
    assert latest(2, row(0.02, 16, 17)) == [("mapped", "15 16")]
    assert latest(1, row(0.04, 23, 17)) == [("polled", "15 18")]  # mapped in the future


def test_an_unchanged_shape_repeats_twice_a_day_or_when_containment_changes(latest):
    def row(held):
        return square(fire="a", at="2026-08-14", held=held)

    assert latest(0, row(10)) == [("day", "14 12")]
    assert latest(11, row(10)) == []
    assert latest(1, row(10)) == [("unchanged", "16 00")]
    assert latest(1, row(50)) == [("unchanged", "16 01")]
    assert latest(1, row(None)) == latest(1, row(50)) == []


def test_a_fire_that_vanishes_and_returns_is_not_new(latest):
    assert latest(0, square(fire="a", at=None)) == [("polled", "15 12")]
    assert latest(24) == []
    assert latest(24, square(fire="a", at=None)) == [("unchanged", "17 12")]


def test_rows_of_one_fire_and_time_are_one_shape(server):
    server.answer(collection(square(fire="a"), square(-120.05, fire="a")))
    (p,) = Poller(GeoJsonFeed(url=server.url, id_field="fire"))().perimeters
    assert len(p.geometry.geoms) == 2


def test_the_cursor_forgets_fires_that_are_long_gone(server):
    poller = Poller(GeoJsonFeed(url=server.url, id_field="fire"))
    server.answer(collection(*FIRES), collection(FIRES[0]))
    poller()
    poller(days=90)
    assert list(poller.cursor["fires"]) == ["f0"]


def test_not_modified_is_asked_for_only_while_no_repeat_is_due(server):
    def answer(seen):
        fresh = "If-None-Match" in seen.headers
        return Answer(status=304) if fresh else Answer(collection(FIRES[0]), headers={"ETag": '"1"'})

    server.answer(answer)
    poller = Poller(GeoJsonFeed(url=server.url, id_field="fire"))
    bases = [[p.time_basis for p in poller(hours=hours).perimeters] for hours in (0, 1, 1, 12)]
    assert bases == [["polled"], [], [], ["unchanged"]]
    assert ["If-None-Match" in seen.headers for seen in server.seen] == [False, True, True, False]


def test_bad_features_cost_only_themselves(server):
    point = {"geometry": {"type": "Point", "coordinates": [1, 2]}, "properties": {"fire": "p"}}
    bad = [None, 3, point, square(side=0, fire="flat"), square(fire=None), square(fire="t", at="soon")]
    server.answer(collection(*bad, square(-121, fire="good", at=1786795200000)))
    batch = Poller(GeoJsonFeed(url=server.url, id_field="fire", time_field="at"))()
    assert [(p.source_id, p.time) for p in batch.perimeters] == [("good", NOW)]
    assert len(batch.set_aside) == 4  # the two that are no features at all are reported as one
    assert [incident.source_id for incident in batch.incidents] == ["p"]


def test_a_time_without_a_zone_is_not_guessed(server):
    server.answer(collection(square(at="2026-08-15 01:00")))
    assert "timezone" in Poller(GeoJsonFeed(url=server.url, time_field="at"))().set_aside[0].reason
    feed = GeoJsonFeed(url=server.url, time_field="at", timezone="America/Los_Angeles")
    assert Poller(feed)().perimeters[0].time == utc("2026-08-15T08:00")


def test_swapped_axes_are_noticed_and_can_be_settled(server):
    server.answer(collection(square(38.0, 23.0), numberMatched=1))
    greece = (20, 35, 27, 41)
    assert "lat_first" in Poller(WfsFeed(url=server.url, layer="a"), area=greece)().set_aside[0].reason
    assert server.seen[0].query["bbox"] == "35,20,41,27,urn:ogc:def:crs:EPSG::4326"
    assert Poller(WfsFeed(url=server.url, layer="a", lat_first=True), area=greece)().perimeters


def test_an_area_across_the_antimeridian_is_asked_for_in_halves(server):
    server.answer(collection(square(179.995, 52, fire="a")))
    (p,) = Poller(ArcGisFeed(url=server.url, id_field="fire"), area=(170, 50, -170, 60))().perimeters
    assert [seen.query["geometry"] for seen in server.seen] == ["170,50,180,60", "-180,50,-170,60"]
    assert p.geometry.area == pytest.approx(1e-4)


def test_a_whole_document_is_clipped_to_the_area(server):
    server.answer(collection(square(fire="in"), square(10, fire="out")))
    batch = Poller(GeoJsonFeed(url=server.url, id_field="fire"), area=(-125, 32, -114, 42))()
    assert ([p.source_id for p in batch.perimeters], batch.set_aside) == (["in"], ())


def test_the_url_carries_its_own_parameters_and_a_key_from_the_environment(server, monkeypatch):
    poller = Poller(
        ArcGisFeed(url=f"{server.url}/FeatureServer/0?WHERE=a>1&token={{key}}", key_env="FIRE_KEY")
    )
    with pytest.raises(FeedError, match="not set"):
        poller()
    monkeypatch.setenv("FIRE_KEY", "s3&cr3t")
    server.answer(collection())
    poller()
    (seen,) = server.seen
    assert (seen.path, seen.query["WHERE"], seen.query["token"]) == (
        "/FeatureServer/0/query",
        "a>1",
        "s3&cr3t",
    )
    assert "where" not in seen.query
    assert "cr3t" not in json.dumps(poller.cursor)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "`url` is required"),
        ({"url": "ftp://127.0.0.1"}, "http"),
        ({"url": "http://127.0.0.1", "key": "k"}, "mark its place"),
        ({"url": "http://127.0.0.1", "timezone": "Mars"}, "unknown time zone"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValidationError, match=message):
        GeoJsonFeed(**options)


def test_fires_without_ids_are_followed_by_overlap(server):
    poller = Poller(CwfisFeed(url=server.url))
    server.answer(collection(*(square(lon, 55, lastdate="2026-08-14T08:00:00Z") for lon in (-105, -104))))
    west, east = poller().perimeters
    server.answer(collection(square(-104, 55, 0.05, lastdate="2026-08-16T08:00:00Z")))
    (grown,) = poller(days=1).perimeters
    assert grown.source_id == east.source_id != west.source_id


def test_firis_rows_group_by_name_and_place_and_a_late_survey_keeps_its_time(server):
    def row(hour, lon, side, **names):
        return square(
            lon, 38, side, poly_DateCurrent=utc(f"2026-08-15T{hour:02}:00").timestamp() * 1000, **names
        )

    rows = [
        row(2, -120, 0.01, mission="CA-TCU-DOVE-N57B", incident_name=None),
        row(8, -120.03, 0.02, incident_name="Dove Fire"),
        row(9, -117, 0.01, incident_name="Dove"),
    ]
    poller = Poller(FirisFeed(url=server.url))
    server.answer(collection(*rows))
    first, second, namesake = poller().perimeters
    assert first.name == "Dove"
    assert first.source_id == second.source_id != namesake.source_id
    server.answer(collection(*rows, row(5, -120, 0.015, mission="CA-TCU-DOVE-N57B")))
    assert [(p.source_id, p.time.hour) for p in poller(hours=1).perimeters] == [(first.source_id, 5)]


def test_feds_steps_with_no_new_pixels_add_nothing_and_regions_do_not_share_ids(server):
    def step(region, label, side, new):
        return square(side=side, fireid=7.0, region=region, t=f"2026-08-{label}:00:00", n_newpixels=new)

    steps = [step("A", "13T00", 0.01, 3), step("A", "13T12", 0.01, 0), step("A", "14T00", 0.02, 5)]
    server.answer(collection(*steps, step("B", "14T00", 0.02, 5), numberMatched=4))
    found = [(p.source_id, f"{p.time:%d %H:%M}") for p in Poller(FedsFeed(url=server.url))().perimeters]
    assert found == [("a-2026-7", "13 09:30"), ("a-2026-7", "14 09:30"), ("b-2026-7", "14 09:30")]


def test_a_wfigs_complex_is_not_counted_beside_its_fires(server):
    parent = square(side=0.1, attr_IrwinID="{C}", attr_IncidentTypeCategory="CX", poly_PolygonDateTime=None)
    server.answer(collection(parent, square(attr_IrwinID="{A}", attr_CpxID="{c}")), collection(parent))
    for expected in ("a", "c"):
        assert [p.source_id for p in Poller(WfigsFeed(url=server.url))().perimeters] == [expected]


def test_nsw_pieces_are_joined_and_road_accidents_left_out(server):
    fire = square(150, -33, guid="x/1", description="STATUS: Going <br />TYPE: Grass Fire <br />")
    pieces = [fire["geometry"], square(150.01001, -33)["geometry"]]
    fire["geometry"] = {"type": "GeometryCollection", "geometries": pieces}
    server.answer(collection(fire, square(151, -33, guid="x/2", description="TYPE: MVA/Transport")))
    batch = Poller(NswRfsFeed(url=server.url))()
    assert [len(p.geometry.geoms) for p in batch.perimeters] == [1]
    assert "not a vegetation fire" in batch.set_aside[0].reason


def test_old_rows_of_a_fire_that_has_run_far_stay_with_it(server):
    rows = [square(side=side, at=f"2026-08-0{day}") for day, side in enumerate((0.01, 0.1, 0.8), 1)]
    server.answer(collection(*rows))
    poller = Poller(GeoJsonFeed(url=server.url, time_field="at"))
    assert len({p.source_id for p in poller().perimeters}) == 1
    assert not poller(hours=1).perimeters


def test_when_fires_without_ids_merge_the_largest_keeps_its_id(server):
    poller = Poller(GeoJsonFeed(url=server.url))
    server.answer(collection(square(-120.1), square(-120, side=0.03), square(-119.9)))
    _, largest, _ = poller().perimeters
    server.answer(collection(square(-120.2, 37.9, 0.4)))
    assert [p.source_id for p in poller(hours=1).perimeters] == [largest.source_id]


def test_a_mistyped_mapping_time_gives_way_to_the_edit_time(latest):
    assert latest(0, square(fire="a", at="0026-08-15 08:00", edit="2026-08-15 09:00")) == [
        ("edited", "15 09")
    ]
