import json
import zipfile
from datetime import date

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from feeds.files.grids import cell_area_m2, read_grids
from state.errors import InputError

LAT, LON = np.array([1.5, 0.5]), np.array([10.5, 11.5, 12.5])
CELL_M2 = 111_195**2  # one degree square at the equator


def write(path, name, value, units, times=("2020-01-01", "2020-02-01"), clock="time", lon=LON, **attrs):
    values = np.broadcast_to(np.asarray(value, "f4"), (len(times), LAT.size, len(lon)))
    attrs |= {} if units is None else {"units": units}
    coords = {clock: pd.to_datetime(list(times)), "latitude": LAT, "longitude": lon}
    xr.Dataset({name: (tuple(coords), values, attrs)}, coords).to_netcdf(path)
    return path


def only(path, **keywords):
    (grid,) = read_grids(path, **keywords).grids
    return grid


def stamps(grid):
    return list(grid.data.time.dt.strftime("%Y-%m-%d").values)


def test_sample_files_read_as_expected(shared):
    folder = shared / "data/formats"
    cases = json.loads((folder / "expected.json").read_text())
    grids = {name: case for name, case in cases.items() if case.get("kind") in ("weather", "burned_area")}
    assert len(grids) >= 5
    for name, case in grids.items():
        grid = only(folder / name)
        data = grid.data
        assert (grid.kind, data.sizes["time"]) == (case["kind"], case["records"])
        assert [f"{time}Z" for time in data.time.values[[0, -1]]] == [case["first_time"], case["last_time"]]
        assert [data.lon[0], data.lat[0], data.lon[-1], data.lat[-1]] == pytest.approx(case["bbox"], abs=1e-3)
        if grid.kind == "weather":
            assert -60 < data.temperature.min() < data.temperature.max() < 50
        else:
            burned_m2 = (data.burned_fraction * cell_area_m2(data.lat, data.lon)).sum()
            assert burned_m2 / 1e6 == pytest.approx(case["burned_km2"], abs=0.1)


def test_pantanal_files_keep_their_meaning(shared):
    grids = [only(path) for path in sorted((shared / "data/regions/pantanal").glob("*.nc"))]
    data = xr.merge([grid.data for grid in grids], join="exact")
    names = "tree_cover burned_fraction dry_days precipitation temperature_max temperature vpd_mean"
    assert list(data) == names.split()
    assert int(data.tree_cover.count()) == 52
    assert 2 < data.precipitation.mean() < 5
    assert data.vpd_mean.min() > 1000


@pytest.mark.parametrize(
    ("units", "value"),
    [
        ("m2", CELL_M2 / 10),
        ("km^2", CELL_M2 / 1e7),
        ("ha", CELL_M2 / 1e5),
        ("%", 10),
        ("1", 0.1),
        ("m2 month-1", CELL_M2 / 10),
    ],
)
def test_burned_area_honours_its_units(tmp_path, units, value):
    grid = only(write(tmp_path / "a.nc", "burned_area", value, units))
    np.testing.assert_allclose(grid.data.burned_fraction, 0.1, rtol=1e-3)


@pytest.mark.parametrize(
    ("units", "cause"), [(None, "no units"), ("pixels", "unknown units"), ("km2", "wrong")]
)
def test_burned_area_is_never_guessed(tmp_path, units, cause):
    with pytest.raises(InputError, match=f"a.nc: .*{cause}"):
        read_grids(write(tmp_path / "a.nc", "burned_area", 1e9, units))


def test_one_month_of_each_year_is_not_a_year(tmp_path):
    julys = only(write(tmp_path / "a.nc", "burned_area", 1, "%", ("2019-07-01", "2020-07-01")))
    years = only(write(tmp_path / "b.nc", "burned_area", 1, "%", ("2019-01-01", "2020-01-01")))
    assert (julys.data.period, years.data.period) == ("month", "year")


def test_daily_burned_area_is_summed_to_whole_months(tmp_path):
    grid = only(write(tmp_path / "a.nc", "burned_area", 1, "%", pd.date_range("2020-01-01", "2020-02-10")))
    np.testing.assert_allclose(grid.data.burned_fraction[:, 0, 0], [0.31, np.nan], rtol=1e-5)


def test_gfed4_is_north_first_and_dated_by_its_name(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "GFED4.1s_2015.hdf5", "w") as root:
        plane = root.createDimension("a", 2), root.createDimension("b", 3)
        root.createVariable("lon", "f4", plane)[:], root.createVariable("lat", "f4", plane)[:] = np.meshgrid(
            LON, LAT
        )
        for month in range(1, 13):
            root.createVariable(f"burned_area/{month:02d}/burned_fraction", "f4", plane)[:] = [
                [0.5] * 3,
                [0] * 3,
            ]
    grid = only(path)
    assert stamps(grid)[::11] == ["2015-01-01", "2015-12-01"]
    assert grid.data.burned_fraction[0, :, 0].values.tolist() == [0, 0.5]
    with pytest.raises(InputError, match="year"):
        read_grids(path.rename(tmp_path / "gfed.hdf5"))


