import bz2
import gzip
import json
import lzma
import re
from datetime import date, time

import numpy as np
import openpyxl
import pyproj
import pytest
import shapely

from feeds.files import ReadOptions, read
from feeds.files.hot_spots import read_hot_spots
from state.errors import InputError
from state.observations import Detections
from tests.feeds.files.samples import (
    HEADER,
    ROWS,
    TABLE,
    TIMES,
    assert_same_hot_spots,
    feature,
    geojson,
    write,
    write_layer,
)

EXPECTED = Detections.of(
    TIMES,
    lon=[-120.5, 131.25, -147.75],
    lat=[38.51234, -12.125, 64.2],
    frp=[3.5, 120.25, 0.75],
    pixel_m=[600, 1000, 500],
    satellite=[b"snpp", b"terra", b"noaa20"],
    confidence=[1, 2, 0],
    source_type=[0, 0, 2],
)
RECORDS = [dict(zip(HEADER.split(","), row.split(","), strict=True)) for row in ROWS]


def dates_as(spelling):
    return re.sub(r"\d{4}-\d\d-\d\d", lambda found: date.fromisoformat(found[0]).strftime(spelling), TABLE)


SAME_TABLE = {
    "clean": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "utf-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": TABLE.encode("utf-16-le"),
    "code page": ("Пожары\n" + TABLE).encode("cp1251"),
    "old line ends": TABLE.replace("\n", "\r"),
    "no last line end": TABLE.strip(),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', TABLE),
    "bars": TABLE.replace(",", "|"),
    "aligned with spaces": TABLE.replace(",", "   "),
    "spaces after commas": TABLE.replace(",", ", "),
    "capitals": TABLE.upper(),
    "words": TABLE.replace("acq_date", "Acq. Date").replace("frp", "FRP (MW)"),
    "title": "sep=,\nFires, by latitude\n\n" + TABLE,
    "units": TABLE.replace("type\n", "type\ndeg,deg,km,km,,UTC,,,MW,\n"),
    "empty rows": TABLE.replace("\n", "\n\n,,,,,,,,,\n  \n"),
    "trailing separators": TABLE.replace(",0\n", ",0,,\n"),
    "header repeated": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "stray quote": TABLE.replace(",N,", ',"N,'),
    "line break in a cell": TABLE.replace(",N,", ',"N\n",'),
    "hemispheres": TABLE.replace("-12.125", "12.125°S").replace("-120.5", "120.5 W"),
    "longitude to 360": TABLE.replace("-120.5", "239.5"),
    "minus sign": TABLE.replace("-12", "−12"),
    "day first": dates_as("%d.%m.%Y"),
    "month first": dates_as("%m/%d/%Y"),
    "month names": dates_as("%d %b %Y"),
    "gzip": gzip.compress(TABLE.encode()),
    "xz": lzma.compress(TABLE.encode()),
    "bzip2": bz2.compress(TABLE.encode()),
    "json rows": json.dumps(RECORDS),
    "geojson points": geojson(*(feature(shapely.Point(1, 1), **record) for record in RECORDS)),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_clean_result(tmp_path, form):
    batch = read(write(tmp_path, SAME_TABLE[form]))
    assert_same_hot_spots(batch.detections, EXPECTED)
    assert batch.set_aside == batch.covered == ()


def test_workbook_with_typed_cells_a_title_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "by someone"])
    sheet = book.create_sheet("Data")
    for row in (["Hot spots"], [], HEADER.split(",")):
        sheet.append(row)
    for row in ROWS:
        lat, lon, scan, track, day, clock, *rest = row.split(",")
        sheet.append(
            [float(lat), float(lon), scan, track, date.fromisoformat(day), time.fromisoformat(clock), *rest]
        )
    book.save(tmp_path / "a.xlsx")
    batch = read(tmp_path / "a.xlsx")
    assert_same_hot_spots(batch.detections, EXPECTED)
    assert [item.where for item in batch.set_aside] == [f"{tmp_path}/a.xlsx, sheet Sheet"]


def test_points_of_a_projected_shapefile(tmp_path):
    point = shapely.Point(pyproj.Proj("EPSG:32610")(-120.5, 38.5))
    fields = {"ACQ_DATE": ["2020-08-01"], "ACQ_TIME": ["0056"], "FRP": [3.5]}
    found = read(write_layer(tmp_path / "a.shp", [point], "EPSG:32610", **fields)).detections
    assert (found.lon[0], found.lat[0], found.frp[0]) == pytest.approx((-120.5, 38.5, 3.5))
    assert found.time[0] == TIMES[0]


