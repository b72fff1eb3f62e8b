"""Hot spots and station weather in the layouts of their providers. All rows are composed."""

import json

import numpy as np
import pytest

from feeds.files import ReadOptions, read
from feeds.files.summary import summarise
from state.errors import InputError
from state.observations import iso
from tests.feeds.files.samples import write

FIRMS = "latitude,longitude,scan,track,acq_date,acq_time,satellite,confidence,frp\n"


def spots_of(tmp_path, rows, header=FIRMS, **options):
    return read(write(tmp_path, header + "\n".join(rows)), ReadOptions(**options)).detections


def test_each_satellite_has_its_own_scale_of_confidence_and_pixel(tmp_path):
    given = [("0,0", "Met12", 0.93), ("0,0", "Met12", 0.2), ("410,1500", "Met10", 90), ("1,1", "Terra", 1)]
    given += [("0.4,0.4", "N20", "n"), ("0,0", "GOES-19", 15)]
    spots = spots_of(tmp_path, [f"40.2,-4.3,{p},2026-08-10,1310,{s},{c},41" for p, s, c in given])
    assert spots.confidence.tolist() == [2, 0, 2, 0, 1, 0]
    assert spots.pixel_m.tolist() == pytest.approx([1000, 1000, 3000, 1000, 400, 2000])
    assert spots.geostationary.tolist() == [True, True, True, False, False, True]


def test_the_satellites_of_every_provider_are_known(tmp_path):
    pixels = {"NPP-375": 375, "SUOMI NPP": 375, "S-NPP": 375, "NOAA 21": 375, "NOAA-20": 375, "JPSS1": 375}
    pixels |= {"AQUA_M-T": 1000, "TERRA_M-M": 1000, "NOAA-18D": 1100, "METOP-C": 1100, "Sentinel-3A": 1000}
    pixels |= {"S3B": 1000, "MSG-03": 3000, "Meteosat-11": 3000, "MTG-I1": 1000, "GOES-EAST": 2000}
    pixels |= {"GOES-13": 4000, "G18FRP": 2000, "HIMAWARI-9": 2000, "Him9": 2000, "L8": 30, "TRMM": 2400}
    rows = [f"40,-4,2026-08-10T13:10Z,{name}" for name in pixels]
    batch = read(write(tmp_path, "\n".join(["lat,lon,time,satellite", *rows])))
    assert dict(zip(pixels, batch.detections.pixel_m.tolist(), strict=True)) == pixels
    assert not batch.set_aside


def test_an_unknown_satellite_is_named_and_coarse(tmp_path):
    batch = read(write(tmp_path, "lat,lon,time,satellite\n40,-4,2026-08-10T13:10Z,Ember-7"))
    assert batch.detections.pixel_m.tolist() == [2000]
    assert "Ember-7" in batch.set_aside[0].where
    assert "not a known satellite" in batch.set_aside[0].reason


@pytest.mark.parametrize("zone", [None, "America/Sao_Paulo"])
def test_inpe_is_utc_even_at_midnight(tmp_path, zone):
    rows = [f" -10.{row:02},-45.0,GOES-19,2026-10-23 00:00:00" for row in range(30)]
    spots = spots_of(tmp_path, rows, "lat,lon,satelite,data\n", timezone=zone)
    assert spots.time.tolist() == [np.datetime64("2026-10-23T00:00:00").item()] * 30


def test_hms_names_its_power(tmp_path):
    header = "Lon, Lat, YearDay, Time, Satellite, Method of Detect, Ecosys, Fire RadPower\n"
    rows = [f"-121.2, 39.5, 2022199, 0940, SUOMI NPP, VIIRS, 22, {frp}" for frp in (12.5, -999.0)]
    np.testing.assert_array_equal(spots_of(tmp_path, rows, header).frp, [12.5, np.nan])