def test_gfed5_gives_its_total_for_the_month_in_its_name(tmp_path):
    km2 = {"units": "km^2"}
    variables = {
        name: (("lat", "lon"), np.full((2, 3), area), km2) for name, area in (("Crop", 1), ("Total", 1236))
    }
    xr.Dataset(variables, {"lat": LAT[::-1], "lon": LON}).to_netcdf(tmp_path / "BA201908.nc")
    grid = only(tmp_path / "BA201908.nc")
    assert stamps(grid) == ["2019-08-01"]
    np.testing.assert_allclose(grid.data.burned_fraction, 0.1, rtol=1e-3)


@pytest.mark.parametrize(
    ("clock", "first_day", "first"),
    [
        ("valid_time", None, "07-01"),
        ("time", None, "07-02"),
        ("time", date(2024, 7, 1), "07-01"),
        ("valid_time", date(2024, 7, 2), "07-02"),
    ],
)
def test_gfas_days_are_stamped_at_their_start(tmp_path, clock, first_day, first):
    path = write(tmp_path / "a.nc", "frpfire", 0.5, "W m**-2", ("2024-07-02", "2024-07-03"), clock)
    grid = only(path, first_day=first_day)
    assert (grid.kind, stamps(grid)[0]) == ("frp", f"2024-{first}")
    np.testing.assert_allclose(grid.data.frp, CELL_M2 / 2e6, rtol=1e-3)


def test_zip_members_with_different_hours_merge(tmp_path):
    with zipfile.ZipFile(tmp_path / "reply.nc", "w") as archive:
        for name, value, units, hour in (
            ("t2m", 293.15, "K", 0),
            ("d2m", 283.15, "K", 0),
            ("tp", 0.002, "m", 6),
        ):
            times = [f"2020-0{month}-01T0{hour}" for month in (1, 2)]
            archive.write(
                write(tmp_path / f"{name}.nc", name, value, units, times, "valid_time"), f"{name}.nc"
            )
    data = only(tmp_path / "reply.nc").data
    assert data.sizes["time"] == 2
    for name, expected in (("temperature", 20), ("precipitation", 2), ("relative_humidity", 12.28 / 23.39)):
        np.testing.assert_allclose(data[name], expected, rtol=2e-3)


def test_final_values_win_over_provisional_ones(tmp_path):
    values = np.array([[280, 281], [np.nan, 290]])[:, :, None, None] * np.ones((2, 3))
    coords = {"time": pd.to_datetime(["2020-01", "2020-02"]), "expver": [1, 5], "lat": LAT, "lon": LON}
    xr.Dataset({"t2m": (tuple(coords), values, {"units": "K"})}, coords).to_netcdf(tmp_path / "a.nc")
    np.testing.assert_allclose(only(tmp_path / "a.nc").data.temperature[:, 0, 0], [6.85, 16.85], atol=1e-3)


@pytest.mark.parametrize("depths", [[1, 3, 0, 2], [1, 4, 4, 6]], ids=["hourly", "running total"])
def test_hourly_rain_becomes_a_rate(tmp_path, depths):
    hours = pd.date_range("2020-01-05T01", periods=4, freq="h")
    grid = only(write(tmp_path / "a.nc", "tp", np.reshape(depths, (4, 1, 1)) / 1000, "m", hours))
    np.testing.assert_allclose(grid.data.precipitation[:, 0, 0], [24, 72, 0, 48], atol=1e-3)


@pytest.mark.parametrize(
    ("lon", "expected", "order"),
    [
        ([179, -180, -179], [179, 180, 181], [0, 1, 2]),
        ([0, 1, 359], [-1, 0, 1], [2, 0, 1]),
        ([200, 201, 202], [-160, -159, -158], [0, 1, 2]),
    ],
)
def test_longitudes_ascend_without_a_break(tmp_path, lon, expected, order):
    data = only(write(tmp_path / "a.nc", "ndvi", [0, 1, 2], None, lon=lon)).data
    assert (data.lon.values.tolist(), data.ndvi[0, 0].values.tolist()) == (expected, order)


@pytest.mark.parametrize(
    "name", ["era5_land_monthly_old.nc", "era5_land_monthly_new.nc", "era5_monthly_by_hour.grib"]
)
def test_a_file_cut_short_is_refused(shared, tmp_path, name):
    whole = (shared / "data/formats" / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2 + 77])
    with pytest.raises(InputError, match=name):
        read_grids(tmp_path / name)
