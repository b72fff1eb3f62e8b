"""Small invented files, and ways to compare what is read from them."""

import json

import numpy as np
import pyogrio.raw
import shapely

HEADER = "latitude,longitude,scan,track,acq_date,acq_time,satellite,confidence,frp,type"
ROWS = [
    "38.51234,-120.5,0.4,0.9,2020-08-01,0056,N,n,3.5,0",
    "-12.125,131.25,1.0,1.0,2020-08-13,1342,Terra,85,120.25,0",
    "64.2,-147.75,0.5,0.5,2020-09-02,2359,1,low,0.75,2",
]
TABLE = "\n".join([HEADER, *ROWS]) + "\n"
TIMES = np.array(["2020-08-01T00:56", "2020-08-13T13:42", "2020-09-02T23:59"], "datetime64[s]")
TIME = "2020-08-14T10:30:00Z"


def write(folder, content, name="sample"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_same_hot_spots(found, expected):
    for name, column in expected.columns().items():
        np.testing.assert_array_equal(getattr(found, name), column, err_msg=name)


def square(lon=-120.5, lat=38.5, side=0.01):
    return shapely.box(lon, lat, lon + side, lat + side)


def feature(shape=None, **properties):
    shape = square() if shape is None else shape
    geometry = shape if isinstance(shape, dict) else shapely.geometry.mapping(shape)
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, ensure_ascii=False)


def write_layer(path, shapes, crs="EPSG:4326", settings=None, **fields):
    columns = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        list(fields),
        geometry_type=shapes[0].geom_type,
        crs=crs,
        **(settings or {}),
    )
    return path
