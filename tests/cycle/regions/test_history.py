from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from assimilator.cycle.regions.options import RegionOptions
from assimilator.storage.regions.aggregation import history_from
from state.errors import InputError
from state.observations import Batch, Detections, Raster
from tests.cycle.regions.bench import BOX, burned_area, counting_weather, days, grid, hot_spots, utc


def fire_days(detections, box=BOX, **others):
    return history_from(Batch(detections=detections, **others), box, "fire_days")


def missing(history):
    return [str(period) for period in history.periods[np.isnan(history.values).all(axis=(1, 2))]]


@pytest.mark.parametrize("box", [BOX, (-75.2, 3.9, -74.1, 4.6), (179.0, -17.0, -179.0, -16.0)])
def test_fire_days_are_distinct_dates_with_vegetation_fire(box):
    spots = hot_spots(days("2020-01-01", "2020-04-01"), box, a_day=6)
    spots = replace(spots, source_type=np.random.default_rng(1).integers(-1, 3, len(spots)).astype("i1"))
    history = fire_days(Detections.concatenate([spots, spots]), box)
    table = pd.DataFrame({"day": spots.time, "lat": spots.lat // 0.5, "lon": spots.lon % 360 // 0.5})
    table = table[spots.source_type <= 0].drop_duplicates()
    expected = table.groupby([table.day.dt.month - 1, "lat", "lon"]).size()
    for (month, row, column), count in expected.items():
        cell = np.ix_(history.lat == row / 2 + 0.25, history.lon % 360 == column / 2 + 0.25)
        assert history.values[month][cell].item() == count
    assert history.values.sum() == expected.sum()
    assert (np.diff(history.lon) == 0.5).all()


def test_a_cell_holds_its_south_and_west_edges():
    dates = days("2020-01-01", "2020-02-01")
    history = fire_days(Detections.of(dates, np.full(31, 180.0), -0.5), (-180, -90, 180, 90))
    _, row, column = np.argwhere(history.values == 31)[0]
    assert (history.lat[row], history.lon[column]) == (-0.25, -179.75)


@pytest.mark.parametrize(
    ("gap", "months"),
    [
        (("2019-03-10", "2019-03-13"), []),
        (("2019-03-10", "2019-03-20"), ["2019-03"]),
        (("2018-05-01", "2018-06-01"), ["2018-05"]),
        (("2019-01-01", "2020-01-01"), [f"2019-{month:02d}" for month in range(1, 13)]),
    ],
)
def test_a_silence_in_a_busy_archive_is_missing(gap, months):
    dates = np.setdiff1d(days("2018-01-01", "2021-01-01"), days(*gap))
    assert missing(fire_days(hot_spots(dates))) == months


def test_a_wet_season_is_fire_free_but_an_absent_year_is_missing():
    dates = days("2015-01-01", "2021-01-01")
    dates = dates[np.isin(dates.astype("datetime64[M]").astype(int) % 12, [0, 1, 2, 11])]
    dates = dates[np.arange(dates.size) % 4 < 3]
    assert missing(fire_days(hot_spots(dates))) == []
    assert len(missing(fire_days(hot_spots(np.setdiff1d(dates, days("2018-01-01", "2019-01-01")))))) == 12


def test_a_feed_that_vouches_for_its_time_makes_silence_fire_free():
    covered = ((utc("2020-01-01"), utc("2020-03-10")), (utc("2020-03-12"), utc("2020-05-02")))
    history = fire_days(hot_spots(days("2020-01-01", "2020-01-05")), covered=covered)
    assert missing(history) == ["2020-03"]
    assert history.values[[1, 3]].sum() == 0


def test_months_that_an_archive_only_touches_are_left_out():
    history = fire_days(hot_spots(days("2020-01-20", "2020-04-15")))
    assert history.periods.astype(str).tolist() == ["2020-02", "2020-03"]


@pytest.mark.parametrize(("step", "cells"), [(0.1, 1), (1.0, 4)])
def test_daily_power_gives_fire_days(step, cells):
    lat, lon = np.arange(-2 + step / 2, 1, step), np.arange(9 + step / 2, 13, step)
    time = np.delete(days("2020-01-01", "2020-04-01"), 40)
    power = np.zeros((time.size, lat.size, lon.size))
    power[:5, np.abs(lat + 0.55).argmin(), np.abs(lon - 10.45).argmin()] = 3
    history = history_from(Batch(grids=(grid("frp", "frp", power, time, lat, lon, "day"),)), BOX, "fire_days")
    assert (history.values[0, 0, 0], history.values[0].sum(), history.values[2].sum()) == (5, 5 * cells, 0)
    assert missing(history) == ["2020-02"]


def test_a_year_is_the_sum_of_twelve_months_or_missing():
    source = burned_area("2001-01", "2005-07")
    source.data["burned_fraction"][:12, 0, 0] = 0.2
    source.data["burned_fraction"][:, 1, 1] = np.nan
    holed = replace(source, data=source.data.drop_isel(time=30))
    history = history_from(Batch(grids=(holed,)), BOX, "burned_fraction")
    expected = source.data["burned_fraction"].values[:48, :, :3].reshape(4, 12, 2, 3).sum(axis=1).clip(max=1)
    expected[2] = np.nan
    np.testing.assert_allclose(history.values, expected, rtol=1e-6)
    assert history.periods.astype(str).tolist() == ["2001", "2002", "2003", "2004"]


def test_a_box_inside_one_cell_gets_that_cell():
    history = history_from(
        Batch(grids=(burned_area("2001-01", "2002-01"),)), (10.3, -0.2, 10.4, -0.1), "burned_fraction"
    )
    assert (history.lat.tolist(), history.lon.tolist()) == ([-0.25], [10.25])


def test_covariates_come_from_the_period_before():
    height = grid("static", "elevation", 300, None, [-2, 2], [9, 13])
    canopy = Raster("canopy", np.full((40, 40), 0.4, "f4"), (0.1, 0, 9, 0, -0.1, 2), "EPSG:4326")
    grids = (counting_weather("2020-01", "2022-06"), height, burned_area("2020-01", "2022-01"))
    batch = Batch(detections=hot_spots(days("2020-01-01", "2020-04-01")), grids=grids, rasters=(canopy,))
    monthly, yearly = (
        history_from(batch, BOX, target).covariates for target in ("fire_days", "burned_fraction")
    )
    np.testing.assert_allclose(monthly["temperature"][:, 0, 0], [np.nan, 600, 601, 602])
    np.testing.assert_allclose(yearly["temperature"][:, 0, 0], [np.nan, 605.5, 617.5])
    np.testing.assert_allclose(monthly["elevation"], 300)
    np.testing.assert_allclose(yearly["tree_cover"], 0.4)
    own = history_from(batch, BOX, "fire_days", lagged=False).covariates
    np.testing.assert_allclose(own["temperature"][:3, 0, 0], [600, 601, 602])


def test_daily_weather_is_averaged_over_months_that_are_nearly_whole():
    time = days("2020-01-01", "2020-02-10")
    rain = grid("weather", "precipitation", np.arange(40)[:, None, None], time, [-2, 2], [9, 13], "day")
    history = fire_days(hot_spots(days("2020-01-01", "2020-03-01")), grids=(rain, rain))
    np.testing.assert_allclose(history.covariates["precipitation"][:, 0, 0], [np.nan, 15, np.nan], rtol=1e-6)


def test_data_from_elsewhere_is_no_history():
    with pytest.raises(InputError, match="no complete month of hot spots within 50,0,51,1"):
        fire_days(hot_spots(days("2020-01-01", "2020-04-01")), (50, 0, 51, 1))


@pytest.mark.parametrize(
    "bad", [{"name": "../x"}, {"box": (0, 5, 1, 4)}, {"box": (3, 0, 3, 1)}, {"box": (0, 0, float("nan"), 1)}]
)
def test_bad_options_are_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        RegionOptions(**{"name": "x", "box": BOX} | bad)
