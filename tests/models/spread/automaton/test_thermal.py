import json

import numpy as np
import pyproj
import pytest
import xarray as xr

from assimilator.fitting.automaton import run
from assimilator.fitting.request import FitRequest
from assimilator.models.spread.automaton import Automaton
from feeds.files import ReadOptions, read
from feeds.files.thermal import is_thermal
from feeds.files.thermal_frames import read_frames
from state import geometry
from state.errors import InputError
from tests.support import model_set, run_replay
from validation.automaton_fires import simulated_fire

FIRE = simulated_fire(np.random.default_rng(0), frames=20)
UTM = "EPSG:32616"


@pytest.fixture
def burn():
    """Cells of 30 m, a minute apart."""
    return xr.Dataset(
        {
            "temperature": (
                ("time", "y", "x"),
                FIRE.temperatures.copy(),
                {"units": "K", "grid_mapping": "crs"},
            ),
            "u": ("time", FIRE.wind[:, 0]),
            "v": ("time", FIRE.wind[:, 1]),
            "crs": ((), 0, pyproj.CRS(UTM).to_cf()),
        },
        {
            "time": np.datetime64("2012-11-01T18:00", "ns") + np.arange(20) * np.timedelta64(1, "m"),
            "y": 3_378_000 - 30.0 * np.arange(20),
            "x": 525_000 + 30.0 * np.arange(30),
        },
    )


@pytest.fixture
def saved(tmp_path):
    def save(data):
        data.to_netcdf(tmp_path / "plot-5.nc")
        return tmp_path / "plot-5.nc"

    return save


def in_degrees(data, step=0.0003, west=-86.7):
    lon = (west + step * np.arange(30) + 180) % 360 - 180
    return (
        data.drop_vars("crs").rename(x="lon", y="lat").assign_coords(lon=lon, lat=30.5 - step * np.arange(20))
    )


def curvilinear(data):
    lon, lat = pyproj.Proj(UTM)(*np.meshgrid(data.x, data.y), inverse=True)
    return data.drop_vars(["crs", "x", "y"]).assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))


def as_heat(data, values, name="temperature", **attrs):
    return data.drop_vars("temperature").assign({name: (("time", "y", "x"), values, attrs)})


LAYOUTS = {
    "projected": lambda data: data,
    "south up, transposed and in reverse": lambda data: data.isel(
        y=slice(None, None, -1), time=slice(None, None, -1)
    ).transpose("x", "time", "y"),
    "degrees": in_degrees,
    "across the antimeridian": lambda data: in_degrees(data, west=179.999),
    "curvilinear": curvilinear,
    "celsius": lambda data: as_heat(data, FIRE.temperatures - 273.15, units="degC"),
    "celsius unstated": lambda data: as_heat(data, FIRE.temperatures - 273.15),
    "frp": lambda data: as_heat(data, 4.0 * (FIRE.states == 1), "FRP", units="MW"),
    "a spare axis": lambda data: data.assign(temperature=data.temperature.expand_dims("band")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_frame_is_a_perimeter_with_its_flames(burn, saved, layout):
    path = saved(LAYOUTS[layout](burn))
    assert (read_frames(path, ReadOptions()).hot == (FIRE.states == 1)).all()
    batch = read(path)
    last = batch.perimeters[-1]
    assert (len(batch.perimeters), last.source_id, last.time.isoformat()) == (
        20,
        "plot-5",
        "2012-11-01T18:19:00+00:00",
    )
    assert geometry.area_ha(last.geometry) == pytest.approx(0.09 * (FIRE.states[-1] > 0).sum(), rel=0.08)
    assert geometry.area_ha(last.burning) == pytest.approx(0.09 * (FIRE.states[-1] == 1).sum(), rel=0.08)
    windy = batch.weather[FIRE.wind[:, 1].argmax()]
    assert (windy.wind_speed[0], windy.wind_from[0]) == (3, 180)


def test_the_first_perimeter_lies_on_the_cells_that_were_lit(burn, saved):
    bounds = geometry.to_metres(read(saved(burn)).perimeters[0].geometry, UTM).bounds
    assert bounds == pytest.approx((525_015, 3_377_445, 525_135, 3_377_565), abs=0.01)


def test_regional_grids_are_not_thermal(burn):
    assert is_thermal(burn)
    assert not is_thermal(in_degrees(burn, step=0.1))
    assert not is_thermal(in_degrees(burn, step=0.1).rename(temperature="frpfire"))
    assert not is_thermal(burn.rename(temperature="air_temperature"))
    assert not is_thermal(
        burn.assign_coords(time=("time", 30 * np.arange(20), {"units": "days since 2000-01-01"}))
    )


def test_a_hidden_cell_keeps_its_state_and_the_threshold_can_be_set(burn, saved):
    burn.temperature[5] = np.nan
    frames = read_frames(saved(burn), ReadOptions(threshold=520))
    assert (frames.hot[5] == (FIRE.temperatures[4] > 520)).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.drop_vars("crs"), "--crs"),
        (lambda data: data.assign_coords(time=np.arange(20)), "no dates"),
        (lambda data: as_heat(data, FIRE.temperatures + 50), "background"),
        (lambda data: as_heat(data, np.full(FIRE.states.shape, 280.0)), "no cell is ever above"),
        (lambda data: as_heat(data, np.full(FIRE.states.shape, np.nan)), "no values"),
    ],
)
def test_unusable_sequences_say_why(burn, saved, spoil, message):
    with pytest.raises(InputError, match=rf"plot-5\.nc: .*{message}"):
        read(saved(spoil(burn)))


