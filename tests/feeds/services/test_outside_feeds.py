"""The walk-through in the docs, and that the conformance checks catch what they promise to."""

import itertools
import os
import re
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest
import requests
import shapely

from feeds.conformance import check_feed, check_http_feed
from feeds.interface import Feed, FeedError, Poll
from feeds.services.base import HttpFeed
from state.observations import Batch, Perimeter
from tests.feeds.services.polling import NOW

SHAPE = shapely.MultiPolygon([shapely.box(10, 40, 10.1, 40.1)])
GOOD = Batch(perimeters=(Perimeter("a", NOW, SHAPE),))


def test_the_feed_in_the_manual_installs_and_runs(tmp_path, server):
    page = (Path(__file__).parents[3] / "docs" / "adding-a-feed.md").read_text()
    for name, text in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text.replace("https://towers.example", server.url))
    config = tmp_path / "assimilator.toml"
    config.write_text('fire_models = ["persistence"]\n' + config.read_text())
    installed, elsewhere = tmp_path / "installed", tmp_path / "elsewhere"
    elsewhere.mkdir()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(installed)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=elsewhere, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--target", installed, tmp_path)
    (tmp_path / "lookout_feed.py").unlink()
    server.answer({"sightings": [{"time": 1723723200, "lon": -120.5, "lat": 38.5}, {"lon": 1}]})
    shown = python("-m", "assimilator", "check", config)
    assert "detections: 1 record, 2024-08-15T12:00:00Z" in shown
    assert "1 set aside: it lacks a time or a place" in shown
    python("-c", (tmp_path / "test_lookout.py").read_text() + "test_it_conforms()")


def feed_of(base, answer):
    class Outside(base, frozen=True):
        def poll(self, poll):
            return answer(self, poll)

    return Outside


def one(time=NOW, shape=SHAPE, **more):
    return Batch(perimeters=(Perimeter("a", time, shape, **more),))


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        (lambda poll: Batch(), "delivered nothing"),
        (lambda poll: one(datetime.fromisoformat("2026-01-01")), "UTC"),
        (lambda poll: one(NOW.replace(year=2030)), "future"),
        (
            lambda poll: one(shape=shapely.MultiPolygon([shapely.box(38, -121, 39, -120)])),
            "longitude, latitude",
        ),
        (lambda poll: one(contained=50), "fraction"),
        (lambda poll: one(poll.now), "had not changed"),
        (lambda poll: Batch(GOOD.perimeters, cursor={"at": NOW}), "not JSON"),
        (lambda poll: poll.cursor.update(a=1) or GOOD, "changed the cursor"),
    ],
)
def test_a_broken_rule_is_named(answer, rule):
    with pytest.raises(AssertionError, match=rule):
        check_feed(feed_of(Feed, lambda _, poll: answer(poll))(), Poll(NOW))


def test_a_feed_with_a_memory_of_its_own_is_caught():
    polls = itertools.count()
    with pytest.raises(AssertionError, match="only through its cursor"):
        check_feed(feed_of(Feed, lambda *_: Batch() if next(polls) else GOOD)(), Poll(NOW))


@pytest.mark.parametrize(
    ("error", "rule"),
    [(None, "passed for an empty reply"), (ValueError, "not FeedError"), (FeedError, "quotes the URL")],
)
def test_a_feed_that_mishandles_failure_is_caught(error, rule):
    def answer(feed, _):
        if requests.get(feed.address, timeout=5).ok:
            return GOOD
        if error:
            raise error(feed.address)
        return Batch()

    with pytest.raises(AssertionError, match=rule):
        check_http_feed(feed_of(HttpFeed, answer), b"fine", poll=Poll(NOW))
