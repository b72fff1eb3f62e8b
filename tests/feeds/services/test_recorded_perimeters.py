"""Each preset against the replies recorded from its service, or composed from its documentation."""

import json
import math
from datetime import UTC, datetime

import pytest

from feeds.conformance import check_http_feed
from feeds.interface import FeedError, Poll
from feeds.services.cwfis import CwfisFeed
from feeds.services.effis import EffisFeed
from feeds.services.feds import FedsFeed
from feeds.services.nsw_rfs import NswRfsFeed
from feeds.services.wfigs import WfigsFeed
from state.geometry import area_ha, box_centre, box_of
from tests.feeds.services.polling import NOW, Poller, utc
from tests.feeds.services.server import Answer


@pytest.fixture
def wfigs_polls(server, replies):
    poller, polls = Poller(WfigsFeed(url=server.url)), []
    for path in sorted((replies / "wfigs").iterdir()):
        server.answer(path)
        poller.now = utc(path.stem.removeprefix("poll-"))
        rows = {
            f["properties"]["attr_IncidentName"]: f["properties"]
            for f in json.loads(path.read_text())["features"]
        }
        polls.append(({p.name: p for p in poller().perimeters}, rows))
    return polls


def test_wfigs_areas_ids_and_flags_agree_with_the_service(wfigs_polls):
    for perimeters, rows in wfigs_polls:
        assert perimeters.keys() == rows.keys()
        for name, p in perimeters.items():
            assert area_ha(p.geometry) == pytest.approx(
                rows[name]["poly_Acres_AutoCalc"] * 0.404686, rel=0.01
            )
            assert "{" + p.source_id.upper() + "}" == rows[name]["attr_IrwinID"]
            assert (p.prescribed, p.origin) == (name.startswith("RX"), "wfigs")


@pytest.mark.parametrize(
    ("name", "bases"),
    [
        ("Foster Bridge", ["mapped", "unchanged", "unchanged"]),
        ("Cypress Creek", ["mapped", "edited", "edited"]),
        ("National", ["edited", "edited", "edited"]),
        ("Rehder Creek", ["mapped", "edited"]),
        ("RX BEAR CREEK", ["mapped", "unchanged", "unchanged"]),
    ],
)
def test_wfigs_shapes_are_dated_by_the_time_that_advanced(wfigs_polls, name, bases):
    seen = [(perimeters[name], rows[name]) for perimeters, rows in wfigs_polls if name in rows]
    assert [p.time_basis for p, _ in seen] == bases
    for p, row in seen:
        if field := {"mapped": "poly_PolygonDateTime", "edited": "poly_DateCurrent"}.get(p.time_basis):
            assert p.time == datetime.fromtimestamp(row[field] / 1000, UTC)


def test_wfigs_pages_and_sets_a_null_geometry_aside_once(server, replies):
    pages = {"0": "arcgis-page-1.geojson", "2": "arcgis-page-2.geojson"}
    server.answer(lambda seen: replies / "composed" / pages[seen.query["resultOffset"]])
    poller = Poller(WfigsFeed(url=server.url))
    batch = poller()
    assert (len(batch.perimeters), len(batch.set_aside), batch.degraded) == (3, 1, "")
    assert not poller(minutes=5).set_aside


@pytest.mark.parametrize(("code", "message"), [(400, "no_such_field"), (429, "asked to wait 60 s")])
def test_wfigs_errors_inside_http_200(server, replies, code, message):
    server.answer(replies / "composed" / f"arcgis-error-{code}.json")
    with pytest.raises(FeedError, match=message):
        Poller(WfigsFeed(url=server.url))()
    assert len(server.seen) == (3 if code == 429 else 1)


