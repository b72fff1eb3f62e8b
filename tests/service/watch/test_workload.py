import json
import logging
import re
import threading
import time
from dataclasses import dataclass
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from assimilator.cycle.fires.workload import FireWorkload
from assimilator.models.interface import FireForecast
from assimilator.models.spread.persistence import Persistence
from assimilator.reading import store_summary
from assimilator.service import config
from assimilator.service.watch import webhooks
from assimilator.service.watch.options import Watch
from assimilator.service.watch.workload import WatchWorkload
from assimilator.storage.alerts import KEY
from state.errors import InputError
from state.observations import Batch, Detections, Perimeter, to_datetime64
from state.writer import Commit, Writer
from tests.feeds.services.server import Answer
from tests.support import ROOT, at, disc, eventually, model_set

SECRET = "T0PSECRET"
PAGE = (ROOT / "docs/watched-places.md").read_text()


@dataclass(frozen=True)
class Told(Persistence):
    """Gives all unburnt ground, from 24 hours on, the chance that the perimeter states as its containment."""

    def forecast(self, state, outlook, rng):
        still = super().forecast(state, outlook, rng)
        if outlook.scene.contained == 1:
            raise ValueError("told to fail")
        still.burn_probability[4:] = np.maximum(still.burn_probability[4:], outlook.scene.contained)
        return FireForecast(still.burn_probability, still.arrival_hour)


class Post:
    """The daemon's two workloads on a real store, with a clock that the test moves."""

    def __init__(self, writer, receiver):
        self.writer, self.receiver, self.now = writer, receiver, at(0)
        self.restart()

    def restart(self, *changes, sender_=None):
        usual = {"name": "school", "point": (-119.98, 40), "webhook": f"{self.receiver.url}/{SECRET}"}
        self.sender = sender_ or webhooks.WebhookSender()
        self.workload = WatchWorkload(self.writer, [Watch(**usual | c) for c in changes or [{}]], self.sender)
        self.fires = FireWorkload(
            self.writer, model_set(told=Told()), True, listeners=[self.workload.on_forecast]
        )

    def forecast(self, chance, fire="alder", lon=-120.0, age=timedelta(0)):
        self.now += timedelta(hours=1)
        shape = disc(1000 + (self.now - at(0)).total_seconds() / 3600, lon)
        with self.writer.commit() as commit:
            batch = Batch((Perimeter(fire, self.now - age, shape, "<!all> Fire", contained=chance),))
            self.fires.store_observations("feed", batch, self.now, commit)
        with self.writer.commit() as commit:
            self.fires.finish(fire, self.fires.job(fire, self.now)(), commit)

    def tidy(self):
        with self.writer.commit() as commit:
            self.workload.tidy(self.now, commit)
        return self.undelivered

    def deliver(self):
        eventually(lambda: not self.tidy())
        return [json.loads(seen.body) for seen in self.receiver.seen]

    @property
    def undelivered(self):
        return store_summary.status(self.writer)["undelivered_alerts"]


@pytest.fixture
def post(tmp_path, receiver, monkeypatch):
    monkeypatch.setattr(webhooks, "FIRST_BACKOFF_S", 0.01)
    receiver.answer("ok")
    with Writer(tmp_path) as writer:
        yield Post(writer, receiver)


def test_it_fires_once_a_crossing_and_is_armed_again_only_well_below(post):
    for chance in (0.02, 0.1, 0.3, 0.06, 0.2, 1, 0.25, 0.04, 0.15):  # at 1, only the baseline is left
        post.forecast(chance)
        post.tidy()
        post.restart(sender_=post.sender)
    first, second = post.deliver()
    assert (first["probability"], second["probability"]) == (0.1, 0.15)
    assert first["id"] != second["id"]
    assert (
        first["text"] == "school: 10.0% chance that fire all Fire arrives within 24 h of 2024-07-01T02:00:00Z"
    )
    rows = re.findall(r"^\| (`.*?) \|", PAGE.split("## The request")[1], re.M)
    assert set(first) == set(re.findall(r"\w+", " ".join(rows)))


