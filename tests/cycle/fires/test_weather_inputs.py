from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from assimilator.cycle.fires.scene_inputs import merge_weather
from state import tables
from state.observations import Weather, to_datetime64
from state.writer import Writer

START = datetime(2020, 8, 14, tzinfo=UTC)


def issue(at, hours, wind, rain=None):
    time = to_datetime64(START) + 3600 * np.array(hours)
    same = np.full(time.size, wind, np.float32)
    weather = Weather(START + timedelta(hours=at), 0.0, 0.0, time, same, same, same, same / 100)
    return weather if rain is None else replace(weather, rain=np.array(rain, np.float32))


def test_a_reading_leaves_the_rest_of_a_forecast_and_its_rain():
    merged = merge_weather(issue(0, [0, 1, 2], 5, [0, 3, 1]), issue(1, [1], 9))
    assert (merged.wind_speed.tolist(), merged.rain.tolist()) == ([5, 9, 5], [0, 3, 1])


def test_a_newer_issue_replaces_the_hours_that_it_spans_and_old_hours_are_forgotten():
    merged = merge_weather(issue(1, [1, 4], 9, [0, 2]), issue(0, [-200, 0, 1, 2, 3], 5, [1] * 5))
    assert (merged.wind_speed.tolist(), merged.rain.tolist()) == ([5, 9, 9], [1, 0, 2])


def test_a_table_without_rain_is_read_and_gains_the_column(tmp_path):
    rows = tables.weather_rows("weather", [issue(0, range(1030), 5)])
    without = replace(rows, variables={name: v for name, v in rows.variables.items() if name != "rain"})
    with Writer(tmp_path) as writer:
        with writer.commit() as commit:
            commit.append(without)
        assert np.isnan(tables.read_weather(writer, "weather", 0, 1030).rain).sum() == 1030
        with writer.commit() as commit:
            commit.append(tables.weather_rows("weather", [issue(1, [1, 2], 9, [0, 4])]))
        assert tables.read_weather(writer, "weather", 1030, 1032).rain.tolist() == [0, 4]
        np.testing.assert_array_equal(writer.open("weather").rain, [np.nan] * 1030 + [0, 4])


def test_daily_and_twice_daily_files_are_never_known_early(shared):
    from feeds.files import read

    for name, wait_hours in (("zaca-ca-2007", {0, 10}), ("badja-forest-au-2019", {0})):
        batch = read(shared / "data" / "weather" / "with-fires" / f"{name}.csv.gz")
        waits = {int((to_datetime64(w.issued) - w.time[-1]).astype(int)) / 3600 for w in batch.weather}
        assert (waits, batch.set_aside) == (wait_hours, ())
        assert np.nansum([weather.rain[0] for weather in batch.weather]) > 0
