from dataclasses import replace

import numpy as np
import pytest

from assimilator.models.regional.fire_days import Climatology, Hurdle, HurdleDynamic
from assimilator.models.regional.fire_days.counts import days_in
from assimilator.verification.scores import rps
from state import checkpoint
from tests.models.regional.fire_days.histories import simulate

RNG = np.random.default_rng(0)
HURDLES = [Hurdle(), HurdleDynamic()]
every_model = pytest.mark.parametrize(
    "model", [Climatology(), *HURDLES], ids=lambda model: type(model).__name__
)
both_hurdles = pytest.mark.parametrize("model", HURDLES, ids=lambda model: type(model).__name__)
pytestmark = pytest.mark.filterwarnings("error")


def chances(model, history, state=None):
    state = model.start(history, RNG) if state is None else state
    return model.forecast(state, history, RNG).variables["fire_days_probability"].values


def total_rps(model, history, first):
    state, total = model.start(history.between(0, first - 1), RNG), 0.0
    for month in range(first, len(history.periods)):
        known = history.between(0, month)
        state = model.update(state, known, RNG)
        total += rps(chances(model, known, state), history.values[month]).sum()
    return total


def changed(history, where, value):
    values = history.values.copy()
    values[where] = value
    return replace(history, values=values)


AWKWARD = {
    "one month": simulate(1),
    "one cell": changed(simulate(14, (1, 1)), 3, 5),
    "one row": simulate(14, (1, 5)),
    "no fire ever": changed(simulate(25), ..., 0),
    "only single days": changed(simulate(13), ..., 1),
    "fire on most days": changed(simulate(25), ..., 28),
    "the same month missing": changed(simulate(25), np.s_[1::12], np.nan),
    "a missing year": changed(simulate(26), np.s_[14:], np.nan),
    "missing from the start": changed(simulate(5), np.s_[:4], np.nan),
    "poor covariates": replace(
        simulate(37),
        covariates={
            "constant": np.full((38, 6, 7), 0.1),
            "absent": np.full((38, 6, 7), np.nan),
            "temperature": np.where(RNG.random((38, 6, 7)) < 0.5, np.nan, RNG.normal(300, 5, (38, 6, 7))),
            "relative_humidity": np.where(RNG.random((38, 6, 7)) < 0.01, 1e30, 0.5),
        },
    ),
}


@every_model
@pytest.mark.parametrize("case", AWKWARD)
def test_forecast_is_a_distribution_over_the_days_of_the_month(model, case):
    history = AWKWARD[case]
    variables = model.forecast(model.start(history, RNG), history, RNG).variables
    probability, days = variables["fire_days_probability"].values, variables["fire_days"].values
    assert probability.shape == (32, *history.values.shape[1:])
    assert probability.min() >= 0
    assert probability.sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert not probability[days > days_in(history.periods[-1] + 1)].any()
    assert variables["expected_fire_days"].values == pytest.approx(
        np.tensordot(days, probability, 1), abs=1e-4
    )


@every_model
def test_extremes_are_forecast_to_go_on(model):
    assert chances(model, AWKWARD["no fire ever"])[0].min() > 0.97
    assert chances(model, AWKWARD["fire on most days"])[18:].sum(axis=0).min() > 0.8


@every_model
def test_a_cell_has_no_forecast_until_it_is_observed(model):
    history = changed(changed(simulate(3), 0, np.nan), np.s_[1, 2], np.nan)
    state, unknown = model.start(history.between(0, 1), RNG), []
    for months in (1, 2, 3):
        known = history.between(0, months)
        state = model.update(state, known, RNG) if months > 1 else state
        unknown.append(np.isnan(chances(model, known, state)).any(axis=0).sum())
    assert unknown == [42, 7, 0]


@every_model
def test_a_missing_month_is_not_taken_for_a_quiet_one(model):
    missing, quiet = (chances(model, changed(simulate(36), 24, value)) for value in (np.nan, 0))
    assert missing[0].mean() < quiet[0].mean() - 0.03


@every_model
def test_a_checkpoint_resumes_exactly_and_nothing_is_mutated(model):
    history = simulate(24, dryness=0.5)
    history.values.flags.writeable = False
    state = model.start(history.between(0, 23), RNG)
    saved = checkpoint.dumps(state)
    unbroken, resumed = (model.update(start, history, RNG) for start in (state, checkpoint.loads(saved)))
    assert (chances(model, history, unbroken) == chances(model, history, resumed)).all()
    assert checkpoint.dumps(state) == saved


