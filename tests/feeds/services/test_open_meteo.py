import json

import numpy as np
import pytest

from feeds.conformance import check_http_feed
from feeds.interface import FeedError, FireSite, Poll
from feeds.services.open_meteo import OpenMeteoFeed
from tests.feeds.services.polling import NOW, Poller
from tests.feeds.services.server import Answer


def site(name, lon=6.9, lat=52.3):
    return FireSite(name, lon, lat, (lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1))


def forecast(wind_from=360, unit="m/s"):
    return {
        "hourly_units": {"wind_speed_10m": unit, "wind_direction_10m": "°"},
        "hourly": {
            "time": [1786795200, 1786798800],
            "wind_speed_10m": [10],
            "wind_direction_10m": [wind_from, -9999],
        },
    }


def each_point(seen):
    return [forecast() for _ in seen.query["latitude"].split(",")]


def test_the_recorded_forecast_in_local_time_and_km_per_hour(server, replies):
    server.answer(replies / "open-meteo" / "forecast-2026-10-03.json")
    (weather,) = Poller(OpenMeteoFeed(url=server.url), fires=(site("a"),))().weather
    assert (weather.fire_id, weather.issued, weather.time[0]) == ("a", NOW, np.datetime64("2026-10-02T22:00"))
    first_hour = [
        column[0] for column in (weather.wind_speed, weather.wind_from, weather.temperature, weather.humidity)
    ]
    assert first_hour == pytest.approx([2.5, 142, 11.8, 0.87])
    assert server.seen[0].query["timezone"] == "GMT"


def test_variables_that_a_reply_lacks_are_missing(server, replies):
    server.answer(replies / "open-meteo" / "archive-1953-01-31.json")
    (weather,) = Poller(OpenMeteoFeed(url=server.url), fires=(site("a"),))().weather
    assert np.isnan(weather.wind_from).all()
    assert np.isfinite(weather.wind_speed).all()


def test_bare_nan_and_null_cost_only_their_own_values(server, replies):
    server.answer(replies / "composed" / "open-meteo-two-points-nan.txt")
    one, two = Poller(OpenMeteoFeed(url=server.url), fires=(site("a"), site("b", 8)))().weather
    assert np.isfinite(one.wind_speed).all()
    assert (two.fire_id, two.lon, np.isnan(two.wind_speed).tolist()) == ("b", 8, [False, False, True])


@pytest.mark.parametrize(("status", "message"), [(400, "Latitude must be"), (429, "asked to wait 60 s")])
def test_errors(server, replies, status, message):
    server.answer(Answer(replies / "composed" / f"open-meteo-error-{status}.json", status))
    with pytest.raises(FeedError, match=message):
        Poller(OpenMeteoFeed(url=server.url), fires=(site("a"),))()


@pytest.mark.parametrize(("stated", "kept"), [(45, 45), (135, 135), (225, 225), (315, 315), (360, 0)])
def test_wind_keeps_the_direction_that_it_comes_from(server, stated, kept):
    server.answer(forecast(stated, "kn"))
    (weather,) = Poller(OpenMeteoFeed(url=server.url), fires=(site("a"),))().weather
    np.testing.assert_allclose(
        [weather.wind_from, weather.wind_speed], [[kept, np.nan], [5.144, np.nan]], 1e-3
    )


def test_an_unknown_unit_is_not_guessed(server):
    server.answer([forecast(), forecast(unit="beaufort")])
    batch = Poller(OpenMeteoFeed(url=server.url), fires=(site("a"), site("b", 8)))()
    assert [weather.fire_id for weather in batch.weather] == ["a"]
    assert "beaufort" in batch.set_aside[0].reason


def test_only_new_fires_and_old_forecasts_are_fetched(server):
    server.answer(each_point)
    poller = Poller(OpenMeteoFeed(url=server.url), fires=(site("a"), site("neighbour", 6.901)))
    assert len(poller().weather) == 2
    assert server.seen[0].query["longitude"] == "6.9"
    assert not poller(hours=1).weather
    poller.context["fires"] = (site("a"), site("b", 8))
    assert [[weather.fire_id for weather in poller(hours=hours).weather] for hours in (1, 4)] == [
        ["b"],
        ["a"],
    ]
    assert (len(server.seen), set(poller.cursor["fetched"])) == (3, {"a", "b"})


def test_many_fires_are_served_in_turn_within_the_free_limits(server):
    server.answer(each_point)
    poller = Poller(OpenMeteoFeed(url=server.url), fires=tuple(site(f"f{n}", n / 10) for n in range(700)))
    first, too_soon, rest = poller(), poller(seconds=10), poller(minutes=1)
    assert [len(batch.weather) for batch in (first, too_soon, rest)] == [500, 0, 200]
    assert ("200 places wait" in first.degraded, rest.degraded) == (True, "")
    assert max(len(seen.query["latitude"].split(",")) for seen in server.seen) == 100


def test_a_paid_key(server):
    server.answer(each_point)
    Poller(OpenMeteoFeed(url=server.url, key="s3cr3t"), fires=(site("a"),))()
    assert server.seen[0].query["apikey"] == "s3cr3t"
    assert OpenMeteoFeed(key="s3cr3t").address.startswith("https://customer-api.")


def test_it_conforms():
    assert check_http_feed(
        OpenMeteoFeed, json.dumps(forecast()).encode(), poll=Poll(NOW, fires=(site("a"),))
    ).weather


def test_rain_comes_with_a_week_of_past_days_at_first_and_after_an_outage(server):
    answer = forecast()
    answer["hourly"]["precipitation"], answer["hourly_units"]["precipitation"] = [0.5, None], "inch"
    server.answer(lambda seen: answer)
    poller = Poller(OpenMeteoFeed(url=server.url), fires=(site("a"),))
    np.testing.assert_allclose(poller().weather[0].rain, [12.7, np.nan], 1e-6)
    poller(hours=7), poller(hours=72)
    assert [seen.query["past_days"] for seen in server.seen] == ["7", "2", "7"]
    assert "precipitation" in server.seen[0].query["hourly"]