def test_feds_times_are_local_solar_labels(server, replies):
    path = replies / "feds" / "snapshot-perimeter-2025-05-21.geojson"
    server.answer(path)
    poller = Poller(FedsFeed(url=server.url), utc("2025-05-22T04:00"))
    perimeters = {p.source_id: p for p in poller().perimeters}
    for feature in json.loads(path.read_text())["features"]:
        p = perimeters[f"borealna-2025-{feature['properties']['fireid']}"]
        solar_hour = p.time.hour + p.time.minute / 60 + box_centre(box_of(p.geometry))[0] / 15
        assert (p.time.day, solar_hour) == (21, pytest.approx(13.5, abs=0.02))
        # A lone pixel is stated as its square, and drawn as the disc inside that square.
        drawn = math.pi / 4 if feature["properties"]["n_pixels"] == 1 else 1
        assert area_ha(p.geometry) == pytest.approx(feature["properties"]["farea"] * 100 * drawn, rel=0.03)
    assert not poller(days=1).perimeters


def test_nsw_reads_nested_shapes_and_day_first_utc_times(server, replies):
    server.answer(replies / "nsw-rfs" / "majorIncidents-2020-10-10.json")
    batch = Poller(NswRfsFeed(url=server.url), utc("2020-10-10T08:00"))()
    by_place = {p.name.split(", ")[-1]: p for p in batch.perimeters}
    assert (by_place["Comara"].source_id, by_place["Comara"].time) == ("394604", utc("2020-10-10T04:22"))
    assert area_ha(by_place["Comara"].geometry) == pytest.approx(65, rel=0.1)  # as the agency reports it
    assert min(p.time for p in batch.perimeters) == utc("2020-10-09T09:55")
    assert sorted(p.prescribed for p in batch.perimeters) == [False, False, False, True]
    assert {item.name for item in batch.incidents} - {p.name for p in batch.perimeters} == {
        "Glen Oak",
        "Hell Creek",
    }


@pytest.mark.parametrize("says_crs", [True, False])
def test_cwfis_metres_land_in_saskatchewan(server, replies, says_crs):
    page = json.loads((replies / "composed" / "cwfis-m3-polygons-3978.geojson").read_text())
    server.answer({name: member for name, member in page.items() if says_crs or name != "crs"})
    (p,) = Poller(CwfisFeed(url=server.url), area=(-110, 49, -101.4, 60))().perimeters
    assert p.time == utc("2025-06-06T08:07")
    assert area_ha(p.geometry) == pytest.approx(338, rel=0.08)
    assert server.seen[0].query["CQL_FILTER"] == "lastdate AFTER 2026-08-08T00:00:00Z"
    assert "bbox" not in server.seen[0].query


def test_cwfis_fire_points_are_the_wrong_layer(server, replies):
    server.answer(replies / "cwfis" / "prescribedfires-2026-08-13.json")
    with pytest.raises(FeedError, match="no feature has the field 'lastdate'"):
        Poller(CwfisFeed(url=server.url))()


@pytest.mark.parametrize("status", [200, 400])
def test_a_wfs_exception_under_any_status(server, replies, status):
    server.answer(Answer(replies / "composed" / "wfs-exception.xml", status))
    with pytest.raises(FeedError, match="WFS error: Feature type public:activefires_current unknown"):
        Poller(CwfisFeed(url=server.url))()


def test_an_effis_fire_keeps_its_id_when_the_service_changes_it(server, replies):
    poller = Poller(EffisFeed(url=server.url))
    server.answer(replies / "composed" / "effis-poll-1.geojson")
    first = poller()
    assert [(p.source_id, p.time) for p in first.perimeters] == [("592404", utc("2026-07-29T02:34"))]
    assert not first.degraded
    server.answer(replies / "composed" / "effis-poll-2.geojson")
    assert not poller(hours=3).perimeters
    assert [(p.source_id, p.time_basis) for p in poller(hours=12).perimeters] == [("592404", "unchanged")]


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (WfigsFeed, "composed/arcgis-page-2.geojson"),
        (FedsFeed, "feds/snapshot-perimeter-2025-05-21.geojson"),
        (NswRfsFeed, "nsw-rfs/majorIncidents-2020-10-10.json"),
        (CwfisFeed, "composed/cwfis-m3-polygons-3978.geojson"),
        (EffisFeed, "composed/effis-poll-1.geojson"),
    ],
)
def test_presets_conform(replies, kind, name):
    assert check_http_feed(kind, (replies / name).read_bytes(), poll=Poll(NOW)).perimeters
