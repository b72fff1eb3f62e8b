import json
from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from feeds.conformance import check_http_feed
from feeds.interface import FeedError, Poll
from feeds.services.firms import FirmsFeed, region_for
from tests.feeds.services.polling import NOW, Poller, utc
from tests.feeds.services.server import Answer

KEY = "0123456789abcdef"
HEADER = "latitude,longitude,scan,track,acq_date,acq_time,satellite,confidence,frp\n"
CALIFORNIA = (-125, 32, -114, 42)


def table(*times, lon=-120.5):
    return HEADER + "".join(f"38.5123,{lon},0.4,0.4,{time:%Y-%m-%d,%H%M},N20,n,5.1\n" for time in times)


def days_asked(server, source):
    """Every day that the area API was asked for."""
    requests = [seen.path.split("/")[-4:] for seen in server.seen if f"/{source}/" in seen.path]
    assert all(1 <= int(days) <= 5 for _, _, days, _ in requests)
    return sorted(
        date.fromisoformat(first) + timedelta(n) for _, _, days, first in requests for n in range(int(days))
    )


def joined(spans):
    merged = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return merged


def test_the_recorded_area_reply(server, replies):
    server.answer(replies / "firms" / "area-snpp-2026-09-06.csv", replies / "composed" / "firms-empty.csv")
    feed = FirmsFeed(url=server.url, key=KEY, satellites=["snpp"])
    batch = Poller(feed, utc("2026-09-07T02:41"), area=(22, 44, 40, 53))()
    assert server.seen[0].path == f"/api/area/csv/{KEY}/VIIRS_SNPP_NRT/22,44,40,53/2/2026-09-06"
    assert batch.detections.time[0] == np.datetime64("2026-09-06T00:01")
    assert batch.detections.frp.tolist() == pytest.approx([5.11, 0.83, 5.35, 0.56])
    assert joined(batch.covered) == [(utc("2026-09-01"), utc("2026-09-06T23:41"))]
    assert KEY not in json.dumps(batch.cursor)


def test_the_recorded_daily_file(server, replies):
    server.answer(replies / "firms" / "daily-noaa20-2023-11-09.csv")
    feed = FirmsFeed(url=server.url, satellites=["noaa20"])
    batch = Poller(feed, utc("2023-11-10"), area=(129, -38, 141, -26))()
    assert (
        server.seen[0].path
        == "/data/active_fire/noaa-20-viirs-c2/csv/J1_VIIRS_C2_Australia_NewZealand_7d.csv"
    )
    assert (len(batch.detections), set(batch.detections.satellite)) == (149, {b"noaa20"})


def test_modis_files(server, shared):
    server.answer(shared / "data" / "formats" / "firms_modis_global_24h.csv")
    spots = Poller(FirmsFeed(url=server.url, satellites=["modis"]), utc("2026-12-31"))().detections
    assert server.seen[0].path.endswith("MODIS_C6_1_Global_7d.csv")
    assert set(spots.satellite) <= {b"terra", b"aqua"}
    assert spots.pixel_m.min() >= 1000


@pytest.mark.parametrize("status", [200, 400])
@pytest.mark.parametrize(("name", "message"), [("key", "MAP_KEY"), ("days", "day range"), ("limit", "limit")])
def test_plain_text_errors_fail_the_poll(server, replies, status, name, message):
    server.answer(Answer(replies / "composed" / f"firms-error-{name}.txt", status))
    with pytest.raises(FeedError, match=message) as caught:
        Poller(FirmsFeed(url=server.url, key=KEY))()
    assert KEY not in str(caught.value)
    assert len(server.seen) == 1 or name == "days"


def test_a_failed_satellite_leaves_a_gap_that_is_read_again(server):
    poller = Poller(FirmsFeed(url=server.url, key=KEY), area=CALIFORNIA)
    server.answer(lambda seen: Answer(status=500) if "NOAA21" in seen.path else table(NOW))
    batch = poller()
    assert (len(batch.detections) > 0, batch.covered) == (True, ())
    assert "HTTP 500" in batch.degraded
    server.answer(table())
    assert joined(poller(hours=1).covered) == [(utc("2026-08-09"), utc("2026-08-15T10:00"))]


def test_after_downtime_every_missed_day_is_read(server):
    poller = Poller(FirmsFeed(url=server.url, key=KEY), area=CALIFORNIA)
    server.answer(table())
    poller()
    server.answer(table())
    poller(days=13)
    assert days_asked(server, "VIIRS_NOAA21_NRT") == [date(2026, 8, day) for day in range(14, 29)]


