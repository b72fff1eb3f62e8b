"""Layouts of agencies and spreadsheets of which there is no sample."""

import numpy as np
import pytest

from feeds.files import ReadOptions, find, read
from state.errors import InputError
from state.observations import iso
from tests.feeds.files.samples import TIME, feature, geojson, square, write, write_layer
from tests.feeds.files.test_perimeters import POLYGON, kml

PACIFIC = ReadOptions(timezone="America/Los_Angeles")  # right for local times, and a trap for the others


@pytest.mark.parametrize(
    "fields",
    [
        {"datetime_utc": "2020-08-14 10:30"},
        {"tUTC": "2020-08-14 10:30", "tLocal": "2020-08-14 03:30"},
        {"date": "2020-08-14", "time_utc": "10:30"},
        {"date": "2020-08-14", "time_utc": "1030"},
        {"time": "2020-08-14 11:30", "timezone": "Europe/Lisbon"},
        {"time": "2020-08-14 10:30Z", "timezone": "Europe/Lisbon"},
        {"fecha": "14/08/2020", "hora": "03:30"},
        {"Datum": "14.08.2020", "Uhrzeit": "3:30"},
        {"datum": "NAD83", "name": "Oak 8/14/2020 3:30 AM"},
        {"name": "Oak 2020-08-14 10:30 UTC"},
        {"data": "infrared", "CONT_DATE": "2020-12-01", "name": "Oak 2020-08-14 03:30"},
        {"CaptureDate": 1597401000000},
        {"ALARM_DATE": "2020-08-01", "CONT_DATE": "2020-08-14 03:30"},
    ],
    ids=str,
)
def test_a_perimeter_s_time(tmp_path, fields):
    (perimeter,) = read(write(tmp_path, geojson(feature(**fields))), PACIFIC).perimeters
    assert iso(perimeter.time) == TIME


def test_a_chosen_field_may_name_its_zone(tmp_path):
    path = write(tmp_path, geojson(feature(flownGMT="2020-08-14 10:30", mgmt="2020-08-14 03:30")))
    for field in ("flownGMT", "mgmt"):
        assert iso(read(path, PACIFIC.model_copy(update={"time_field": field})).perimeters[0].time) == TIME


def test_the_day_of_ignition_is_offered_and_not_assumed(tmp_path):
    with pytest.raises(InputError, match=r"'Ig_Date'.*--time-field"):
        read(write(tmp_path, geojson(feature(Ig_Date="2020-08-14"))))


@pytest.mark.parametrize(
    ("name", "span"),
    [("Day {}", True), ("Aug 1{}", True), ("Oak 8/1{}", True), ("8/1{}/2020 3:30 PM", False)],
)
def test_the_steps_of_a_progression_are_one_fire(tmp_path, name, span):
    when = "<TimeSpan><begin>2020-08-1{}T22:30:00Z</begin><end>2020-09-01</end></TimeSpan>" if span else ""
    steps = (f"<Placemark><name>{name.format(n)}</name>{when.format(n)}{POLYGON}</Placemark>" for n in (3, 4))
    found = read(write(tmp_path, kml("<name>Oak</name>" + "".join(steps))), PACIFIC).perimeters
    assert [(p.source_id, iso(p.time)) for p in found] == [("Oak", f"2020-08-1{n}T22:30:00Z") for n in (3, 4)]


def test_other_polygons_of_an_incident_s_map_are_not_burnt(tmp_path):
    themes = ["Wildfire Daily Fire Perimeter", "Temporary Flight Restriction", "Evacuation Area"]
    shapes = [square(side=0.01 * n) for n in (1, 2, 3)]
    fields = {"name": ["Evacuation Creek"] * 3, "time": [TIME] * 3, "FeatureCategory": themes}
    batch = read(write_layer(tmp_path / "event.gpkg", shapes, **fields))
    assert ([p.geometry.equals(square()) for p in batch.perimeters], len(batch.set_aside)) == ([True], 2)
    clouds = read(write(tmp_path, geojson(feature(time=TIME)), "Oak_CloudCover.geojson"))
    assert (clouds.perimeters, len(clouds.set_aside)) == ((), 1)


def test_a_lone_layer_may_be_named_for_its_time(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", [square()], settings={"layer": "oak_20200814_0330"}, note=["x"])
    assert [(p.source_id, iso(p.time)) for p in read(path, PACIFIC).perimeters] == [("oak", TIME)]


def test_a_file_geodatabase_gets_one_message(tmp_path):
    (tmp_path / "fires.gdb").mkdir()
    for part in ("a1.gdbtable", "a1.gdbtablx"):
        write(tmp_path / "fires.gdb", bytes(99), part)
    (path,) = find([tmp_path])
    with pytest.raises(InputError, match="geodatabase; export"):
        read(path)


@pytest.mark.parametrize(
    "table",
    [
        "  Lon,  Lat, YearDay, Time, FRP\n -120.5, 38.25, 2020227, 1030, 4",
        "lat, lon, rep_date, temp, ws, wd, frp\n38.25, -120.5, 2020-08-14 10:30:00, 25, 9, 270, 4",
        "DataHora,RiscoFogo,Latitude,Longitude,FRP\n2020/08/14 10:30:00,1,38.25,-120.5,4",
        "Breite;Länge;Datum;Uhrzeit;FRP\n38,25;-120,5;14.08.2020;03:30;4",
        "year,month,day,hour,minute,lat,lon,frp\n2020,8,14,3,30,38.25,-120.5,4",
        "date,hour,minute,lat,lon,frp\n2020-08-14,3,30,38.25,-120.5,4",
        "lat,lon,datetime,tz,frp\n38.25,-120.5,2020-08-14 04:30,MDT,4\n38.25,-120.5,2020-08-14 10:30,UTC,4",
        "lat,lon,acq_date,acq_time,timezone,frp\n38.25,-120.5,2020-08-14,1030,America/Denver,4",
        "lat,lon,Time (America/Denver),frp\n38.25,-120.5,2020-08-14 04:30,4",
        "y,x,time_pdt,latest,frp\n38.25,-120.5,2020-08-14 03:30,1,4",
        f"lat,lon,time,FRP (kW)\n38.25,-120.5,{TIME},4000",
        f"Lat (°N),Lon (°W),time,frp\n38.25,120.5,{TIME},4",
        f"lat,lon,time,frp\n38°15'00\"N,120° 30.0' W,{TIME},4",
    ],
    ids=lambda table: table[:40],
)
def test_tables_of_one_hot_spot(tmp_path, table):
    spots = read(write(tmp_path, table + "\n"), PACIFIC).detections
    assert len(spots) == table.count("\n")
    assert set(zip(spots.lon, spots.lat, spots.frp, strict=True)) == {(-120.5, 38.25, 4)}
    assert (spots.time == np.datetime64(TIME[:-1])).all()


@pytest.mark.parametrize(("column", "zone"), [("time_pst", ""), ("seen_local", ""), ("time", "CST")])
def test_hot_spots_in_an_unclear_zone_are_not_taken_for_utc(tmp_path, column, zone):
    path = write(tmp_path, f"lat,lon,{column},timezone,frp\n38,-120,2020-08-14 03:30,{zone},4\n")
    with pytest.raises(InputError, match="--timezone"):
        read(path, ReadOptions(time_field=column))