def test_each_fire_alerts_but_not_a_far_one_nor_an_old_file(post):
    post.forecast(0.5, "old", -119.96, age=timedelta(days=400))
    post.forecast(0.5, "far", -119)
    post.forecast(0.5, "west")
    post.forecast(0.5, "east", -119.95)
    assert [alert["fire"] for alert in post.deliver()] == ["west", "east"]


def test_a_new_or_changed_place_hears_of_the_forecast_that_stands(post):
    post.restart({"lead": "15h"})
    post.forecast(0.3)
    assert not post.tidy()
    polygon = {"name": "farm", "point": None, "polygon": [(-119.98, 40), (-119, 40), (-119, 41)]}
    post.restart({"lead": "18h"}, polygon)
    alerts = {alert["place"]: (alert["probability"], alert["coverage"]) for alert in post.deliver()}
    assert alerts == {"school": (0.15, "inside"), "farm": (0.3, "partly")}


def test_a_files_places_share_an_alert_and_each_is_told_of_once(post, tmp_path_factory, monkeypatch, caplog):
    monkeypatch.setattr("assimilator.service.watch.workload.PLACES_AN_ALERT", 2)
    path = tmp_path_factory.mktemp("places") / "poles.csv"
    rows = ["name,lon,lat", "<!all>,-119.98,40", "burnt,-120,40", "lost,,", "far,10,10", ",-119.981,40"]
    path.write_text("\n".join(rows))
    table = {"name": "poles", "point": None, "file": path}

    def told():
        alerts = post.deliver()
        post.receiver.answer("ok")
        return [[(place["name"], place["probability"]) for place in alert["places"]] for alert in alerts]

    post.restart(table)
    post.forecast(0.3)
    assert (
        post.workload.waiting()[0].body["text"].startswith("poles, burnt and 1 more: 100.0% chance that fire")
    )
    assert told() == [[("burnt", 1), ("<!all>", 0.3)], [("row 5", 0.3)]]
    assert "rows with no position are not watched" in caplog.text
    path.write_text("\n".join([rows[0], "new,-119.982,40", *rows[1:]]))
    post.restart(table)
    assert told() == [[("new", 0.3)]]
    for chance in (0.06, 0.2, 0.04):
        post.forecast(chance)
    assert told() == []
    post.forecast(0.2)
    assert [len(places) for places in told()] == [2, 1]


def test_a_refused_alert_is_kept_and_repeated_unchanged_and_the_url_is_never_told(post, caplog):
    caplog.set_level(logging.DEBUG)
    post.receiver.answer(lambda seen: Answer(f"Cannot POST {seen.path}", 404))
    post.forecast(0.5)
    eventually(lambda: post.tidy()[0]["attempts"] >= 2)
    assert post.undelivered[0].items() >= {"place": "school", "state": "waiting", "cause": "HTTP 404"}.items()
    told = post.writer.get(KEY).decode() + str([vars(record) for record in caplog.records])
    assert "alert not delivered" in told
    assert SECRET not in told
    assert "127.0.0.1" not in told
    post.sender.close()
    refused = post.receiver.seen[0]
    post.receiver.answer("ok")
    post.restart({"webhook": f"{post.receiver.url}/mended"})
    (alert,), (seen,) = post.deliver(), post.receiver.seen
    assert (seen.path, seen.body, seen.headers["Idempotency-Key"]) == ("/mended", refused.body, alert["id"])


def test_the_wait_between_attempts_doubles_up_to_a_limit(post, monkeypatch):
    monkeypatch.setattr(webhooks, "FIRST_BACKOFF_S", 100)
    post.receiver.answer(Answer(status=500))
    post.forecast(0.5)
    (alert,), waits = post.workload.waiting(), []
    for attempts in range(1, 6):
        eventually(lambda attempts=attempts: post.tidy()[0]["attempts"] == attempts)
        waits.append(post.sender.wait_of(alert))
        monkeypatch.setattr(
            webhooks, "time", SimpleNamespace(monotonic=lambda n=attempts: time.monotonic() + 1e3 * n)
        )
    assert waits == pytest.approx([90, 180, 360, 540, 540], rel=0.15)


