import json
import shutil
import zipfile
from datetime import UTC, datetime

import numpy as np
import pyproj
import pytest
import shapely

from feeds.files import ReadOptions, read
from feeds.files.problems import MAX_VERTICES
from feeds.records import Fields, RecordError, crs_of, shape_of, to_perimeters
from state.errors import InputError
from state.observations import iso
from tests.feeds.files.samples import TIME, feature, geojson, square, write, write_layer

UTM = "EPSG:32610"
IN_UTM = shapely.transform(square(), lambda points: np.column_stack(pyproj.Proj(UTM)(*points.T)))
RING = " ".join(f"{x},{y},0" for x, y in square().exterior.coords)
POLYGON = f"<Polygon><outerBoundaryIs><LinearRing><coordinates>{RING}</coordinates></LinearRing></outerBoundaryIs></Polygon>"  # noqa: E501


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def only(path, **options):
    (perimeter,) = read(path, ReadOptions(**options)).perimeters
    return perimeter


def assert_is_the_square(perimeter, source_id="Río"):
    assert (perimeter.source_id, iso(perimeter.time)) == (source_id, TIME)
    assert shapely.hausdorff_distance(perimeter.geometry, square()) < 1e-7


RIO = feature(fire="Río", time=TIME)
SAME_PERIMETER = {
    "geojson": geojson(RIO),
    "utf-16": geojson(RIO).encode("utf-16"),
    "windows-1252": geojson(RIO).encode("cp1252"),
    "capitals": geojson(feature(FIRE="Río", Time=TIME)),
    "bare feature": json.dumps(RIO),
    "a feature to a line": f"{json.dumps(RIO)}\n{json.dumps(RIO)}\n",
    "date and clock apart": geojson(feature(fire="Río", date="2020-08-14", time="10:30")),
    "stated crs": geojson(feature(IN_UTM, fire="Río", time=TIME), crs={"properties": {"name": UTM}}),
    "esri": json.dumps(
        {
            "spatialReference": {"wkid": 32610},
            "features": [
                {"attributes": RIO["properties"], "geometry": {"rings": [list(IN_UTM.exterior.coords)]}}
            ],
        }
    ),
    "kml": kml(f"<Placemark><name>Río</name><TimeStamp><when>{TIME}</when></TimeStamp>{POLYGON}</Placemark>"),
    "kml data": kml(
        f'<Placemark><ExtendedData><Data name="fire"><value>Río</value></Data><SchemaData>'
        f'<SimpleData name="time">{TIME}</SimpleData></SchemaData></ExtendedData>{POLYGON}</Placemark>'
    ),
    "kml label": kml(
        f"<Placemark><name>A</name><description><![CDATA[Fire: R&iacute;o<br/><table><tr><td>Date</td><td>"
        f"{TIME}</td></tr></table>]]></description><Point/></Placemark>"
        f"<Placemark><name>A</name>{POLYGON}</Placemark>"
    ),
    "kml line": kml(
        f"<Folder><name>Río 20200814_1030</name><Placemark><name>Untitled Path</name><LineString>"
        f"<coordinates>{RING}</coordinates></LineString></Placemark></Folder>"
    ),
}


@pytest.mark.parametrize("form", SAME_PERIMETER)
def test_every_text_form_gives_the_same_perimeter(tmp_path, form):
    assert_is_the_square(only(write(tmp_path, SAME_PERIMETER[form]), timezone="UTC"))


def test_projected_shapefile_loose_and_zipped_and_geopackage(tmp_path):
    (folder := tmp_path / "odd! name").mkdir()
    for name in ("a.shp", "a.gpkg"):
        write_layer(tmp_path / name, [IN_UTM], UTM, fire=["Río"], time=[TIME])
    for part in tmp_path.glob("a.*"):
        part.rename(folder / part.name.upper())
    geopackage = (folder / "A.GPKG").rename(tmp_path / "no extension")
    zipped = shutil.make_archive(tmp_path / "z", "zip", tmp_path, folder.name)
    for path in (folder / "A.SHP", folder / "A.DBF", zipped, geopackage):
        assert_is_the_square(only(path))


