from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

from assimilator import plugins
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.regions import workload as workload_module
from assimilator.cycle.regions.workload import RegionWorkload
from assimilator.cycle.replay import Plan, replay
from assimilator.models.regional.fire_days import Climatology
from assimilator.reading import region_summary
from assimilator.verification import regional
from state.errors import InputError
from state.observations import Batch, Detections
from state.store import Store
from state.writer import Writer
from tests.cycle.regions.bench import (
    burned_area,
    counting_weather,
    dataset,
    days,
    drain,
    files,
    hot_spots,
    periods,
    region,
    run,
    utc,
)

SPOTS = hot_spots(days("2020-01-01", "2020-07-01"))


@dataclass(frozen=True)
class Probe(Climatology):
    """Tells what it was shown and how it was started, and fails on request."""

    fails_after: int = 0
    diverges_after: int = 0

    def start(self, history, rng):
        return 0, rng.random()

    def update(self, state, history, rng):
        return state[0] + 1, state[1] + rng.random()

    def forecast(self, state, history, rng):
        if len(history.periods) == self.fails_after:
            raise RuntimeError("no luck")
        result = super().forecast((), history, rng)
        if len(history.periods) == self.diverges_after:
            result.variables["fire_days_probability"].values[0] = 7
        warmth = history.covariates.get("temperature", np.full((1, 1, 1), np.nan))[-1, 0, 0]
        seen = {"updates": state[0], "noise": state[1], "warmth": warmth, "total": np.nansum(history.values)}
        return replace(result, diagnostics=seen)


@pytest.fixture
def probe(monkeypatch):
    """Runs a `Probe` under the name `hurdle`."""
    build, options = plugins.build_model, {}
    monkeypatch.setattr(
        plugins,
        "build_model",
        lambda group, name, given: Probe(**options) if name == "hurdle" else build(group, name, given),
    )
    return options


def test_the_store_has_the_contracts_forecasts_and_their_scores(tmp_path):
    run(tmp_path, Batch(detections=SPOTS, grids=(burned_area("2001-01", "2004-06"),)))
    chances = dataset(tmp_path, "forecast/fire_days/climatology").fire_days_probability
    assert dict(chances.sizes) == {"init_time": 6, "fire_days": 32, "lat": 2, "lon": 3}
    assert periods(tmp_path) == [f"2020-0{month}" for month in range(2, 8)]
    assert periods(tmp_path, "forecast/burned_fraction/climatology", "Y") == ["2002", "2003", "2004"]
    assert periods(tmp_path, "scores/burned_fraction/climatology", "Y") == ["2002", "2003"]

    table = dataset(tmp_path, "observations/fire_days").to_dataframe()
    seen = table[table.time.dt.month == 6].groupby(["lat", "lon"]).size().to_xarray()
    gap = chances.sel(init_time="2020-06-01").cumsum("fire_days") - (chances.fire_days >= seen)
    scores = dataset(tmp_path, "scores/fire_days/climatology")
    assert scores.rps[-1] == pytest.approx(float((gap**2).sum("fire_days").mean() / 31), rel=1e-5)
    board = region_summary.scoreboard(Store(tmp_path))
    assert [(row["score"], row["periods"], row["skill"]) for row in board] == [("rps", 5, 0), ("crps", 2, 0)]


def test_a_stopped_replay_resumes_to_the_same_store_and_a_repeat_adds_nothing(tmp_path, probe):
    weather, burned = counting_weather("2020-01", "2020-07"), burned_area("2017-01", "2020-07")
    batch, models = Batch(detections=SPOTS, grids=(weather, burned)), ["hurdle", "climatology"]
    run(tmp_path / "whole", batch, models=models)
    for until in ("2019-05-01", "2020-02-28", "2020-04-01", None):
        run(tmp_path / "resumed", batch, until, models=models)
    for path in (
        "forecast/fire_days/hurdle",
        "scores/fire_days/hurdle",
        "scores/burned_fraction/climatology",
    ):
        xr.testing.assert_identical(dataset(tmp_path / "whole", path), dataset(tmp_path / "resumed", path))
    forecasts = dataset(tmp_path / "whole", "forecast/fire_days/hurdle")
    assert forecasts.updates.values.tolist() == list(range(6))
    assert forecasts.warmth.values.tolist() == list(range(600, 606))
    before = files(tmp_path / "resumed")
    run(tmp_path / "resumed", batch, models=models)
    assert files(tmp_path / "resumed") == before


