import csv
import gzip
import json
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely

import assimilator
from assimilator import reading
from assimilator.export import exposure
from assimilator.reading.place_index import PlaceIndex
from assimilator.storage.fires.summary import box_of_grid
from feeds.files import ReadOptions
from feeds.files.place_rows import from_columns
from feeds.files.places import read_places
from state.store import Store
from tests.cycle.mosaic.conftest import END
from tests.cycle.mosaic.oracle import chances_of
from tests.support import at, cli

CHANCES = ["chance_24h", "chance_48h", "chance_72h"]
TABLE = """Assets, as of July
name;Latitude;Longitude;fire;note
=SUM(A1);40,0;-120,0;007;mine
Peña;40°0'0"N;119°56'42"W;;
far;10;10;;
unknown;40;-116.02;;

blank;;;;
"stray;40;-120;;
words;north;west;;
north of the pole;95;10;;
short;40
"""


@pytest.mark.parametrize("time", [END, at(30), at(5), at(60)])
def test_points_get_the_chance_of_any_fire_from_what_was_known(season, time):
    lon, lat = np.random.default_rng(0).uniform((-120.06, 39.98), (-119.9, 40.02), (300, 2)).T
    hours = np.arange(0, 72.1, 0.25)
    each = np.array([chances_of(season, fire, lon, lat, time, hours) for fire in ("alder", "birch")])
    combined = 1 - (1 - each).prod(axis=0)
    found = assimilator.exposure(season, zip(lon, lat, strict=True), None if time == END else time)
    assert found.attrs["at"] == time
    np.testing.assert_allclose(found[CHANCES].T, combined[[96, 192, 288]], atol=1e-4)
    assert (each[:, -1] > 0).all(axis=0).any() == (time > at(5))
    clear = np.abs(each[0, -1] - each[1, -1]) > 0.001
    assert (
        found.fire[clear].tolist() == np.array(["alder", "birch"])[each[:, -1].argmax(axis=0)][clear].tolist()
    )
    assert found.fire[combined[-1] == 0].isna().all()
    for column, level in [("arrival_early_h", 0.1), ("arrival_median_h", 0.5)]:
        reached = combined >= level - 1e-6
        np.testing.assert_allclose(
            found[column], np.where(reached[-1], hours[reached.argmax(0)], np.nan), atol=0.4
        )


def test_coverage_follows_a_fire_through_its_life(season):
    times = [at(-901), at(-890), at(-800), at(-300)]
    found = pd.concat(assimilator.exposure(season, [(-114, 40)], time) for time in times)
    assert found.coverage.tolist() == ["outside", "inside", "no_forecast", "outside"]
    assert found.chance_24h.tolist() == pytest.approx([0, 1, np.nan, 0], nan_ok=True)


@pytest.mark.parametrize(("fire", "lon"), [("alder", -120), ("dateline", 180)])
def test_shapes_in_bulk_get_what_each_gets_alone(season, fire, lon):
    rng, forecast = np.random.default_rng(1), reading.load_forecast(Store(season), fire)
    corners = (
        rng.normal((lon, 40), 0.025, (90, 1, 2))
        + rng.normal(0, 1, (90, 3, 2)) * np.logspace(-4, -1.5, 90)[:, None, None]
    )
    corners[..., 0] = (corners[..., 0] + 180) % 360 - 180
    kinds = (shapely.Polygon, shapely.LineString, shapely.MultiPoint)
    shapes = np.array([kinds[n % 3](points) for n, points in enumerate(corners)])
    index = PlaceIndex(np.full(90, np.nan), np.full(90, np.nan), shapes)
    rows, chance, whole = index.reached(forecast, index.near(box_of_grid(forecast.grid)))
    alone = {
        n: one
        for n, shape in enumerate(shapes)
        if (one := reading.reach(forecast, reading.place_of(shape))).chance
    }
    assert sorted(rows) == list(alone)
    assert whole.tolist() == [alone[row].coverage == "inside" for row in rows]
    np.testing.assert_allclose(chance, [list(alone[row].chance.values()) for row in rows], atol=1e-4)


