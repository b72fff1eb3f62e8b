import json
import sys
import threading
from datetime import UTC, datetime

import pytest

from feeds import folder
from feeds.folder import FolderFeed
from feeds.interface import FeedError, Poll
from tests.feeds.files.samples import ROWS, TABLE, TIME, feature, geojson, square, write, write_layer


class Inbox:
    """Polls as the daemon does, passing the cursor through JSON."""

    def __init__(self, path):
        self.path, self.cursor = path, {}

    def poll(self, **options):
        feed = FolderFeed(**{"path": self.path.name, "settle_seconds": 0} | options)
        batch = feed.poll(Poll(datetime.now(UTC), self.cursor, base=self.path.parent))
        self.cursor = json.loads(json.dumps(batch.cursor))
        return batch


@pytest.fixture
def inbox(tmp_path):
    return Inbox(tmp_path)


def test_a_file_is_read_once_again_when_changed_and_forgotten_when_gone(inbox):
    path = write(inbox.path, TABLE, "é.csv")
    assert len(inbox.poll().detections) == 3
    assert len(inbox.poll().detections) == 0
    assert path.read_text() == TABLE
    path.write_text(TABLE + ROWS[0] + "\n")
    assert len(inbox.poll().detections) == 4
    path.unlink()
    assert inbox.poll().cursor == {"files": {}}


def test_an_unreadable_file_is_reported_once_and_tried_again_with_other_options(inbox):
    path = write(inbox.path, geojson(feature(time="2020-08-14 10:30")), "a.json")
    write(inbox.path, TABLE, "b.csv")
    first = inbox.poll()
    assert [(item.where, "timezone" in item.reason) for item in first.set_aside] == [(str(path), True)]
    assert len(first.detections) == 3
    assert inbox.poll().set_aside == ()
    mended = inbox.poll(timezone="UTC")
    assert (len(mended.perimeters), len(mended.detections)) == (1, 0)


def test_one_poll_is_enough_for_a_file_dropped_a_moment_ago(inbox):
    write(inbox.path, TABLE.strip())
    assert len(inbox.poll(settle_seconds=0.2).detections) == 3


def test_a_long_settling_time_is_left_to_later_polls(inbox):
    write(inbox.path, TABLE)
    assert inbox.poll(settle_seconds=3600).cursor == {"files": {}}


def test_a_growing_file_is_left_until_it_stands_still(inbox):
    path, stop = write(inbox.path, TABLE), threading.Event()

    def copy():
        while not stop.wait(0.01):
            with path.open("a") as file:
                file.write(ROWS[0] + "\n")

    copier = threading.Thread(target=copy)
    copier.start()
    during = inbox.poll(settle_seconds=1)
    stop.set()
    copier.join()
    assert (len(during.detections), during.set_aside) == (0, ())
    assert len(inbox.poll().detections) == path.read_text().count("\n") - 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who is writing")
def test_a_stalled_copy_that_holds_the_file_open_is_waited_for(inbox):
    with (inbox.path / "a.csv").open("w") as file:
        file.write(TABLE)
        file.flush()
        assert len(inbox.poll().detections) == 0
    assert len(inbox.poll().detections) == 3


def test_a_table_that_ends_mid_row_is_waited_for_but_not_for_ever(inbox, monkeypatch):
    write(inbox.path, TABLE[:-20])
    waiting = inbox.poll()
    assert (len(waiting.detections), waiting.set_aside) == (0, ())
    assert "waiting" in waiting.degraded
    monkeypatch.setattr(folder, "STALLED_COPY_S", 0)
    late = inbox.poll()
    assert (len(late.detections), len(late.set_aside)) == (2, 1)


def test_a_shapefile_is_read_once_its_last_part_arrives(inbox):
    path = write_layer(inbox.path / "a.shp", [square()], fire=["a"], time=[TIME])
    held = path.with_suffix(".dbf").rename(inbox.path / ".held")
    assert inbox.poll().perimeters == ()
    held.rename(path.with_suffix(".dbf"))
    assert len(inbox.poll().perimeters) == 1


def test_a_missing_folder_is_a_failure_and_not_an_empty_poll(inbox):
    with pytest.raises(FeedError, match="absent: no such folder"):
        inbox.poll(path="absent")
