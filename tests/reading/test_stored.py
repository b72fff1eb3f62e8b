import numpy as np
import pytest
import xarray as xr

from assimilator.cycle.fires.retention import Retention, thin
from assimilator.reading import Burns, NoForecastError, issue_times, load_forecast, place_of, reach
from assimilator.storage.fires.record import FireRecord
from state import geometry
from state.errors import InputError
from state.observations import Perimeter
from state.writer import Writer
from tests.support import at, disc, growing, run_replay


@pytest.fixture
def store(tmp_path):
    return run_replay(tmp_path, growing())


def test_every_issue_reads_as_xarray_reads_it_on_every_grid(store):
    assert issue_times(store, "alder", "buffer") == [at(0), at(12), at(24), at(36)]
    forecasts = [load_forecast(store, "alder", "buffer", at(hours + 5)) for hours in (0, 12, 24, 36)]
    assert [forecast.issued for forecast in forecasts] == [at(0), at(12), at(24), at(36)]
    assert len({forecast.grid for forecast in forecasts}) > 1
    assert load_forecast(store, "alder", "buffer").issued == at(36)
    for forecast in forecasts:
        dataset = xr.open_zarr(f"{store.location}/{forecast.path}", chunks=None, decode_timedelta=False)
        row = dataset.sel(init_time=forecast.issued.replace(tzinfo=None))
        for name in ("burn_probability", "arrival_time_quantile", "member_arrival_hour", "area_quantile"):
            np.testing.assert_allclose(getattr(forecast, name), row[name], atol=1e-5)
        assert (forecast.grid.x == row.x).all()
        assert (forecast.grid.y == row.y).all()


def test_a_points_arrival_times_are_the_stored_maps(store):
    forecast = load_forecast(store, "alder", "buffer")
    grid, row = forecast.grid, forecast.grid.rows // 2
    furthest = np.flatnonzero(np.isfinite(forecast.arrival_time_quantile[0, row]))[-1]
    for column in range(furthest - 8, min(furthest + 2, grid.columns)):
        point = geometry.projection(grid.crs)(grid.x[column], grid.y[row], inverse=True)
        hours = np.array(list(reach(forecast, place_of(point)).arrival_hours.values()), float)
        np.testing.assert_allclose(hours, forecast.arrival_time_quantile[:, row, column], atol=0.6)
    assert forecast.arrival_time_quantile[0, row, furthest] > 0


def test_what_is_absent_is_named(store):
    with pytest.raises(NoForecastError, match="it has buffer, persistence"):
        load_forecast(store, "alder", "../x")
    with pytest.raises(NoForecastError, match="issued by 2024-06-30T23"):
        load_forecast(store, "alder", issued=at(-1))
    with pytest.raises(InputError, match="no fire"):
        issue_times(store, "../alder")


def test_thinned_maps_are_an_error_and_not_a_chance_of_zero(store):
    with Writer(store.location) as writer, writer.commit() as commit:
        thin(writer, FireRecord.load(writer, "alder"), Retention(after="4d"), at(1000), commit)
    forecast = load_forecast(store, "alder", "buffer", at(12))
    assert forecast.area_quantile.min() > 1000
    with pytest.raises(NoForecastError, match="thinned"):
        reach(forecast, place_of((-120, 40)))


def test_burns_never_shrink_and_a_repeat_verifies_nothing():
    repeat = Perimeter("alder", at(30), disc(800), time_basis="unchanged")
    burns = Burns([repeat, *growing(radii=(500, 1000, 800))])
    areas = [geometry.area_ha(burns.by(at(hours))) for hours in (24, -1, 0, 12)]
    assert areas == pytest.approx([314, 0, 78.5, 314], rel=0.01)
    assert burns.mapped_after(at(0)) == [at(12), at(24)]
    assert burns.mapped_after(at(0), 20) == [at(12)]