def test_a_sequence_streams(burn, saved, tmp_path):
    run_replay(tmp_path / "store", read(saved(burn.isel(time=slice(4)))), model_set(automaton=Automaton()))
    stored = xr.open_zarr(tmp_path / "store/fires/plot-5/forecast/automaton/0", chunks=None)
    assert stored.sizes["init_time"] == 4
    burning_ha = (
        (stored.state_probability[-1, 0, 1] == 100).sum() * float(stored.x[1] - stored.x[0]) ** 2 / 1e4
    )
    assert burning_ha == pytest.approx(0.09 * (FIRE.states[3] == 1).sum(), rel=0.1)


@pytest.mark.parametrize("options", [{}, {"latent": "none", "link": "logit"}])
def test_the_analysis_needs_no_place_or_date_and_beats_no_change(burn, saved, tmp_path, options):
    path = saved(burn.drop_vars(["crs", "x", "y", "time"]))
    report = json.loads(
        run(FitRequest((path,), "automaton", options={"draws": "40"} | options, out=tmp_path)).as_json()
    )
    assert (report["frames_fitted"], report["frames_scored"]) == (15, 5)
    assert all(row["rps"] < row["rps_persistence"] < row["rps_equal_chances"] for row in report["scores"])
    three = report["transitions"][3]
    assert three["hpd_lower"] < three["mean"] < three["hpd_upper"]
    assert three["mean"] == pytest.approx(0.6368, abs=0.15)
    maps = xr.load_dataset(tmp_path / "automaton.nc")
    assert maps.state_probability.sum("state").values == pytest.approx(1, abs=1e-5)
    assert (maps.state_probability_lower <= maps.state_probability_upper).all()


def test_the_analysis_averages_blocks_and_forecasts_past_the_end(burn, saved, tmp_path):
    options = {"draws": 20, "latent": "bisquare", "block": 2, "train": 20, "steps": 2}
    report = run(FitRequest((saved(burn),), "automaton", options=options, out=tmp_path))
    assert (report.summary["cells"], report.summary["frames_scored"]) == ([10, 15], 0)
    assert xr.load_dataset(tmp_path / "automaton.nc").x[0] == 525_015


@pytest.mark.parametrize(
    ("options", "message"),
    [({"steps": 18}, "needs 21"), ({"block": 40}, "no block"), ({"draws": 1}, "draws")],
)
def test_the_analysis_refuses_what_it_cannot_do(burn, saved, options, message):
    with pytest.raises(InputError, match=message):
        run(FitRequest((saved(burn),), "automaton", options=options))