def test_every_layer_of_a_geopackage_is_read(tmp_path):
    path = tmp_path / "a.gpkg"
    write_layer(path, [shapely.Point(1, 1)], settings={"layer": "camps"}, name=["base"])
    for name in "ab":
        write_layer(path, [square()], settings={"layer": name}, fire=[name], time=[TIME])
    batch = read(path)
    assert [perimeter.source_id for perimeter in batch.perimeters] == ["a", "b"]
    assert [item.where for item in batch.set_aside] == [f"{path}/camps"]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_that_declares_no_encoding(tmp_path, encoding):
    path = write_layer(
        tmp_path / "a.shp", [square()], settings={"encoding": encoding}, fire=["Río"], time=[TIME]
    )
    path.with_suffix(".cpg").unlink()
    assert_is_the_square(only(path))


def test_kmz_with_icons(tmp_path):
    with zipfile.ZipFile(tmp_path / "alder_20200814_1030.kmz", "w") as archive:
        archive.writestr("files/icon.png", b"\x89PNG")
        archive.writestr("doc.kml", SAME_PERIMETER["kml"])
    assert read(archive.filename).set_aside == ()
    assert_is_the_square(only(archive.filename))


def test_the_name_of_a_kmz_serves_for_its_doc(tmp_path):
    with zipfile.ZipFile(tmp_path / "alder_20200814_1030.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(f"<Placemark>{POLYGON}</Placemark>"))
    assert_is_the_square(only(archive.filename, timezone="UTC"), "alder")


def test_a_missing_crs_is_refused_until_given(tmp_path):
    shapefile = write_layer(tmp_path / "a.shp", [IN_UTM], UTM, fire=["Río"], time=[TIME])
    shapefile.with_suffix(".prj").unlink()
    for path in (shapefile, write(tmp_path, geojson(feature(IN_UTM, fire="Río", time=TIME)))):
        with pytest.raises(InputError, match=r"CRS.*--crs"):
            read(path)
        assert_is_the_square(only(path, crs=UTM))
    assert_is_the_square(only(write(tmp_path, geojson(RIO)), crs=UTM))


@pytest.mark.parametrize("suffix", [".shp", ".shx", ".dbf"])
def test_a_shapefile_with_a_short_part_is_refused(tmp_path, suffix):
    path = write_layer(tmp_path / "a.shp", [square()] * 2, fire=["a", "b"], time=[TIME] * 2)
    path.with_suffix(suffix).write_bytes(path.with_suffix(suffix).read_bytes()[:-8])
    with pytest.raises(InputError, match=f"{suffix} part is cut short"):
        read(path)


@pytest.mark.parametrize(
    ("content", "cause", "options"),
    [
        (geojson(feature(fire="Río", time="2020-08-14 03:30")), "--timezone", {"timezone": "-07:00"}),
        (geojson(feature(fire="Río", flown=TIME)), "--time-field", {"time_field": "Flown"}),
        (
            geojson(RIO | {"note": "Пожар"}).replace("í", r"\u00ed").encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251"},
        ),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(tmp_path, content, cause, options):
    path = write(tmp_path, content)
    with pytest.raises(InputError, match=f"^{path}.*{cause}"):
        read(path)
    assert_is_the_square(only(path, **options))


def test_day_and_month_come_from_the_agency_or_other_features_or_the_option(tmp_path):
    def month(*features, **options):
        path = write(tmp_path, geojson(*features))
        return read(path, ReadOptions(timezone="UTC", **options)).perimeters[0].time.month

    with pytest.raises(InputError, match="--date-order"):
        month(feature(date="8/1/2020"))
    assert month(feature(date="8/1/2020"), date_order="dmy") == 1
    assert month(feature(date="8/1/2020"), feature(date="13/1/2020")) == 1
    assert month(feature(PERDATTIME="8/1/2020"), date_order="dmy") == 8


def test_a_bare_date_is_local_noon(tmp_path):
    path = write(tmp_path, geojson(feature(date="2020-08-14")))
    assert (iso(only(path).time), only(path).time_basis) == ("2020-08-14T20:00:00Z", "day")
    assert iso(only(path, timezone="America/Los_Angeles").time) == "2020-08-14T19:00:00Z"


def test_ids_fall_back_on_names_and_never_join_distant_fires(tmp_path):
    def ids(name, *features, **options):
        batch = read(write(tmp_path, geojson(*features), name), ReadOptions(timezone="UTC", **options))
        return [perimeter.source_id for perimeter in batch.perimeters]

    assert ids("alder_20200814_1030.geojson", feature()) == ids("alder_20200815.json", feature()) == ["alder"]
    assert ids("a", feature(time=TIME, fire=True, name="Oak")) == ["Oak"]
    assert ids("a", feature(time=TIME, fire="x", code=17.0), id_field="CODE") == ["17"]
    assert len(set(ids("a", feature(time=TIME, id=1), feature(square(-119), time=TIME, id=2)))) == 2
    assert (
        len(set(ids("a", feature(time=TIME, name="Oak"), feature(square(-110), time=TIME, name="Oak")))) == 2
    )
    assert ids("perimeter.json", feature(time=TIME)) != ids("perimeter.json", feature(square(5), time=TIME))


def test_pieces_of_one_mapping_are_one_perimeter(tmp_path):
    pieces = [feature(square(lon), fire="a", time=TIME) for lon in (-120.5, -120.4)]
    assert len(only(write(tmp_path, geojson(*pieces))).geometry.geoms) == 2


def test_one_bad_feature_never_loses_the_rest():
    bad = {
        "no polygon": {"properties": {"id": 1}, "geometry": None},
        "number pairs": feature({"type": "Polygon", "coordinates": [[[0, 0], [1, None], [1, 1]]]}),
        "no area": feature({"type": "Polygon", "coordinates": [[[1, 1], [1, 1], [1, 1], [1, 1]]]}),
        "unknown type": feature({"type": "Blob"}),
        "latitude first": feature(square(38.5, -120.5)),
        "extent": feature(square(side=10)),
        "no id": feature(when=TIME),
        "cannot read the time": feature(id=1, when="noon"),
        "not a feature": 5,
    }
    good = feature(ID=7, When=1597401000000, title="Oak")
    (perimeter,), set_aside = to_perimeters(
        [*bad.values(), good], Fields(("id",), ("title",), ("when",)), "f"
    )
    assert (perimeter.source_id, perimeter.name) == ("7", "Oak")
    assert perimeter.time == datetime(2020, 8, 14, 10, 30, tzinfo=UTC)
    assert all(cause in item.reason for cause, item in zip(bad, set_aside, strict=True))
    assert set_aside[1].where == "f, feature 2"


def test_shapes_are_repaired():
    speck, fire = square(side=0.00001), square(-120.4)
    patches = {"type": "Polygon", "coordinates": [list(speck.exterior.coords), list(fire.exterior.coords)]}
    assert shape_of(patches).area == pytest.approx(speck.area + fire.area)
    across = shapely.Polygon([(179.9, 60), (-179.9, 60), (-179.9, 60.1), (179.9, 60.1)])
    assert shape_of(across).area == pytest.approx(0.02)
    assert shape_of(square(38.5, -120.5), lat_first=True).equals(square())


def test_limits_and_contradictions_of_a_shape():
    nested = shapely.geometry.mapping(square())
    for _ in range(40):
        nested = {"type": "GeometryCollection", "geometries": [nested]}
    detailed = shapely.segmentize(square(), 0.039 / MAX_VERTICES)
    for geometry, crs, cause in [
        (nested, None, "nested"),
        (shapely.Polygon(np.random.default_rng(0).uniform(1, 2, (5000, 2))), None, "tangled"),
        (shapely.Polygon(np.random.default_rng(0).uniform(1, 2, (300, 2))), None, "tangled"),
        (detailed, None, "vertices"),
        (square(), UTM, "look like degrees"),
        (IN_UTM, "EPSG:4326", "not on Earth"),
        (square(), crs_of({"crs": {"type": "link"}}), "unknown"),
    ]:
        with pytest.raises(RecordError, match=cause):
            shape_of(geometry, crs)
