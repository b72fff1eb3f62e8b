import numpy as np
import pytest

from feeds.files import ReadOptions, read
from state.errors import InputError
from state.observations import iso
from tests.files.samples import write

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
