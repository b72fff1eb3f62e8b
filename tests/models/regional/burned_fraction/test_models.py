from dataclasses import replace

import numpy as np
import pytest

from assimilator.fitting.burned_fraction import MODELS
from assimilator.models.regional import History
from assimilator.models.regional.burned_fraction import Areal, Climatology, Gneiting, Gwr, PredictiveProcess
from assimilator.models.regional.burned_fraction.pooling import pooled
from assimilator.models.regional.burned_fraction.predictive import LEVELS
from assimilator.storage.regions.aggregation import history_from
from feeds.files import read
from state import checkpoint
from validation.burned_recovery import TWO_WAY, recover
from validation.burned_simulation import simulate

RNG = np.random.default_rng(0)
every_model = pytest.mark.parametrize("model", [kind() for kind in MODELS.values()], ids=list(MODELS))


def first(history, years):
    covariates = {name: layers[: years + 1] for name, layers in history.covariates.items()}
    return replace(
        history, periods=history.periods[:years], values=history.values[:years], covariates=covariates
    )


def of(values, step=1.0):
    years, rows, columns = np.shape(values)
    periods = np.datetime64("2001") + np.arange(years)
    return History(np.arange(rows) * 1.0, np.arange(columns) * step, periods, np.array(values, float))


def outlook(model, history, state=None):
    variables = model.forecast(state or model.start(history, RNG), history, RNG).variables
    return variables["burned_fraction_quantile"].values, variables["fire_probability"].values


def test_climatology_is_the_cells_observed_years():
    fractions, chance = outlook(Climatology(), of([[[0, np.nan]], [[np.nan, np.nan]], [[0.2, np.nan]]]))
    np.testing.assert_allclose(fractions[:, 0, 0], 0.2 * LEVELS, rtol=1e-6)
    np.testing.assert_array_equal(chance, [[0.5, np.nan]])


@every_model
def test_a_warm_update_is_a_cheaper_cold_fit_and_survives_a_checkpoint(model):
    history = simulate("areal", np.random.default_rng(1), 6, 6, 7)
    before = model.start(first(history, 6), RNG)
    warm, cold = model.update(before, history, RNG), model.start(history, RNG)
    restored = model.update(checkpoint.loads(checkpoint.dumps(before)), history, RNG)
    np.testing.assert_array_equal(restored.outlook, warm.outlook)
    assert np.abs(warm.outlook - cold.outlook).mean() < 0.05
    assert sum(e.evaluations for e in warm.estimates) < sum(e.evaluations for e in cold.estimates) / 2


@every_model
@pytest.mark.parametrize(
    "values",
    [
        [[[0.1]]],
        [[[0, 0], [0, np.nan]]],
        [[[1, 0, np.nan, 0, 0, 0]]] * 3,
        [[[np.nan] * 2], [[0.3, 0]], [[np.nan] * 2]],
    ],
    ids=["one value", "no fire", "zeros, ones and sea", "missing years"],
)
def test_thin_histories_give_valid_forecasts(model, values):
    history = of(values)
    fractions, chance = outlook(model, history)
    observed = np.isfinite(history.values).any(axis=0)
    assert np.isnan(fractions[:, ~observed]).all()
    assert (np.diff(fractions[:, observed], axis=0, prepend=0, append=1) >= 0).all()
    assert ((chance[observed] > 0) & (chance[observed] < 1)).all()
    assert (fractions[-1][np.nansum(history.values, axis=0) > 0] > 0).all()


def test_covariates_may_come_go_or_be_late():
    model, history = Areal(), simulate("areal", np.random.default_rng(2), 6, 6, 6)
    bare = replace(history, covariates={})
    state = model.update(model.start(first(bare, 5), RNG), history, RNG)
    np.testing.assert_allclose(outlook(model, bare, state)[1], outlook(model, bare)[1], atol=0.02)
    assert np.abs(outlook(model, history, state)[1] - outlook(model, bare)[1]).max() > 0.1
    late = history.covariates["trees"].copy()
    late[-1] = np.nan
    assert model.forecast(state, replace(history, covariates={"trees": late}), RNG).lacked == ("trees",)


def test_a_world_grid_joins_at_the_antimeridian():
    values = np.zeros((4, 1, 12))
    values[..., 0] = 0.1
    chance = outlook(Areal(), of(values, step=30.0))[1][0]
    assert chance[-1] == pytest.approx(chance[1], rel=1e-3)


def test_cell_variances_separate_steady_from_erratic_cells():
    spread = np.where(np.arange(8) < 4, 0.1, 1.0)
    history = of(0.02 * np.exp(spread * np.random.default_rng(3).standard_normal((12, 4, 8))))
    for variance, least, most in (("cell", 3, 20), ("shared", 0.8, 1.25)):
        fractions = outlook(Areal(variance=variance), history)[0]
        width = np.log(fractions[-3] / fractions[2]).mean(axis=0)
        assert least < width[-1] / width[0] < most


def test_memory_follows_a_trend_that_differs_by_cell():
    trend = np.linspace(-0.4, 0.4, 12)[:, None, None] * np.array([-1, 1, -1, 1])
    history = of(0.1 * np.exp(trend + np.random.default_rng(4).normal(0, 0.1, (12, 3, 4))))
    with_memory, without = (outlook(Areal(memory=memory), history)[0][10] for memory in (True, False))
    assert (np.sign(with_memory - without) == [-1, 1, -1, 1]).all()


def test_pooling_moves_towards_the_cells_own_fires_as_they_add_up():
    past = np.array([[0.4, 0.4, 0]] * 2 + [[0.4, np.nan, 0]] * 4)
    ranks = np.array([[-0.1] * 3, [0.5] * 3])
    found = pooled(np.where(ranks > 0, 0.2, 0), ranks, past)
    np.testing.assert_allclose(found, [[0, 0, 0], [0.2 + 0.2 / 4, 0.2 + 0.2 / 8, 0.2]])


def test_gwr_does_not_take_the_link_of_level_and_spread_for_a_yearly_anomaly(shared):
    batch = read(shared / "data/regions/burned_area_2001_2020.nc")
    history = first(history_from(batch, (10, -35, 52, 0), "burned_fraction"), 8)
    medians = outlook(Gwr(), history)[0][10]
    assert medians.sum() == pytest.approx(np.median(history.values, axis=0).sum(), rel=0.1)


@pytest.mark.parametrize("name", MODELS)
def test_each_model_recovers_its_own_parameters(name):
    table = recover(name, seed=0, side=9, level=0.99)
    assert table.covered.mean() > 0.85
    slopes = table[table.name.str.startswith("size ")]
    np.testing.assert_allclose(slopes.estimate, slopes.truth, atol=0.2)


@pytest.mark.parametrize("name", TWO_WAY)
def test_size_can_be_conditioned_on_ignition_as_in_the_paper(name):
    table = recover(name, seed=0, side=8, level=0.99, conditioning="size-on-ignition")
    assert table.covered.mean() > 0.8
    assert table[table.kind == "link"].name.tolist() in (["ignition_field"], ["loading"])


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Gwr, {"conditioning": "x"}),
        (Areal, {"variance": "x"}),
        (Areal, {"field": "x"}),
        (Gneiting, {"neighbours": 0}),
        (PredictiveProcess, {"knots": 0}),
    ],
)
def test_bad_options_are_refused(kind, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        kind(**options)
