import json

import pytest
import shapely
import xarray as xr

from assimilator.fitting.level_set import run
from assimilator.fitting.request import FitRequest
from state.errors import InputError
from tests.models.spread.level_set.fires import disc


def write(path, perimeters, fire="disc"):
    features = [
        {
            "type": "Feature",
            "properties": {"fire": fire, "time": p.time.isoformat()},
            "geometry": shapely.geometry.mapping(p.geometry),
        }
        for p in perimeters
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture
def fire(tmp_path):
    return write(tmp_path / "disc.geojson", [disc(24 * day, 2000 + 300 * day) for day in range(8)])


def fit(*paths, out=None, **options):
    return json.loads(run(FitRequest(paths, "level-set", options=options, out=out)).as_json())


def test_the_front_is_interpolated_and_mapped(fire, tmp_path):
    report = fit(fire, at="2024-07-04T12:00:00Z", out=tmp_path)
    assert report["converged"]
    assert report["area_lower_ha"] < 3.1416 * 3050**2 / 1e4 < report["area_upper_ha"]
    with xr.open_dataset(tmp_path / "level-set.nc") as maps:
        assert (maps.signed_distance.diff("credible_level") > 0).all()
        assert maps.speed.mean() == pytest.approx(300 / 24, rel=0.1)
    assert (tmp_path / "level-set.png").read_bytes().startswith(b"\x89PNG")


def test_the_last_perimeter_is_forecast_better_than_by_persistence(fire):
    report = fit(fire, hold_out="true")
    assert (report["time"], report["perimeters_fitted"]) == ("2024-07-08T00:00:00Z", 7)
    assert report["threat_score"] > report["threat_score_persistence"]


def test_held_out_ground_does_not_leak_into_later_outlines(tmp_path):
    path = write(tmp_path / "a.geojson", [disc(24 * day, 4000 if day == 2 else 2000) for day in range(5)])
    report = fit(path, hold_out="true", at="2024-07-03T01:00:00Z")
    assert report["threat_score"] == pytest.approx(0.25, abs=0.03)


def test_bad_requests_are_explained(fire, tmp_path):
    other = write(tmp_path / "other.geojson", [disc(0, 100)], fire="other")
    for paths, options, message in [
        ((fire, other), {}, "2 fires"),
        ((fire, other), {"fire": "dsic"}, "did you mean 'disc'"),
        ((fire, other), {"fire": "other"}, "two or more times"),
        ((fire,), {"at": "soon"}, "at: "),
        ((fire,), {"at": "2020-01-01T00:00:00Z"}, "is not between"),
        ((fire,), {"at": "2024-07-01T00:00:00Z", "hold_out": "true"}, "is not between"),
        ((fire,), {"basis": "0"}, "basis must be"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(*paths, **options)


def test_real_rasters_give_coefficient_intervals(shared):
    data = shared / "data"
    report = fit(
        data / "fires/other/maria-ca-2019.geojson", data / "maria/elevation.tif", data / "maria/cover.tif"
    )
    assert [row["name"] for row in report["coefficients"]] == ["slope", "northness", "eastness", "canopy"]
    assert all(row["lower"] < row["mean"] < row["upper"] for row in report["coefficients"])