def test_a_hanging_receiver_holds_up_neither_forecasts_nor_other_places(post):
    release = threading.Event()
    post.receiver.answer(lambda seen: seen.path == "/quick" or release.wait(30))
    post.restart({}, {"name": "farm", "webhook": f"{post.receiver.url}/quick"})
    post.forecast(0.5)
    eventually(lambda: len(post.tidy()) == 1 and len(post.receiver.seen) == 2)
    post.forecast(0.6)
    assert [(row["place"], row["attempts"]) for row in post.tidy()] == [("school", 0)]
    release.set()
    assert len(post.deliver()) == 2


def test_a_delivery_that_could_not_be_recorded_is_not_repeated(post):
    post.forecast(0.5)
    lost = Commit(post.writer)
    eventually(lambda: post.workload.tidy(post.now, lost) or not post.workload.waiting())
    assert post.undelivered
    post.restart(sender_=post.sender)
    assert len(post.deliver()) == 1


def test_an_alert_that_outlives_its_forecast_is_given_up_in_plain_view(post):
    post.forecast(0.5)
    post.now += timedelta(hours=73)
    assert post.tidy()[0]["state"] == "given up"
    post.now += timedelta(days=30)
    assert post.deliver() == []


def load(folder, tables):
    (folder / "config.toml").write_text(
        f'store = "s"\nfire_models = ["persistence"]\n[[feeds]]\nkind = "folder"\npath = "."\n{tables}'
    )
    return config.load(folder / "config.toml")


def test_the_manuals_example_loads(tmp_path):
    watches = load(tmp_path, re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]).watches
    assert [(watch.threshold, watch.lead_hours) for watch in watches] == [(0.1, 24), (0.05, 48)]
    assert "alerts.example" not in repr(watches)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("", "watch 1: give either"),
        ("point = [40, -120]", "longitude first"),
        ('file = "absent.csv"', "absent.csv: No such file"),
        ('point = [0, 0]\nname_field = "a"', "go with `file`"),
        ("polygon = [[0, 0], [1, 1]]", "at least 3"),
        ("point = [0, 0]\nthreshold = 10", "threshold"),
        ('point = [0, 0]\nlead = "4d"', "end at 72h"),
        ("point = [0, 0]\ntreshold = 0.2", "did you mean 'threshold'"),
        (f'point = [0, 0]\n[[watch]]\nname = "b"\npoint = [0, 0]\nwebhook = "{SECRET}"', "watch 2: webhook"),
        (
            'point = [0, 0]\n[[watch]]\nname = "a"\npoint = [1, 1]\nwebhook = "https://b.example"',
            "two watched",
        ),
    ],
)
def test_a_bad_table_is_refused_without_quoting_the_url(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(tmp_path, f'[[watch]]\nname = "a"\nwebhook = "https://a.example/{SECRET}"\n{table}')
    assert SECRET not in str(refusal.value)


def test_a_place_chooses_whether_unconfirmed_fires_alert_it(post):
    near = {"point": (-120.0, 40.0), "threshold": 0.001}
    post.restart(near, near | {"name": "eager", "unconfirmed": True})
    heat = Detections.of(to_datetime64(post.now), [-120.0], [40.0], 250, 2500, b"g18")
    with post.writer.commit() as commit:
        post.fires.store_observations("goes", Batch(detections=heat), post.now, commit)
    (fire,) = post.fires.records
    with post.writer.commit() as commit:
        post.fires.finish(fire, post.fires.job(fire, post.now)(), commit)
    (alert,) = post.deliver()
    assert (alert["place"], alert["confirmed"], alert["perimeter_time"]) == ("eager", False, None)
    assert "(unconfirmed)" in alert["text"]
