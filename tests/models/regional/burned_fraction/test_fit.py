import json

import numpy as np
import pytest
import xarray as xr

from assimilator.fitting.burned_fraction import run
from assimilator.fitting.request import FitRequest
from state.errors import InputError
from validation.burned_simulation import simulate


@pytest.fixture(scope="module")
def history():
    return simulate("areal", np.random.default_rng(0), 7, 7, 8)


@pytest.fixture(scope="module")
def files(history, tmp_path_factory):
    folder = tmp_path_factory.mktemp("grids")
    coords = {"time": history.periods.astype("datetime64[s]"), "lat": history.lat, "lon": history.lon}
    hidden = history.values.copy()
    hidden[:, 3, 3] = np.nan
    xr.Dataset({"burned_area": (tuple(coords), 100 * hidden, {"units": "%"})}, coords).to_netcdf(
        folder / "a.nc"
    )
    layers = {name: (tuple(coords), values[:-1]) for name, values in history.covariates.items()}
    xr.Dataset(layers, coords).to_netcdf(folder / "b.nc")
    return (folder,)


def test_fit_ranks_covariates_maps_risk_and_predicts_a_hidden_cell(history, files, tmp_path):
    options = {"places": f"{history.lon[3]},{history.lat[3]}", "knots": "20"}
    request = FitRequest(files, "predictive-process", (170, -10, -170, 10), options, out=tmp_path)
    report = json.loads(run(request).as_json())
    sizes = [row for row in report["covariate_importance"] if row["part"] == "size"]
    assert [(row["term"], row["lower"] > 0, row["upper"] < 0) for row in sizes] == [
        ("dryness", True, False),
        ("trees", False, True),
    ]
    pairs = zip(report["places"][:-1], history.values[:, 3, 3], strict=True)
    assert np.mean([row["lower"] <= value <= row["upper"] < 0.7 for row, value in pairs]) > 0.8
    with xr.open_dataset(tmp_path / "predictive-process-maps.nc") as maps:
        assert maps.year.values.tolist() == list(range(2001, 2010))
        assert xr.corr(maps.expected_fraction, maps.observed_fraction) > 0.6
    assert (tmp_path / "predictive-process-maps.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("areal", {"places": "1,2"}, "use gneiting"),
        ("gneiting", {"places": "1,2,3"}, "longitude and latitude"),
        ("gneiting", {"places": "north"}, "longitude and latitude"),
        ("areal", {"covariates": "tree"}, "did you mean 'trees'"),
        ("areal", {"levl": "0.9"}, "did you mean 'level'"),
    ],
)
def test_bad_requests_say_why(files, model, options, cause):
    with pytest.raises(InputError, match=cause):
        run(FitRequest(files, model, options=options))


def test_the_pantanal_is_analysed_with_all_its_covariates(shared):
    report = run(FitRequest((shared / "data/regions/pantanal",), "areal"))
    assert (report.summary["cells"], report.summary["cell_years"]) == (52, 156)
    assert len(report.tables["covariate_importance"]) == 12
