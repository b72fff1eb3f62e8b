import numpy as np
import pytest

from feeds.files import ReadOptions, read
from state.errors import InputError
from state.observations import iso
from tests.feeds.files.samples import write

SAME_HOUR = [
    "time,lat,lon,wind_speed_ms,wind_direction,temperature,humidity\n"
    "2020-08-14T10:00Z,38.5,-120.5,10,270,25,40",
    "Time (UTC);Lat;Lon;Wind (km/h);Wind dir;Temp (°F);RH\n14.08.2020 10:00;38,5;-120,5;36,0;W;77;0,4",
    "Latitude: 38.5\nLongitude: -120.5\n"
    "date,hour,ws,wd,temp,rh\n,UTC,kn,deg,K,%\n"
    "2020-08-14,10,19.4384,270,298.15,40",
    "latitude,longitude,utc_offset_seconds\n38.5,-120.5,-25200\n\ntime,temperature_2m (°C),"
    "relative_humidity_2m (%),"
    "wind_speed_10m (mph),wind_direction_10m (°)\n2020-08-14T03:00,25,40,22.3694,270",
]


@pytest.mark.parametrize("text", SAME_HOUR)
def test_units_and_layouts(tmp_path, text):
    (weather,) = read(write(tmp_path, text)).weather
    assert (iso(weather.issued), weather.lon, weather.lat) == ("2020-08-14T10:00:00Z", -120.5, 38.5)
    values = [weather.wind_speed[0], weather.wind_from[0], weather.temperature[0], weather.humidity[0]]
    assert values == pytest.approx([10, 270, 25, 0.4], rel=1e-4)


def test_an_hour_is_known_no_earlier_than_itself_unless_issued_before(tmp_path):
    rows = [f"2020-08-14T{hour}:00Z,38.5,-120.5,{speed},360" for hour, speed in ((11, -9999), (10, 2))]
    header = "time,lat,lon,wind_ms,wind_from"
    observed = read(write(tmp_path, "\n".join([header, *rows]))).weather
    assert [(series.issued.hour, series.time.size) for series in observed] == [(11, 1), (10, 1)]
    text = "\n".join([f"{header},issued,fire", *(f"{row},2020-08-14T06:00Z,oak" for row in rows)])
    (forecast,) = read(write(tmp_path, text)).weather
    assert (forecast.issued.hour, forecast.fire_id) == (6, "oak")
    np.testing.assert_array_equal([forecast.wind_speed, forecast.wind_from], [[2, np.nan], [0, 0]])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("_ms", "", "--wind-unit"), ("Z", "", "--timezone"), (",25,", ",77,", "°F"), ("lat,", "a,", "no place")],
)
def test_what_is_unstated_is_not_guessed(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, SAME_HOUR[0].replace(old, new)))


def test_the_wind_unit_option(tmp_path):
    path = write(tmp_path, SAME_HOUR[0].replace("_ms", ""))
    assert read(path, ReadOptions(wind_unit="km/h")).weather[0].wind_speed[0] == pytest.approx(10 / 3.6)


def test_monthly_points_become_a_grid(tmp_path):
    places = [(80.1, 10), (80.4, 20), (82.2, 30)]
    rows = [f"{day},28.2,{lon},{t},50,3" for day in ("2020-01-31", "2020-02-29") for lon, t in places]
    batch = read(write(tmp_path, "\n".join(["DATE,LAT,LON,T2M,RH2M,PRECTOT", *rows])))
    data = batch.grids[0].data
    assert (data.attrs["period"], str(data.time.values[1])[:10]) == ("month", "2020-02-01")
    np.testing.assert_array_equal(data.lon, [80.25, 80.75, 81.25, 81.75, 82.25])
    np.testing.assert_array_equal(data.temperature[0, 0], [15, 15, np.nan, 30, 30])
    assert batch.set_aside[0].where.endswith("column PRECTOT")
    assert not len(batch.detections)


def rain_of(tmp_path, column, values, hours=(0, 1, 2), others="wind_ms,temp (C)"):
    start = np.datetime64("2020-08-14T21:00")
    rows = [f"{start + 60 * hour}Z,38.5,0,3,20,{value}" for hour, value in zip(hours, values, strict=True)]
    batch = read(write(tmp_path, "\n".join([f"time,lat,lon,{others},{column}", *rows])))
    return np.concatenate([weather.rain for weather in batch.weather]), batch.set_aside


@pytest.mark.parametrize(
    ("column", "values", "hours", "millimetres"),
    [
        ("precipitation_mm", (0, 2.5, ""), (0, 1, 2), (0, 2.5, np.nan)),
        ("Rain (in)", ("T", 0.5, -9999), (0, 1, 2), (0, 12.7, np.nan)),
        ("precip_inches", (1, "broken", 0), (0, 1, 2), (25.4, np.nan, 0)),
        ("p01i", (0.1, 0, 0), (0, 1, 2), (2.54, 0, 0)),
        ("tp", (0.001, 0, 0), (0, 1, 2), (1, 0, 0)),
        ("rain rate (mm/h)", (0, 2, 1), (0, 3, 6), (0, 6, 3)),
        ("precipitation_sum", (8, 8, 5), (1, 2, 3), (np.nan, 8, 5)),
        ("precip_accum_mm", (1200, 1203, 1), (0, 1, 2), (np.nan, 3, 1)),
    ],
)
def test_rain_is_what_fell_since_the_row_before(tmp_path, column, values, hours, millimetres):
    rain, set_aside = rain_of(tmp_path, column, values, hours)
    np.testing.assert_allclose(rain, millimetres, rtol=1e-6)
    assert not set_aside


def test_rain_with_no_unit_beside_us_units_is_set_aside_alone(tmp_path):
    rain, (note,) = rain_of(tmp_path, "precip", (1, 0, 0), others="wind_mph,temp (F)")
    assert np.isnan(rain).tolist() == [True] * 3
    assert note.where.endswith("column precip")


def test_a_summary_of_a_day_is_known_only_when_the_day_is_over(tmp_path):
    text = (
        "time,lat,lon,temperature_c,rh,precipitation_mm,source\n"
        "2007-07-17T22:00Z,34.8,-120.1,30,21,4,gridmet-daily\n2007-07-18T01:00Z,34.8,-120.1,23,28,,station"
    )
    day, reading = read(write(tmp_path, text)).weather
    assert (iso(day.issued), iso(reading.issued)) == ("2007-07-18T08:00:00Z", "2007-07-18T01:00:00Z")
    assert (str(day.time[0]), day.rain[0]) == ("2007-07-17T22:00:00", 4)