@pytest.mark.parametrize(
    ("data_stop", "until", "last"),
    [
        ("2020-04-29", None, "2020-05"),
        ("2020-04-20", None, "2020-04"),
        ("2020-04-20", "2030-01-01", "2020-04"),
        ("2020-07-01", "2020-04-29", "2020-04"),
        ("2020-07-01", "2020-04-30T23:59:59", "2020-05"),
    ],
)
def test_a_replay_closes_a_month_only_when_it_has_all_of_it(tmp_path, data_stop, until, last):
    run(tmp_path, hot_spots(days("2020-01-01", data_stop)), until)
    assert periods(tmp_path)[-1] == last


@pytest.mark.parametrize(
    ("start", "first"), [("2020-05-01", "2020-05"), ("2020-05-02", "2020-06"), ("1990-01-01", "2020-02")]
)
def test_earlier_data_is_history_only(tmp_path, start, first):
    run(tmp_path, SPOTS, forecast_from=start)
    assert periods(tmp_path)[0] == first


def test_a_cut_in_a_quiet_spell_closes_the_month_if_the_table_goes_on(tmp_path):
    run(tmp_path, hot_spots(days("2020-01-01", "2020-07-01")[::14]), "2020-05-01")
    assert periods(tmp_path)[-1] == "2020-05"


def poll(first, stop):
    return Batch(detections=hot_spots(days(first, stop)), covered=((utc(first), utc(stop)),))


def test_a_live_month_waits_for_late_detections_and_a_gap_is_not_scored(tmp_path, probe):
    live = {"live": True, "models": ["hurdle"]}
    run(tmp_path, poll("2020-01-01", "2020-04-02"), "2020-04-02", **live)
    assert periods(tmp_path, "forecast/fire_days/hurdle") == ["2020-03"]
    late = Detections.of(days("2020-03-01", "2020-04-01"), np.full(31, 10.1), -0.9)
    run(
        tmp_path,
        Batch(detections=late, covered=((utc("2020-04-02"), utc("2020-04-04")),)),
        "2020-04-04",
        **live,
    )
    run(tmp_path, poll("2020-04-10", "2020-05-05"), "2020-05-05", **live)
    forecasts = dataset(tmp_path, "forecast/fire_days/hurdle")
    stored = dataset(tmp_path, "observations/fire_days").time
    assert forecasts.total.values[1:].tolist() == [(stored < np.datetime64("2020-04-01")).sum()] * 2
    assert forecasts.issued[1] == np.datetime64("2020-04-04")
    assert periods(tmp_path, "scores/fire_days/hurdle") == ["2020-03"]
    assert region_summary.statuses(Store(tmp_path))[0]["missing_months"] == 1


def test_a_live_month_waits_a_while_for_its_weather(tmp_path):
    run(
        tmp_path,
        replace(poll("2020-01-01", "2020-04-05"), grids=(counting_weather("2020-01", "2020-03"),)),
        "2020-04-05",
        True,
    )
    assert periods(tmp_path) == ["2020-03"]
    run(tmp_path, poll("2020-04-05", "2020-04-12"), "2020-04-12", True)
    assert periods(tmp_path) == ["2020-03", "2020-04"]


def test_a_dead_feed_delays_the_forecast_only_so_long(tmp_path, monkeypatch):
    run(tmp_path, poll("2020-01-01", "2020-03-20"), "2020-04-15", True)
    assert periods(tmp_path) == ["2020-03"]
    monkeypatch.setattr(workload_module, "CATCHING_UP_S", -1)
    with Writer(tmp_path) as writer:
        workload = RegionWorkload(writer, [region()], {}, live=True)
        with writer.commit() as commit:
            workload.tidy(utc("2020-04-15"), commit)
        drain(writer, workload, utc("2020-04-15"))
    assert periods(tmp_path) == ["2020-03", "2020-04"]


def test_earlier_history_and_a_damaged_checkpoint_each_bring_a_cold_start(tmp_path, probe):
    run(tmp_path, SPOTS, "2020-03-01", models=["hurdle"])
    run(
        tmp_path,
        Detections.concatenate([hot_spots(days("2019-11-01", "2020-01-01")), SPOTS]),
        "2020-05-01",
        models=["hurdle"],
    )
    (tmp_path / "regions/test/checkpoints/fire_days/hurdle").write_bytes(b"damaged")
    run(tmp_path, SPOTS, models=["hurdle"])
    assert dataset(tmp_path, "forecast/fire_days/hurdle").updates.values.tolist() == [0, 1, 0, 1, 0, 1]


