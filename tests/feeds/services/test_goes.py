from datetime import timedelta

import numpy as np
import pytest

from feeds.conformance import check_feed
from feeds.interface import FeedError, Poll
from feeds.services.goes import GoesFeed
from tests.feeds.files.goes_scans import pixel_of, write_scan
from tests.feeds.services.geotiffs import write_geotiff
from tests.feeds.services.polling import NOW, Poller
from tests.feeds.services.server import Answer

AREA = (-124, 34, -116, 41)


class Bucket:
    """Lists two keys a page."""

    def __init__(self, server, folder):
        self.files, self.server, self.folder = {}, server, folder
        server.answer(self.answer)

    def add(self, minutes):
        time = NOW + timedelta(minutes=minutes)
        key = f"ABI-L2-FDCC/{time:%Y/%j/%H}/OR_ABI-L2-FDCC-M6_G18_s{time:%Y%j%H%M%S}1_e0_c0.nc"
        self.files[key] = write_scan(
            self.folder / "scan", time, [(*pixel_of(-120.5, 38.5), 10, 90)]
        ).read_bytes()
        return key

    def answer(self, seen):
        if "prefix" not in seen.query:
            return self.files.get(seen.path[1:], Answer(status=404))
        keys = sorted(key for key in self.files if key.startswith(seen.query["prefix"]))
        first = int(seen.query.get("continuation-token", 0))
        page = "".join(f"<Contents><Key>{key}</Key></Contents>" for key in keys[first : first + 2])
        page += f"<NextContinuationToken>{first + 2}</NextContinuationToken>" * (first + 2 < len(keys))
        return f'<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">{page}</ListBucketResult>'

    def downloads(self):
        return sum(seen.path.endswith(".nc") for seen in self.server.seen)


@pytest.fixture
def bucket(server, tmp_path):
    return Bucket(server, tmp_path)


def minutes_of(batch):
    return sorted((scan.time - NOW) / timedelta(minutes=1) for scan in batch.scans)


def test_each_scan_is_fetched_once_even_if_published_late(bucket):
    for minutes in (-90, -19, -14, -4):
        bucket.add(minutes)
    poll = Poller(GoesFeed(url=bucket.server.url), area=AREA)
    first = poll()
    assert (minutes_of(first), len(first.detections)) == ([-19, -14, -4], 3)
    bucket.add(-9), bucket.add(1)
    assert minutes_of(poll(minutes=5)) == [-9, 1]
    assert not poll(minutes=5).scans
    assert bucket.downloads() == 5
    check_feed(poll.feed, Poll(NOW, area=AREA))


def test_an_outage_is_caught_up_newest_first(bucket):
    poll = Poller(GoesFeed(url=bucket.server.url), area=AREA)
    poll()
    for minutes in range(1, 100, 7):
        bucket.add(minutes)
    assert minutes_of(poll(minutes=100))[-1] == 99
    assert minutes_of(poll(minutes=2)) == [1, 8, 15]


def test_a_damaged_scan_is_set_aside_and_an_error_page_is_no_listing(bucket):
    bucket.add(-9)
    key = bucket.add(-4)
    bucket.files[key] = bucket.files[key][:4000]
    poll = Poller(GoesFeed(url=bucket.server.url), area=AREA)
    batch = poll()
    assert minutes_of(batch) == [-9]
    assert "not a whole GOES scan" in batch.set_aside[0].reason
    bucket.server.answer("<html>Down for maintenance</html>")
    with pytest.raises(FeedError, match="not the listing of a bucket: Down"):
        poll(minutes=5)


def test_heights_move_hot_spots_and_their_lack_loses_none(bucket, tmp_path):
    bucket.add(-4)
    write_geotiff(tmp_path / "dem.tif", np.full((100, 100), 2000, np.float32))
    flat, raised, failed = (
        Poller(GoesFeed(url=bucket.server.url, elevation=name), area=AREA, base=tmp_path)()
        for name in ("", "dem.tif", "lost.tif")
    )
    assert flat.detections.lat - raised.detections.lat == pytest.approx([0.018], abs=0.002)
    assert failed.detections.lat == flat.detections.lat
    assert "not corrected for height" in failed.degraded


@pytest.mark.parametrize(
    ("area", "sources"),
    [
        ((-125, 32, -114, 42), {"west": "conus"}),
        ((-125, 25, -67, 49), {"east": "conus", "west": "conus"}),
        ((-75, -35, -50, 0), {"east": "full-disk"}),
        ((10, 40, 20, 50), {}),
    ],
)
def test_the_area_chooses_satellites_and_sectors(area, sources):
    assert GoesFeed().sources(area) == sources
