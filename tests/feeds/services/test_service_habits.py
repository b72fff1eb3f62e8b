"""Quotas, names of formats and placeholders, as real services have them."""

import pytest

from feeds.interface import FeedError
from feeds.services.arcgis import ArcGisFeed
from feeds.services.effis import EffisFeed
from feeds.services.ogc_features import OgcFeaturesFeed
from tests.feeds.services.polling import Poller, collection, square
from tests.feeds.services.server import Answer

FIRES = [square(-120 + n / 10, fire=f"f{n}") for n in range(2)]


@pytest.mark.parametrize(
    ("status", "details"), [(200, ["API calls quota exceeded! Retry after 60 sec."]), (200, []), (429, [])]
)
def test_the_arcgis_quota_is_waited_out_between_pages(server, waits, status, details):
    spent = Answer({"error": {"code": 429, "message": "Too many requests.", "details": details}}, status)
    server.answer(collection(FIRES[0], exceededTransferLimit=True), spent, spent, collection(FIRES[1]))
    batch = Poller(ArcGisFeed(url=server.url, id_field="fire"))()
    assert ([p.source_id for p in batch.perimeters], batch.degraded, waits) == (["f0", "f1"], "", [60, 60])


def tipg(seen):
    by_header = "f" not in seen.query and seen.headers["Accept"].startswith("application/geo+json")
    return by_name(seen) if not by_header else page(seen)


def by_name(seen):
    return page(seen) if seen.query.get("f") == "geojson" else [fire["properties"] for fire in FIRES]


def pygeoapi_behind_a_proxy(seen):
    refusals = {None: "<html>Items</html>", "geojson": Answer({"description": "Invalid format"}, 400)}
    return refusals.get(seen.query.get("f")) or page(seen)


def page(seen):
    return collection(FIRES[int(seen.query.get("offset", 0))], numberMatched=2)


@pytest.mark.parametrize(
    ("answer", "written", "requests"),
    [(tipg, "", 2), (tipg, "?f=json", 3), (by_name, "", 3), (pygeoapi_behind_a_proxy, "", 4)],
)
def test_ogc_features_gets_geojson_whatever_the_server_calls_it(server, answer, written, requests):
    server.answer(answer)
    batch = Poller(OgcFeaturesFeed(url=server.url + written, id_field="fire"))()
    assert ([p.source_id for p in batch.perimeters], len(server.seen)) == (["f0", "f1"], requests)


def test_a_query_refused_in_every_format_reports_the_first_cause(server):
    server.answer(Answer({"detail": "no such column"}, 400), Answer({"detail": "bad format"}, 400))
    with pytest.raises(FeedError, match="no such column"):
        Poller(OgcFeaturesFeed(url=server.url))()


def test_a_placeholder_is_no_name(server):
    server.answer(collection(square(20, 40, id="7", COMMUNE="N.A.", FINALDATE="2026-08-14 10:00:00")))
    assert [p.name for p in Poller(EffisFeed(url=server.url))().perimeters] == [""]