def test_cwfis_hot_spots_are_not_their_weather(tmp_path):
    header = "lat,lon,rep_date,source,sensor,satellite,temp,rh,ws,wd\n"
    spots = spots_of(tmp_path, ["55,-120,2023-08-17 20:10:00,NASA,VIIRS-I,S-NPP,25,30,10,270"], header)
    assert (spots.satellite.tolist(), spots.pixel_m.tolist()) == ([b"snpp"], [375])


def test_inspect_names_columns_that_look_usable(tmp_path):
    text = "lat,lon,time,satellite,heat_power,daynight\n40,-4,2026-08-10T13:10Z,N20,12,D"
    assert summarise(write(tmp_path, text), ReadOptions())["unused_columns"] == ["heat_power"]
    text = "lat,lon,time,wind_ms,wind_dir,moist_rh,hum_2\n40,-4,2026-08-10T13:00Z,3,90,20,20"
    assert "hum_2" in summarise(write(tmp_path, text), ReadOptions())["unused_columns"]


GEOMET = {"CLIMATE_IDENTIFIER": "1", "LOCAL_DATE": "2023-08-17 15:00:00", "LOCAL_HOUR": 15}
GEOMET |= {"UTC_DATE": "2023-08-17T23:00:00", "TEMP": 25, "RELATIVE_HUMIDITY": 15}
GEOMET |= {"WIND_DIRECTION": 27, "WIND_SPEED": 36}
BUREAU = {"wmo": 1, "local_date_time": "18/09:00am", "local_date_time_full": "20230818090000"}
BUREAU |= {"aifstime_utc": "20230817230000", "lat": 49.95, "lon": -119.4, "gust_kmh": 50, "air_temp": 25}
BUREAU |= {"rain_trace": "-", "rel_hum": 15, "wind_dir": "W", "wind_spd_kmh": 36, "wind_spd_kt": 19}
SYNOPTIC = {"date_time": ["2023-08-17T23:00:00Z"], "air_temp_set_1": [25], "relative_humidity_set_1": [15]}
SYNOPTIC |= {"wind_speed_set_1": [10], "wind_direction_set_1": [270]}
POINT = {"type": "Point", "coordinates": [-119.4, 49.95]}
SPREAD = "Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format in Local"
MEASURES = (
    "Air Temperature in degrees C,Relative humidity in percentage %,Wind speed in km/h,Wind speed quality,"
    "Wind direction in degrees true,Speed of maximum windgust in last 10 minutes in  km/h,#\n"
)
STATIONS = {
    "canada": "Longitude (x),Latitude (y),Climate ID,Date/Time (LST),Year,Month,Day,Time (LST),Temp (°C),"
    "Temp Flag,Rel Hum (%),Wind Dir (10s deg),Wind Spd (km/h),Wind Spd Flag\n"
    "-119.40,49.95,1,2023-08-17 15:00,2023,08,17,15:00,25 °C,,15%,27,36 km/h,\n"
    "-119.40,49.95,1,2023-08-17 16:00,2023,08,17,16:00,,,,,,",
    "canada in french": "Longitude (x),Latitude (y),ID climatologique,Date/Heure (HNL),Heure (HNL),Temp (°C),"
    "Hum. rel (%),Dir. du vent (10s deg),Vit. du vent (km/h)\n"
    '"-119,40","49,95",1,2023-08-17 15:00,15:00,"25,0",15,27,36',
    "geomet": f"x,y,{','.join(GEOMET)}\n-119.4,49.95,{','.join(map(str, GEOMET.values()))}",
    "geomet json": json.dumps({"features": [{"geometry": POINT, "properties": GEOMET}]}),
    "synoptic": "# STATION: EXMP1\n# LATITUDE: 49.95\n# LONGITUDE: -119.4\n# ELEVATION [ft]: 900\n"
    "Station_ID,Date_Time,air_temp_set_1,air_temp_set_2,relative_humidity_set_1,wind_speed_set_1,"
    "wind_direction_set_1,wind_gust_set_1,wind_cardinal_direction_set_1d\n"
    ",,Fahrenheit,Fahrenheit,%,Miles/hour,Degrees,Miles/hour,code\n"
    "EXMP1,08/17/2023 16:00 PDT,77,90,15,22.3694,270,30,W",
    "synoptic json": json.dumps(
        {
            "UNITS": {"air_temp": "Celsius", "relative_humidity": "%", "wind_speed": "m/s"},
            "STATION": [{"STID": "A", "LATITUDE": "49.95", "LONGITUDE": "-119.4", "OBSERVATIONS": SYNOPTIC}],
        }
    ),
    "iowa": "station,valid,lon,lat,tmpf,dwpf,relh,drct,sknt,p01i,gust,metar\n"
    "EXM,2023-08-17 23:00,-119.4,49.95,77,M,15,270,19.4384,M,M,KEXM 172300Z 27019KT",
    "iowa in local time": "station,valid,tmpc,relh,drct,sped,metar\n"
    "EXM,2023-08-17 16:00,25,15,270,22.3694,KEXM 172300Z 27019KT",
    "bureau json": json.dumps({"observations": {"header": [], "data": [BUREAU]}}),
    "bureau axf": "[notice]\n[$]\n\n[data]\n"
    + ",".join(name + "[80]" * isinstance(value, str) for name, value in BUREAU.items())
    + f"\n{','.join(map(json.dumps, BUREAU.values()))}\n[$]\n",
    "bureau archive": f"hm,Station Number,{SPREAD} time,{SPREAD} standard time,{MEASURES}"
    "hm, 1,2023,08,17,16,00,2023,08,17,15,00, 25.0, 15, 36.0,N,270, 50,#",
    "bureau archive with dates": "hm,Station Number,Day/Month/Year in DD/MM/YYYY format,"
    f"Hour24:Minutes in HH24:MI format in Local standard time,{MEASURES}"
    "hm, 1,17/08/2023,15:00, 25.0, 15, 36.0,N,270, 50,#",
}


