from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from assimilator.models.interface import LEAD_HOURS
from assimilator.models.spread.blend import Blend
from assimilator.models.spread.front.weather_effect import WeatherPace
from feeds.files import read
from state.observations import Batch, Perimeter, Weather, to_datetime64
from tests import support
from tests.models.spread.front.fires import (
    FIRST,
    LAT,
    LON,
    MODEL,
    disc,
    forecast,
    perimeter,
    rings,
    run,
    spots,
)
from tests.web.stores import site_of

RADII = (1000, 1300, 1600, 1900)
HOURS = np.arange(-72, 74)  # from the last perimeter


def weather(until=72, **coming):
    """Ordinary up to the last perimeter, and then as stated."""
    usual = {"wind_speed": 3, "wind_from": 270, "temperature": 22, "humidity": 0.3, "rain": 0}
    kept = until >= HOURS
    columns = {
        name: np.where(HOURS > 0, coming.get(name, v), v).astype("f4")[kept] for name, v in usual.items()
    }
    time = to_datetime64(FIRST) + (72 + HOURS[kept]).astype("timedelta64[h]")
    return Weather(FIRST + timedelta(hours=71), LON, LAT, time, **columns)


@pytest.fixture(scope="module")
def fire():
    return run(rings(*RADII))


def under(fire, given):
    return forecast(fire[0], replace(fire[1], weather=given))


def growth(fire, given, columns=slice(None)):
    """Expected cells, by lead."""
    chance = under(fire, given).burn_probability * ~fire[1].burnt
    return dict(zip(LEAD_HOURS, chance[:, :, columns].sum(axis=(1, 2)), strict=True))


@pytest.mark.parametrize(("hot", "cool"), [((42, 0.04), (3, 1.0)), ((34, 0.12), (15, 0.65))])
def test_hot_and_dry_gives_at_least_twice_the_growth_of_cool_and_damp(fire, hot, cool):
    high, low = (growth(fire, weather(temperature=t, humidity=h)) for t, h in (hot, cool))
    assert min(high[lead] / low[lead] for lead in (24, 48, 72)) >= 2


def test_20_mm_of_rain_cuts_growth(fire):
    wet, dry = growth(fire, weather(rain=np.where(HOURS <= 4, 5, 0))), growth(fire, weather())
    assert max(wet[lead] / dry[lead] for lead in (24, 72)) < 0.6


def test_a_wind_change_tomorrow_afternoon_shows_at_36_hours_and_not_at_12(fire):
    changed = weather(wind_speed=np.where(HOURS >= 24, 12, 3), wind_from=np.where(HOURS >= 24, 90, 270))
    np.testing.assert_allclose(
        *(under(fire, given).burn_probability[LEAD_HOURS <= 12] for given in (changed, weather())), atol=1e-5
    )
    west = fire[1].grid.x < 0
    assert growth(fire, changed)[36] > 1.1 * growth(fire, weather())[36]
    assert growth(fire, changed, west)[36] > 1.4 * growth(fire, weather(), west)[36]


def test_hours_without_weather_are_recorded_and_are_not_calm(fire):
    short, calm = weather(until=24), weather(wind_speed=np.where(HOURS > 24, 0, 3))
    result = under(fire, short)
    assert result.diagnostics["weather_hours"] == pytest.approx(24, abs=1)
    assert "part_of_weather" in result.lacked
    assert not {"weather", "part_of_weather"} & set(under(fire, calm).lacked)
    later = [(g := growth(fire, given))[72] - g[36] for given in (short, None, calm)]
    assert later[0] == pytest.approx(later[1], rel=0.15)
    assert later[2] < 0.75 * later[0]


def test_a_file_whose_wind_ends_early_is_recorded_as_such(shared):
    issues = read(shared / "data" / "faults" / "wind_ends_early.csv").weather
    mapped = Perimeter("fire", datetime(2026, 8, 10, 1, tzinfo=UTC), support.disc(1000, -120.49, 38.51))
    result = forecast(*run([*issues, mapped]))
    assert "part_of_weather" in result.lacked
    assert result.diagnostics["weather_hours"] == pytest.approx(25, abs=2)


def test_a_step_longer_than_the_weather_has_none_for_the_rest():
    doubled = WeatherPace(np.full(72, 2.0), np.ones(72), 72)
    assert doubled.odds_factors(np.array([0, 144]), 1.0) == pytest.approx([1.5])


def test_each_span_adds_the_weathers_multiple_of_its_growth():
    odds = np.array([0, 1, 2, 3])[:, None] * np.geomspace(3, 1e-3, 200)
    pace = WeatherPace(np.repeat([1.5, 0.3, 1.0], 24), np.ones(72), 72)
    changed = pace.applied(odds, np.ones(200), np.array([0, 24, 48, 72]))
    added = [np.diff((each / (1 + each)).sum(axis=1)) for each in (changed, odds)]
    assert added[0] / added[1] == pytest.approx([1.5, 0.3, 1], rel=1e-3)


def test_the_weathers_factor_is_its_effect_on_the_map(fire):
    hot = weather(temperature=35, humidity=0.1)
    stated = under(fire, hot).diagnostics["factor_weather"]
    assert stated == pytest.approx(growth(fire, hot)[72] / growth(fire, None)[72], rel=0.15)


def test_an_input_that_is_absent_is_no_reason():
    stated = forecast(*run(rings(10_000, 16_000, 24_000))).diagnostics
    assert [stated[f"factor_{name}"] for name in ("heat", "weather", "containment")] == pytest.approx([1] * 3)


def test_growth_heat_and_containment_each_move_their_own_factor():
    def factor(name, observations):
        return forecast(*run(observations)).diagnostics[f"factor_{name}"]

    assert factor("growth", rings(500, 1200, 2400, 4000)) > 1 > factor("growth", rings(3990, 3995, 4000))
    assert factor("heat", [*rings(*RADII), spots(73, 2300, np.linspace(-900, 900, 12), 80.0)]) > 1.2
    assert factor("containment", [*rings(*RADII[:-1]), perimeter(72, disc(1900), contained=0.95)]) < 0.7


def test_the_reasons_reach_the_api_through_the_blend(tmp_path):
    young = perimeter(72, disc(500, x=200_000), fire="young")
    batch = Batch((*rings(*RADII)[-2:], young), weather=(weather(until=30, temperature=40, humidity=0.05),))
    support.run_replay(tmp_path, batch, support.model_set(front=MODEL, blend=Blend()))
    with site_of(tmp_path) as site:
        why, first = ({r["driver"]: r for r in site.api(f"fires/{id}")["why"]} for id in ("fire", "young"))
    assert (why["weather"]["effect"], why["heat"]["effect"]) == ("raises", "unknown")
    assert "of the 72 hours" in why["weather"]["text"]
    assert why["growth"]["factor"] > 0
    assert first["weather"]["effect"] == "unknown"
    assert "growth" not in first  # one perimeter shows no pace
