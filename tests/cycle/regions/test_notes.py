import numpy as np
import pytest

from assimilator.reading import region_summary
from state.observations import Batch
from state.store import Store
from tests.cycle.regions.bench import burned_area, days, grid, hot_spots, periods, run

SPOTS = Batch(detections=hot_spots(days("2020-01-01", "2020-03-01")))
MONTHS = np.arange("2019-01", "2020-01", dtype="datetime64[M]")
SEA = grid("burned_area", "burned_fraction", 0, MONTHS, [-0.75, -0.25], [10.25, 10.75])


def status(store):
    return region_summary.statuses(Store(store))[0]


@pytest.mark.parametrize(
    ("batch", "options", "note"),
    [
        (SPOTS, {"box": (50, 0, 51, 1)}, "the box holds no hot spots or burned area"),
        (SPOTS, {"models": ["areal"]}, "need burned area, and it has only hot spots"),
        (SPOTS, {"forecast_from": "2021-01-01"}, "start with 2021-01, and the data allow none after 2020-03"),
        (Batch(grids=(burned_area("2019-08", "2019-09"),)), {}, "needs one complete year"),
        (Batch(grids=(SEA,)), {}, "no fire in the box"),
    ],
)
def test_a_region_says_why_it_has_nothing_to_show(tmp_path, batch, options, note):
    run(tmp_path, batch, **options)
    assert note in status(tmp_path)["note"]


def test_the_note_goes_when_the_year_is_complete(tmp_path):
    for stop in ("2019-09", "2020-01"):
        run(tmp_path, Batch(grids=(burned_area("2019-01", stop),)))
    assert (status(tmp_path)["forecasts"], status(tmp_path)["note"]) == (1, "")


def test_too_large_a_region_costs_only_the_models_that_it_is_too_large_for(tmp_path):
    axis = np.arange(160) / 100
    fine = grid("burned_area", "burned_fraction", 0.1, ["2019-01-01"], axis, axis, "year")
    run(tmp_path, Batch(grids=(fine,)), box=(-1, -1, 2, 2), models=["climatology", "gwr", "areal"])
    assert periods(tmp_path, "forecast/burned_fraction/climatology", "Y") == ["2020"]
    for limit in ("8,000", "25,000"):
        assert (
            f"takes {limit} cells that have burned, and the region has 25,600" in status(tmp_path)["failures"]
        )


def test_the_hurdle_models_refuse_half_the_world(tmp_path):
    run(tmp_path, SPOTS, box=(-90, -90, 90, 90), models=["hurdle", "hurdle-dynamic"])
    assert status(tmp_path)["failures"].count("takes 100,000 cells, and the region has 129,600") == 2


def test_weather_that_outlasts_a_table_does_not_keep_its_last_month_open(tmp_path):
    weather = grid("weather", "temperature", 20, days("2020-01-01", "2020-02-01"), [-2, 2], [9, 13], "day")
    run(tmp_path, Batch(detections=hot_spots(days("2020-01-01", "2020-01-31")), grids=(weather,)))
    assert periods(tmp_path) == ["2020-02"]