def test_bad_rows_are_set_aside_with_their_numbers_and_the_rest_go_on():
    bad = [
        ROWS[0].replace("38.51234", "98.5"),
        "1,2,3",
        ROWS[0].replace("2020-08-01", "2020-13-01"),
        ROWS[0].replace("0056", "2575"),
        ROWS[0].replace("3.5", "hot"),
        ROWS[0].replace("38.51234,-120.5", "0,0"),
        ROWS[0].replace("2020-08-01", "8/1/2020"),
    ]
    found, set_aside = read_hot_spots("\n".join([HEADER, ROWS[0], "", *bad, *ROWS[1:]]).encode(), "a.csv")
    assert_same_hot_spots(found, EXPECTED)
    assert [item.where for item in set_aside] == [f"a.csv, row {row}" for row in range(4, 11)]
    causes = ["out of range", "3 fields", "2020-13-01", "2575", "not a number", "no position", "--date-order"]
    assert all(cause in item.reason for cause, item in zip(causes, set_aside, strict=True))


def test_a_flood_of_bad_rows_is_counted():
    found, set_aside = read_hot_spots((TABLE + (ROWS[0].replace("0056", "x") + "\n") * 1500).encode(), "a")
    assert (len(found), len(set_aside), set_aside[-1].reason) == (3, 1001, "500 more rows cannot be read")


@pytest.mark.parametrize("marker", ["", "NaN", "#N/A", "-9999"])
def test_missing_power_is_not_zero(marker):
    found, _ = read_hot_spots(TABLE.replace("3.5", marker).encode(), "a")
    np.testing.assert_array_equal(found.frp, [np.nan, 120.25, 0.75])


def test_a_header_alone_is_an_empty_success():
    found, set_aside = read_hot_spots(HEADER.encode(), "a")
    assert (len(found), set_aside) == (0, ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,date,time,frp\n1.5,2.5,8/1/2019,0056,1", "ambiguous.*--date-order"),
        (TABLE.replace(".", ""), "decimal points are lost"),
        (TABLE.replace("latitude,longitude", "longitude,latitude"), "swapped"),
        ("x,y,datetime,frp\n500000,4200000,2020-08-01 10:00,1", "--crs"),
        ("lat,lon,frp\n1.5,2.5,3", "no time column.*--time-field"),
        ("lat,acq_date,frp\n1.5,2020-08-01,3", "no longitude"),
        ("lat,lon,acq_date,frp\n1.5,2.5,2020-08-01,3", "no time of day"),
        ("lat,lon,date,time,frp\n1.5,2.5,2020-08-01,13,3", "hours or HHMM"),
        ("lat,lon,datetime_local,frp\n1.5,2.5,2020-08-01 10:00,3", "--timezone"),
        ("lat,lon,datetime,species\n1.5,2.5,2020-08-01 10:00,owl", "neither hot spots"),
        ("lat,lat,lon,datetime\n1,2,3,2020-08-01 10:00", "two columns"),
        (TABLE + TABLE.replace("latitude,longitude", "longitude,latitude"), "second table"),
        ("Invalid MAP_KEY.", "Invalid MAP_KEY"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"^a.csv: .*{cause}"):
        read_hot_spots(text.encode(), "a.csv")


def test_options_settle_what_was_refused():
    x, y = pyproj.Proj("EPSG:32610")(-120.5, 38.5)
    options = ReadOptions(crs="EPSG:32610", date_order="dmy", time_field="seen", timezone="+02:00")
    found, _ = read_hot_spots(f"x,y,seen,frp\n{x},{y},1/8/2020 02:56,1".encode(), "a", options)
    assert (found.lon[0], found.lat[0]) == pytest.approx((-120.5, 38.5))
    assert found.time[0] == TIMES[0]


def test_the_time_zone_option_shifts_only_times_that_could_be_local():
    pacific = ReadOptions(timezone="America/Los_Angeles")
    assert_same_hot_spots(read_hot_spots(TABLE.encode(), "a", pacific)[0], EXPECTED)
    rows = "1,2,2020-01-01 10:00\n1,2,2020-07-01 10:00\n1,2,2020-07-01T10:00Z"
    for column, hours in {"datetime": [18, 17, 10], "datetime_utc": [10, 10, 10]}.items():
        found, _ = read_hot_spots(f"lat,lon,{column}\n{rows}".encode(), "a", pacific)
        assert [moment.hour for moment in found.time.tolist()] == hours


def test_the_time_of_acquisition_beats_another_timestamp():
    text = "\n".join([f"timestamp,{HEADER}", *(f"2024-01-01 09:00,{row}" for row in ROWS)])
    assert_same_hot_spots(read_hot_spots(text.encode(), "a")[0], EXPECTED)
