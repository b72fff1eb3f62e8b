"""Files that hold other things than burnt ground."""

import json

import numpy as np
import pyogrio.raw
import pytest
import shapely

from assimilator.cycle.replay import read_all
from feeds.files import ReadOptions, read
from state.geometry import area_ha
from tests.feeds.files.samples import write

FIRE, OTHER = shapely.box(-120.5, 38.5, -120.48, 38.52), shapely.box(-120.45, 38.5, -120.35, 38.6)
TIME = "2026-08-27T04:30:00Z"
LABELS = [
    *("Aerial Hazard Area", "Retardant Drop", "Cloud Cover", "No Data", "Possible Heat", "Imagery Gap"),
    *("Evacuation Zone 3", "Pixel Footprint", "Sage Grouse Habitat"),
]
PIXEL = (
    "<description><![CDATA[<b>Detection Time: </b> 2026-08-10 09:40 UTC<br/><b>Sensor: </b> NOAA-20 VIIRS<br/>"
    "<b>Confidence: </b> High<br/><b>Scan: </b> 0.4 km<br/><b>Track: </b> 400 m<br/><b>FRP: </b> 12.5 MW<br/>"
    "<b>Brightness: </b> 340.0 K]]></description>"
)


def geojson(*features):
    items = [{"geometry": shape.__geo_interface__, "properties": fields} for shape, fields in features]
    return json.dumps({"features": items})


def placemark(shape, name="", more=""):
    points = " ".join(f"{x},{y}" for x, y in shapely.get_coordinates(shape))
    body = f"<coordinates>{points}</coordinates>"
    ring = f"<Polygon><outerBoundaryIs><LinearRing>{body}</LinearRing></outerBoundaryIs></Polygon>"
    return (
        f"<Placemark><name>{name}</name>{more}{ring if shape.area else f'<Point>{body}</Point>'}</Placemark>"
    )


def kml(*parts):
    stamp = f"<TimeStamp><when>{TIME}</when></TimeStamp>"
    return f"<kml><Document><name>Alder</name>{stamp}{''.join(parts)}</Document></kml>"


def labelled(tmp_path, where, label):
    shapes = {"Heat Perimeter": FIRE, label: OTHER}
    if where == "placemark":
        return write(tmp_path, kml(*(placemark(shape, name) for name, shape in shapes.items())))
    if where == "folder":
        return write(
            tmp_path, kml(*(f"<Folder><name>{n}</name>{placemark(s)}</Folder>" for n, s in shapes.items()))
        )
    if where == "layer":
        path = tmp_path / "alder.gpkg"
        for name, shape in shapes.items():
            columns = (np.array([shape.wkb], object), [np.array([TIME], object)], ["time"])
            pyogrio.raw.write(path, *columns, layer=name, geometry_type="Polygon", crs="EPSG:4326")
        return path
    fields = {"IncidentName": "Alder", "time": TIME}
    return write(tmp_path, geojson(*((shape, fields | {where: name}) for name, shape in shapes.items())))


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("where", ["FeatureCategory", "type", "placemark", "folder", "layer"])
def test_only_burnt_ground_is_taken(tmp_path, where, label):
    batch = read(labelled(tmp_path, where, label))
    assert [round(area_ha(perimeter.geometry), 1) for perimeter in batch.perimeters] == [387.3]
    (item,) = batch.set_aside
    assert label in item.reason


@pytest.mark.parametrize("name", ["Retardant Creek", "Camp", "Cloud", "Gap", "Hazard", "Oak Perimeter"])
def test_the_name_of_a_fire_is_no_label(tmp_path, name):
    batch = read(write(tmp_path, kml(placemark(FIRE, "Pine"), placemark(OTHER, name))))
    assert (len(batch.perimeters), batch.set_aside) == (2, ())


def test_kinds_of_heat_are_one_fire(tmp_path):
    text = kml(placemark(FIRE, "Oak Heat Perimeter"), placemark(FIRE.buffer(-0.001), "Oak Intense Heat"))
    assert [perimeter.name for perimeter in read(write(tmp_path, text)).perimeters] == ["Oak"]


@pytest.mark.parametrize("drawn", ["centre", "footprint", "centre footprint", "centre footprint perimeter"])
def test_hot_spots_in_kml(tmp_path, drawn):
    pixel = shapely.box(-121.202, 39.498, -121.198, 39.502)
    marks = {
        "centre": placemark(pixel.centroid, "Fire Detection Centroid", PIXEL),
        "footprint": placemark(pixel, "Fire Detection Footprint", PIXEL),
        "perimeter": placemark(FIRE, "Alder"),
    }
    batch = read(write(tmp_path, kml(*(marks[name] for name in drawn.split()))))
    spots = batch.detections
    assert (len(batch.perimeters), batch.set_aside) == ("perimeter" in drawn, ())
    assert (spots.time.astype(str).tolist(), spots.satellite[0]) == (["2026-08-10T09:40:00"], b"noaa20")
    values = [spots.lon[0], spots.lat[0], spots.frp[0], spots.pixel_m[0], spots.confidence[0]]
    assert values == pytest.approx([-121.2, 39.5, 12.5, 400, 2])


def test_an_outline_of_the_land_fails_no_regional_replay(tmp_path):
    land = [(shapely.box(-80, -50, -35, 10), {"featurecla": "Land"}), (FIRE, {"name": "Isle"})]
    (tmp_path / "land.geojson").write_text(geojson(*land))
    batch, errors = read_all([tmp_path], ReadOptions(), regional=True)
    assert (len(batch.set_aside), errors) == (1, [])
    assert len(read_all([tmp_path], ReadOptions())[1]) == 1
    (tmp_path / "cut.geojson").write_text('{"features": [')
    assert len(read_all([tmp_path], ReadOptions(), regional=True)[1]) == 1
