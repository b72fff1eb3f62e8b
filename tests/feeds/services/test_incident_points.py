from datetime import timedelta

import pytest

from feeds.files import read
from feeds.services.geojson import GeoJsonFeed
from feeds.services.nsw_rfs import NswRfsFeed
from feeds.services.wfigs import WfigsIncidentsFeed
from tests.feeds.services.polling import NOW, Poller, collection, utc


def point(lon=-120.0, lat=38.0, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [lon, lat]},
        "properties": properties,
    }


def test_wfigs_points_are_delivered_when_new_changed_or_due(server):
    found = NOW - timedelta(hours=3)
    fields = {"IrwinID": "{AB-12}", "IncidentName": "Oak", "FireDiscoveryDateTime": found.timestamp() * 1000}
    server.answer(*(collection(point(**fields, IncidentSize=acres)) for acres in (None, None, 100)))
    poll = Poller(WfigsIncidentsFeed(url=server.url))
    assert [(i.source_id, i.name, i.time, i.reported_ha) for i in poll().incidents] == [
        ("ab-12", "Oak", found, None),
        ("ab-12", "Oak", NOW, None),
    ]
    assert not poll(minutes=5).incidents
    assert [i.reported_ha for i in poll(minutes=5).incidents] == [pytest.approx(40.47, abs=0.01)]
    assert not poll(hours=11).incidents
    assert len(poll(hours=1).incidents) == 1


def test_the_points_of_new_south_wales_are_incidents(server, replies):
    server.answer(replies / "nsw-rfs" / "majorIncidents-2020-10-10.json")
    batch = Poller(NswRfsFeed(url=server.url), now=utc("2020-10-10T06:00"))()
    points = [i for i in batch.incidents if i.source_id not in {p.source_id for p in batch.perimeters}]
    assert points
    assert all(141 < i.lon < 154 and i.source_id.isdigit() and i.reported_ha is not None for i in points)


def test_bad_points_are_set_aside_with_their_cause(server):
    server.answer(
        collection(
            point(20, 40, id="good", ha=-1, stage="Being Held"),
            point(0, 0, id="island"),
            point(38, -120, id="beyond the pole"),
            point(40, 20, id="swapped"),
            point(21, 40, id="negative", ha=-3),
            point("x", 40, id="text"),
            point(5, 40, id="elsewhere"),
        )
    )
    feed = GeoJsonFeed(url=server.url, id_field="id", size_field="ha", status_field="stage")
    batch = Poller(feed, area=(19, 35, 28, 42))()
    assert [(i.source_id, i.status, i.reported_ha) for i in batch.incidents] == [("good", "held", None)]
    causes = ["0, 0", "latitude first", "latitude first", "is negative", "not a pair"]
    assert all(cause in item.reason for cause, item in zip(causes, batch.set_aside, strict=True))


def test_bad_rows_of_a_table_are_set_aside_too(tmp_path):
    rows = ["a,-120,38,2", "b,0,0,2", "c,38,-120,2", "d,-120,39,-4"]
    path = tmp_path / "incidents.csv"
    path.write_text("time,fire,lon,lat,reported_ha\n" + "".join(f"2026-08-01T00:00Z,{row}\n" for row in rows))
    batch = read(path)
    assert [incident.source_id for incident in batch.incidents] == ["a"]
    causes = ["no position", "swapped", "is negative"]
    assert all(cause in item.reason for cause, item in zip(causes, batch.set_aside, strict=True))