def test_the_command_keeps_every_row_and_column_and_writes_no_formula(season, tmp_path):
    (tmp_path / "places.csv").write_bytes(TABLE.encode("cp1252"))
    result = cli("exposure", season, tmp_path / "places.csv", "--out", tmp_path / "out.csv")
    assert "9 places at 2024-07-02T16:00:00Z" in result.stdout, result.stderr
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["name"], row["chance_24h"], row["fire"], row["coverage"]) for row in rows] == [
        ("'=SUM(A1)", "1.0", "alder", "inside"),
        ("Peña", "1.0", "birch", "inside"),
        ("far", "0.0", "", "outside"),
        ("unknown", "", "expired", "no_forecast"),
        ("blank", "", "", "no_position"),
        ('"stray', "1.0", "alder", "inside"),
        *((name, "", "", "no_position") for name in ("words", "north of the pole", "short")),
    ]
    assert rows[0].items() >= {"Longitude": "-120,0", "fire_input": "007", "note": "mine"}.items()
    assert rows[-2]["exposure_note"] == "its position is out of range"


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("-1+A1", "'-1+A1"),
        (" @a", "' @a"),
        ("\t=1", "'\t=1"),
        ("a;=1", "a;'=1"),
        ("-5\nA1", "'-5\nA1"),
        ("-5.5", "-5.5"),
    ],
)
def test_no_text_in_a_csv_file_starts_a_formula(season, tmp_path, text, written):
    places = from_columns({"=name": ["", text], "lon": [1, 2], "lat": [1, 2]}, ReadOptions())
    exposure.write(exposure.report(Store(season), places), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["'=name", "", written]


@pytest.fixture
def features(tmp_path):
    shapes = [
        shapely.Point(-120, 40),
        shapely.LineString([(-121, 40), (-119, 40)]),
        shapely.box(9, 9, 10, 10),
        None,
    ]
    rows = [
        {"name": "=1+1", "kV": 66, "FID": "x", "geom": [1]},
        {"name": "línea", "NAME": 1.5},
        {},
        {"kV": 11},
    ]
    listed = [
        {"type": "Feature", "properties": row, "geometry": shape and shape.__geo_interface__}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    (tmp_path / "in.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return read_places(tmp_path / "in.geojson", ReadOptions())


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg"])
def test_gis_files_keep_shapes_types_and_nulls(season, features, tmp_path, suffix):
    exposure.write(exposure.report(Store(season), features), tmp_path / f"out{suffix}")
    back = read_places(tmp_path / f"out{suffix}", ReadOptions())
    assert back.columns["name"] == ["=1+1", "línea", None, None]
    assert back.columns["kV"] == [66, None, None, 11]
    assert back.columns["chance_72h"] == [1, 1, 0, None]
    assert back.columns["coverage"] == ["inside", "partly", "outside", "no_position"]
    assert shapely.equals(back.geometries(), features.geometries()).tolist() == [True, True, True, False]


def write_as(kind, folder):
    """A point and a line, or two points where the format has only one kind."""
    path, line = folder / "places", [(-120, 40), (-119, 41)]
    utm = np.transpose(pyproj.Proj("EPSG:32610")(*np.transpose(line)))
    if kind == "wkt":
        path.write_bytes(
            gzip.compress(b"name\tWKT\na\tPOINT Z (-120 40 3)\nb\tLINESTRING (-120 40, -119 41)\n")
        )
    elif kind == "utm":
        path.write_text("name,easting,northing\na,{},{}\nb,{},{}".format(*utm.ravel()), "utf-16")
    elif kind == "rows":
        path.write_text('[{"name": "a", "lat": 40, "lng": 240}, {"name": "b", "lat": "41", "lng": -119}]')
    elif kind == "esri":
        shapes = {"a": {"x": utm[0, 0], "y": utm[0, 1]}, "b": {"paths": [utm.tolist()]}}
        listed = [{"attributes": {"name": name}, "geometry": shape} for name, shape in shapes.items()]
        path.write_text(json.dumps({"spatialReference": {"wkid": 32610}, "features": listed}))
    elif kind == "kmz":
        mark = "<Placemark><name>{0}</name><{1}><coordinates>{2}</coordinates></{1}></Placemark>".format
        marks = mark("a", "Point", "-120,40,0") + mark("b", "LineString", "-120,40 -119,41")
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", f"<kml><Folder><name>Sites</name>{marks}</Folder></kml>")
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["About this list", "July"])
        sheet = book.create_sheet("sites")
        for row in [("name", "Longitude (°W)", "lat"), ("a", 120, 40), ("b", 119, 41)]:
            sheet.append(row)
        book.save(path)
    else:
        (folder / "parts").mkdir()
        shapes, names = shapely.to_wkb(shapely.points(utm)), [np.array(["a", "b"], object)]
        pyogrio.raw.write(
            str(folder / "parts/a.shp"), shapes, names, ["name"], geometry_type="Point", crs="EPSG:32610"
        )
        return shutil.make_archive(path, "zip", folder / "parts")
    return path


@pytest.mark.parametrize("kind", ["wkt", "utm", "rows", "esri", "kmz", "xlsx", "shapefile"])
def test_places_come_from_every_vector_and_table_format(tmp_path, kind):
    places = read_places(tmp_path / write_as(kind, tmp_path), ReadOptions(crs="EPSG:32610"))
    assert (places.columns["name"], places.faults) == (["a", "b"], {})
    np.testing.assert_allclose(shapely.bounds(places.geometries())[:, 2:], [(-120, 40), (-119, 41)])


def test_a_table_in_memory_keeps_its_index(season):
    table = pd.DataFrame({"lon": [-120, np.nan], "lat": [40, 40]}, index=["a", "b"])
    assert assimilator.exposure(season, table).coverage.to_dict() == {"a": "inside", "b": "no_position"}
    assert assimilator.exposure(season, table[:0]).empty


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("name,address\na,b", "no latitude and longitude"),
        ("lat,lon\n-120,40\n-121,41\n-122,42", "swapped"),
        ("x,y\n500000,4400000", "--crs"),
        ('{"type": "FeatureCollection", "features": [', "cut short"),
    ],
)
def test_a_file_that_gives_no_positions_is_refused_by_name(season, tmp_path, content, cause):
    (tmp_path / "bad.txt").write_text(content)
    with pytest.raises(assimilator.InputError, match=f"bad.txt: .*{cause}"):
        assimilator.exposure(season, tmp_path / "bad.txt")
