from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from assimilator.models.spread.covariates.weather import hourly, weather_effect
from assimilator.models.spread.covariates.weather.parameters import PEAK_SOLAR_HOUR, harmonics, shipped
from state.observations import Weather

NOW = 480_000 + 8  # midnight by the sun at 120° W
LON = -120.0
PACE = (NOW - 48, NOW)
WEEK = np.arange(-120, 73)


def usual(hours=WEEK, lon=LON):
    day, waves = shipped().usual, harmonics(NOW + np.asarray(hours) + lon / 15 - PEAK_SOLAR_HOUR)
    wind = (day.wind + 1) * np.exp(waves @ day.log_wind_cycle) - 1
    time = ((NOW + np.asarray(hours)) * 3600).astype("datetime64[s]")
    issued = datetime.fromtimestamp(NOW * 3600, UTC)
    return Weather(issued, lon, 38.0, time, wind, 0 * wind, *day.air(waves), rain=0 * wind)


def changed(weather, first, last=72, **values):
    hours = weather.time.astype(np.int64) / 3600 - NOW
    rows = (hours > first) & (hours <= last)
    return replace(weather, **{k: np.where(rows, v, getattr(weather, k)) for k, v in values.items()})


def effect(weather, pace=PACE):
    return weather_effect(weather, weather.lon if weather else LON, pace, NOW)


def growth(weather, lead=72, pace=PACE):
    return np.exp(effect(weather, pace).log_growth[:lead]).mean()


@pytest.mark.parametrize("lon", [-120.0, 0.0, 150.0])
@pytest.mark.parametrize("pace", [PACE, None])
def test_a_usual_day_changes_nothing_at_any_hour(lon, pace):
    result = effect(usual(lon=lon), pace)
    assert result.covered.all()
    np.testing.assert_allclose([result.log_growth, result.stop_log_odds], 0, atol=1e-9)


def test_a_place_with_humid_nights_has_no_cycle_either():
    weather = usual()
    humid = replace(
        weather, humidity=weather.humidity.min() * (weather.humidity / weather.humidity.min()) ** 1.5
    )
    assert np.abs(effect(humid).log_growth).max() < 0.1
    assert (
        np.ptp(effect(replace(humid, time=humid.time + 120 * 3600)).log_growth) > 0.5
    )  # with no past to tell


def test_hours_without_weather_are_exactly_nothing():
    hot = changed(usual(np.r_[-48:11, 30:41]), 0, temperature=42, humidity=0.04, rain=0.1)
    result = effect(replace(hot, rain=np.empty(0)))
    assert np.flatnonzero(result.covered).tolist() == [*range(10), *range(30, 40)]
    assert (result.log_growth[result.covered] > 0.3).all()
    assert not np.c_[result.log_growth, result.stop_log_odds][~result.covered].any()
    for nothing in (None, usual([]), usual(np.arange(-200, -5))):
        assert not np.c_[effect(nothing).log_growth, effect(nothing).covered].any()


@pytest.mark.parametrize("pace", [PACE, None])
def test_heat_and_dryness_double_growth_and_rain_cuts_it(pace):
    hot = changed(usual(), 0, temperature=usual().temperature + 8, humidity=usual().humidity / 2)
    cool = changed(usual(), 0, temperature=usual().temperature - 8, humidity=usual().humidity * 2)
    wet = changed(usual(), 0, 4, rain=5)
    assert growth(hot, pace=pace) > 2 * growth(cool, pace=pace)
    assert growth(wet, pace=pace) < 0.65
    stops = [effect(weather, pace).stop_log_odds[23] for weather in (hot, cool, wet)]
    assert stops[0] < 0 < min(stops[1:])


@pytest.mark.parametrize("change", [{"wind_speed": 12}, {"humidity": 0.02, "temperature": 40}, {"rain": 3}])
def test_a_change_tomorrow_shows_at_36_hours_and_not_at_12(change):
    result = effect(changed(usual(), 30, **change))
    np.testing.assert_allclose([result.log_growth[:30], result.stop_log_odds[:30]], 0, atol=1e-9)
    assert abs(result.log_growth[35]) > 0.3


def test_heat_that_the_pace_already_holds_counts_for_less():
    warmer = usual().temperature + 8
    new, old = (growth(changed(usual(), first, temperature=warmer)) for first in (0, -200))
    assert 1 < old < new**0.6
    assert growth(changed(usual(), -200, 0, temperature=warmer)) < 0.85


@pytest.mark.parametrize("hours_of_day", [[15], [9, 15], [15, 18], [0, 6, 12, 18]])
def test_sparse_rows_give_what_hourly_ones_do(hours_of_day):
    def windy(hours):
        weather = usual(hours)
        return changed(weather, -1, 200, wind_speed=(weather.wind_speed + 1) * 1.5 - 1)

    sparse = effect(windy(np.add.outer(np.arange(-120, 96, 24), hours_of_day).ravel()))
    assert sparse.covered.all()
    np.testing.assert_allclose(sparse.log_growth[24:], effect(windy(WEEK)).log_growth[24:], atol=0.07)


def test_each_variable_counts_without_the_others():
    blank = dict.fromkeys(("wind_speed", "temperature", "humidity", "rain"), np.full(WEEK.size, np.nan))
    for name, value, sign in (
        ("wind_speed", 10, 1),
        ("temperature", 40, 1),
        ("humidity", 0.9, -1),
        ("rain", 1, -1),
    ):
        alone = changed(replace(usual(), **blank | {name: getattr(usual(), name)}), 0, **{name: value})
        assert effect(alone).covered.all()
        assert sign * np.log(growth(alone)) > 0.3


def test_any_weather_gives_bounded_effects():
    rng = np.random.default_rng(0)
    for _ in range(100):
        weather = usual(rng.integers(-200, 100, rng.integers(1, 60)))  # out of order, with repeats
        wild = {
            name: rng.choice([np.nan, -5, 0, 0.5, 1, 70, 900], weather.time.size)
            for name in ("wind_speed", "temperature", "humidity", "rain")
        }
        result = effect(replace(weather, **wild), (NOW - rng.uniform(0, 400), NOW))
        assert (np.abs([result.log_growth, result.stop_log_odds]) < 10).all()


def test_remembered_rain_is_a_fading_sum_and_a_daily_total_is_spread_over_its_day():
    times, rain = np.arange(1.0, 100), np.random.default_rng(0).exponential(1, 99)
    hours = np.arange(50.0, 90)
    ages = hours[:, None] - times
    expected = np.where(ages >= 0, np.minimum(0.6 ** ((ages - 12) / 24), 1), 0) @ rain
    np.testing.assert_allclose(hourly.remembered_rain(times, rain, hours, 0.6)[0], expected)
    daily, known = hourly.remembered_rain(np.array([24.0, 48]), np.array([0, 12.0]), np.arange(23.5, 50), 1.0)
    assert (daily[[0, 1, 13, 26]].tolist(), known.sum()) == ([0, 0.25, 6.25, 12], 25)