@pytest.mark.parametrize("provider", STATIONS)
def test_station_weather_as_it_is_handed_out(tmp_path, provider):
    position = "-119.4,49.95" if "archive" in provider or "local" in provider else "0,1"
    options = ReadOptions(timezone="America/Vancouver", position=position)
    batch = read(write(tmp_path, STATIONS[provider]), options)
    (weather,) = batch.weather
    assert (iso(weather.issued), weather.lon, weather.lat) == ("2023-08-17T23:00:00Z", -119.4, 49.95)
    values = [weather.wind_speed[0], weather.wind_from[0], weather.temperature[0], weather.humidity[0]]
    assert values == pytest.approx([10, 270, 25, 0.15], rel=1e-4)
    assert (batch.set_aside, batch.unused_columns) == ((), ())


def test_a_row_of_totals_decides_no_unit(tmp_path):
    rows = [f"2026-08-09T1{hour}:00Z,39.5,-121.2,36,270,28,0.4" for hour in range(3)]
    lines = [
        "time,lat,lon,wind_kmh,wind_dir,temperature,humidity",
        *rows,
        "Total,118.5,-363.6,108,810,84,1.2",
    ]
    batch = read(write(tmp_path, "\n".join(lines)))
    assert [(w.temperature[0], w.humidity[0]) for w in batch.weather] == [pytest.approx((28, 0.4))] * 3
    assert len(batch.set_aside) == 1


def test_humidity_from_the_dew_point(tmp_path):
    text = "valid,lon,lat,tmpf,dwpf,drct,sknt\n2023-08-17 23:00,-119,49,68,50,270,5"
    (weather,) = read(write(tmp_path, text)).weather
    assert weather.humidity[0] == pytest.approx(12.28 / 23.39, abs=0.003)  # saturation at 10 and 20 °C, hPa


def test_directions_that_may_be_tens_of_degrees_are_refused(tmp_path):
    rows = [f"2026-08-{10 + n // 24}T{n % 24:02}:00Z,39.5,-121.2,3,{n % 36 + 1}" for n in range(72)]
    with pytest.raises(InputError, match="tens of degrees"):
        read(write(tmp_path, "\n".join(["time,lat,lon,wind_ms,wind_dir", *rows])))