@both_hurdles
@pytest.mark.parametrize("change", ["none", "covariate comes", "covariate goes", "past is revised"])
def test_a_warm_update_agrees_with_a_cold_start(model, change):
    history = simulate(26, dryness=0.5)
    bare = replace(history, covariates={})
    before, after = {
        "none": (history, history),
        "covariate comes": (bare, history),
        "covariate goes": (history, bare),
        "past is revised": (changed(history, 14, 0), history),
    }[change]
    warm = model.update(model.start(before.between(0, 25), RNG), after, RNG)
    assert chances(model, after, warm) == pytest.approx(chances(model, after), abs=0.02)


def test_climatology_is_the_share_of_earlier_years():
    history = changed(simulate(37), np.s_[1::12, 0, 0], [2, np.nan, 7])
    assert chances(Climatology(), history)[[2, 7], 0, 0].tolist() == [0.5, 0.5]


def test_pooling_beats_climatology_and_recent_months_beat_both():
    history = simulate(72)
    climatology, hurdle, dynamic = (total_rps(model, history, 48) for model in (Climatology(), *HURDLES))
    assert dynamic < hurdle < climatology


@both_hurdles
def test_a_covariate_that_matters_is_learnt(model):
    history = simulate(60, (10, 10), dryness=0.8)
    assert total_rps(model, history, 54) < 0.85 * total_rps(model, replace(history, covariates={}), 54)


@both_hurdles
def test_a_covariate_unknown_for_the_coming_month_is_named(model):
    history = simulate(13, dryness=0.5)
    history.covariates["dryness"][-1] = np.nan
    assert model.forecast(model.start(history, RNG), history, RNG).lacked == ("dryness",)


def test_a_neighbours_bad_month_raises_the_dynamic_forecast():
    history = changed(simulate(36), np.s_[-1, 2, 3], 0)
    calm, alarmed = (chances(HurdleDynamic(), h) for h in (history, changed(history, np.s_[-1, 2, 3], 31)))
    assert np.arange(32) @ alarmed[:, 2, 2] > 1.05 * np.arange(32) @ calm[:, 2, 2]


@pytest.mark.parametrize(
    ("kind", "option", "value"), [(Hurdle, "years", 1), (HurdleDynamic, "half_life_months", 2)]
)
def test_an_option_has_an_effect_and_is_checked(kind, option, value):
    history = simulate(36)
    assert abs(chances(kind(**{option: value}), history) - chances(kind(), history)).max() > 0.005
    with pytest.raises(ValueError, match=option):
        kind(**{option: 0})


def test_the_hurdle_does_not_extrapolate_a_regionwide_shift_from_two_years():
    history = changed(simulate(24), np.s_[12, :, :-1], 20)
    warmth = np.zeros((25, 6, 7))
    warmth[12], warmth[24] = 1, 5
    informed = chances(Hurdle(), replace(history, covariates={"temperature": warmth}))
    assert informed == pytest.approx(chances(Hurdle(), history), abs=1e-3)


def test_a_month_that_ends_in_fire_raises_the_dynamic_forecast():
    history = changed(simulate(24), np.s_[-1, :, :-1], 5)
    shares = (np.r_[np.full(23, 7 / 30), last][:, None, None] for last in (0, 0.8))
    early, late = (chances(HurdleDynamic(), replace(history, late=s * history.values)) for s in shares)
    assert np.arange(32) @ late[:, 2, 2] > 1.1 * np.arange(32) @ early[:, 2, 2]


def test_an_index_is_learnt_with_the_sign_that_each_place_gives_it():
    rng, history = np.random.default_rng(3), simulate(96, (2, 30))
    index, west = np.r_[rng.normal(size=96), 2], np.where(np.arange(30) < 15, 1, -1)
    chance = 0.2 * np.exp(0.4 * index[:-1, None, None] * west) + 0 * history.values
    history = replace(history, values=rng.binomial(28, chance.clip(0, 1)).astype(float))
    bare, told = (
        np.tensordot(np.arange(32), chances(HurdleDynamic(), replace(history, indices=given)), 1)
        for given in ({}, {"index": index})
    )
    assert (np.log(told / bare) * west)[:, [0, -1]].min() > 0.1