def test_history_comes_from_the_archive_and_days_that_no_source_has_are_not_covered(server):
    available = (
        "data_id,min_date,max_date\nVIIRS_NOAA20_SP,2018-04-01,2026-04-30\n"
        "VIIRS_NOAA20_NRT,2026-06-01,2026-08-15\nVIIRS_NOAA21_NRT,2026-06-03,2026-08-15\n"
    )
    server.answer(lambda seen: available if "availability" in seen.path else table())
    poller = Poller(FirmsFeed(url=server.url, key=KEY, start="2026-04-18"), area=CALIFORNIA)
    covered = [span for _ in range(3) for span in poller().covered]
    assert joined(covered) == [
        (utc("2026-04-18"), utc("2026-05-01")),
        (utc("2026-06-01"), utc("2026-08-15T09:00")),
    ]
    assert days_asked(server, "VIIRS_NOAA20_SP") == [date(2026, 4, day) for day in range(18, 31)]
    assert days_asked(server, "VIIRS_NOAA21_NRT")[0] == date(2026, 6, 3)


def test_files_are_conditional_clipped_and_cover_only_up_to_their_newest_row(server):
    def answer(seen):
        body = table(NOW - timedelta(hours=6)) + table(NOW - timedelta(hours=5), lon=-80.5).removeprefix(
            HEADER
        )
        return Answer(status=304) if "If-None-Match" in seen.headers else Answer(body, headers={"ETag": "a"})

    server.answer(answer)
    poller = Poller(FirmsFeed(url=server.url, satellites=["noaa20"]), area=CALIFORNIA)
    first, _, unchanged, late = poller(), poller(hours=1), poller(hours=1), poller(days=10)
    assert [seen.path.rpartition("_")[2] for seen in server.seen] == [
        "7d.csv",
        "24h.csv",
        "24h.csv",
        "7d.csv",
    ]
    assert first.detections.lon.tolist() == [-120.5]
    assert first.covered == ((NOW - timedelta(days=7), NOW - timedelta(hours=5)),)
    assert (len(unchanged.detections), unchanged.degraded, late.covered) == (0, "", ())


def test_a_retired_satellite_does_not_show_that_nothing_burns(server):
    server.answer(table())
    batch = Poller(FirmsFeed(url=server.url, key=KEY, satellites=["snpp"]), utc("2026-12-01"))()
    assert (batch.covered, "stopped" in batch.degraded) == ((), True)


def test_the_second_host_takes_over(server, other_server):
    server.answer(Answer(status=500))
    other_server.answer(table(NOW))
    batch = Poller(FirmsFeed(url=server.url, fallback_url=other_server.url))()
    assert (len(batch.detections), batch.degraded, len(server.seen)) == (2, "", 3)
    assert FirmsFeed(url=server.url).hosts == [server.url]


def test_an_area_across_the_antimeridian(server):
    server.answer(lambda seen: table(NOW, lon=-179.5 if "/-180," in seen.path else 179.5))
    batch = Poller(FirmsFeed(url=server.url, key=KEY), area=(170, 30, -170, 45))()
    assert set(batch.detections.lon) == {179.5, -179.5}
    assert (region_for((170, 30, -170, 45)), region_for(CALIFORNIA)) == (
        "Global",
        "USA_contiguous_and_Hawaii",
    )


def test_history_needs_a_key():
    with pytest.raises(ValidationError, match="needs a key"):
        FirmsFeed(start="2020-01-01")


@pytest.mark.parametrize("options", [{}, {"key": KEY}])
def test_it_conforms(options):
    assert len(check_http_feed(FirmsFeed, table(NOW).encode(), options, Poll(NOW)).detections)


def test_a_table_cut_short_gives_its_rows_but_covers_nothing(server):
    server.answer(table(NOW, NOW, NOW)[:-20])
    batch = Poller(FirmsFeed(url=server.url, satellites=["noaa20"]))()
    assert (len(batch.detections), batch.covered, batch.degraded) == (2, (), "a table was cut short")


@pytest.mark.parametrize("days", [1, 2])
def test_one_granule_may_be_at_midnight_but_not_those_of_several_days(server, days):
    server.answer(
        Answer(table(*(NOW.replace(hour=0, minute=0) - timedelta(row % days) for row in range(30))))
    )
    poll = Poller(FirmsFeed(url=f"{server.url}/one.csv"))
    if days == 1:
        assert len(poll().detections) == 30
    else:
        with pytest.raises(FeedError, match="time of day is lost"):
            poll()