def test_a_failing_model_loses_only_its_own_periods(tmp_path, probe):
    probe |= {"fails_after": 2, "diverges_after": 6}
    run(tmp_path, SPOTS, models=["hurdle", "climatology"])
    assert len(periods(tmp_path)) == 6
    assert periods(tmp_path, "forecast/fire_days/hurdle") == ["2020-02", "2020-04", "2020-05", "2020-06"]
    assert (
        "hurdle: ValueError: the forecast has diverged"
        in region_summary.statuses(Store(tmp_path))[0]["failures"]
    )


def test_a_task_that_keeps_dying_rests_until_a_restart(tmp_path):
    now, tries = utc("2020-07-01"), 0
    with Writer(tmp_path) as writer, writer.commit() as commit:
        workload = RegionWorkload(writer, [region()], {}, live=False)
        workload.store_observations("replay", Batch(detections=SPOTS), now, commit)
        while tries < 10 and (due := list(workload.due(now))):
            workload.fail(due[0], "its worker died", commit)
            tries += 1
    assert tries == 3
    run(tmp_path, SPOTS)
    assert len(periods(tmp_path)) == 6


def test_across_the_antimeridian_each_cell_keeps_its_own_forecast(tmp_path):
    box, dates = (179.0, -1.0, -179.0, 0.0), days("2020-01-01", "2020-04-01")
    burned = burned_area("2001-01", "2004-01", lon=np.arange(-179.75, 180, 0.5))
    batch = Batch(detections=Detections.of(dates, np.full(dates.size, -179.9), -0.1), grids=(burned,))
    for until in ("2002-06-01", "2020-03-01", None):
        run(tmp_path, batch, until, box=box)
    expected = dataset(tmp_path, "forecast/fire_days/climatology").expected_fire_days[0]
    assert expected.lon.values.tolist() == [-179.75, -179.25, 179.25, 179.75]
    assert expected.sel(lon=-179.75, lat=-0.25) == expected.sum() == 29
    medians = dataset(tmp_path, "forecast/burned_fraction/climatology").burned_fraction_quantile[0, 10]
    np.testing.assert_allclose(
        medians, burned.data["burned_fraction"][:12].sum("time").sel(lon=medians.lon), rtol=1e-5
    )
    assert [row["skill"] for row in region_summary.scoreboard(Store(tmp_path))] == [0, 0]


def test_weather_that_came_first_reaches_the_models(tmp_path, probe):
    run(tmp_path, Batch(grids=(counting_weather("2020-01", "2020-07"),)), models=["hurdle"])
    run(tmp_path, SPOTS, models=["hurdle"])
    assert dataset(tmp_path, "forecast/fire_days/hurdle").warmth[-1] == 605


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"box": (0, 0, 1, 1)}, "the store has it as 10,-1,11.5,0"),
        ({"models": ["hurdel"]}, "did you mean 'hurdle'"),
    ],
)
def test_a_region_that_cannot_be_run_is_refused(tmp_path, options, message):
    run(tmp_path, SPOTS)
    with pytest.raises(InputError, match=message):
        run(tmp_path, SPOTS, **options)


def test_crps_of_a_uniform_forecast_has_its_closed_form():
    kind, seen = regional.KINDS["burned_fraction"], np.array([0.0, 0.3, 1.0])
    crps, _ = kind.score({kind.variable: np.repeat(kind.levels[:, None], 3, axis=1)}, seen)
    np.testing.assert_allclose(crps, seen**2 - seen + 1 / 3, atol=1e-3)


def test_a_feed_vouches_only_for_regions_inside_its_area(tmp_path):
    for name, area in {"inside": (9, -2, 12, 0), "astride": (11, -2, 15, 0)}.items():
        run(tmp_path / name, replace(poll("2020-01-01", "2020-03-05"), covered_area=area), live=True)
    assert (periods(tmp_path / "inside"), periods(tmp_path / "astride")) == (["2020-03"], [])


def test_a_replay_on_dask_gives_the_same_forecasts(tmp_path):
    run(tmp_path / "here", SPOTS, models=["hurdle-dynamic"])
    plan = Plan(regions=[region(models=["hurdle-dynamic"])], dask=DaskOptions(workers=0))
    replay(Batch(detections=SPOTS), tmp_path / "dask", plan)
    path = "forecast/fire_days/hurdle-dynamic"
    xr.testing.assert_identical(dataset(tmp_path / "here", path), dataset(tmp_path / "dask", path))
    assert len(periods(tmp_path / "dask", path)) == 6
