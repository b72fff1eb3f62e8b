from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from assimilator.models.spread.automaton.bases import aligned, bisquare_basis, eof_basis
from assimilator.models.spread.automaton.lattice import neighbour_counts, neighbourhood
from assimilator.models.spread.automaton.options import Structure
from assimilator.models.spread.automaton.sequence import Schedule, Sequence, constructed_temperatures, fit
from assimilator.models.spread.automaton.summaries import hpd
from assimilator.verification.scores import rps
from validation.automaton_fires import COEFFICIENTS, CUT, counts, simulated_fire


@pytest.mark.parametrize(
    ("wind", "upwind"),
    [
        ((2.0, -2.0), set()),
        ((0, 3), {(2, 0)}),
        ((-3, 1), {(0, 2)}),
        ((3, 3), {(2, -2), (2, -1), (1, -2)}),
        ((3, -3), {(-2, -2), (-2, -1), (-1, -2)}),
    ],
)
def test_strong_wind_adds_neighbours_upwind(wind, upwind):
    offsets = neighbourhood(wind)
    assert len(offsets) == 8 + len(upwind)
    assert {tuple(offset) for offset in offsets if abs(offset).max() == 2} == upwind


@pytest.mark.parametrize("shape", [(7, 9), (1, 4), (3, 1)])
def test_counts_match_a_convolution(shape):
    states = np.random.default_rng(0).integers(0, 3, shape).astype(np.uint8)
    assert (neighbour_counts(states, (0, 5)) == counts(states, windy=True)).all()


def test_eofs_are_the_singular_vectors_and_rotate_back():
    fields = np.random.default_rng(1).normal(size=(4, 5, 6))
    basis = eof_basis(fields, 6)
    vectors = np.linalg.svd((fields - fields.mean(axis=0)).reshape(4, -1))[2]
    assert abs(np.corrcoef(basis[1:4].reshape(3, -1), vectors[:3])[range(3), range(3, 6)]) == pytest.approx(1)
    assert (basis[0] == 1).all()
    assert not basis[4:].any()
    shuffled = basis[[0, 2, 3, 1]] * np.array([1, -1, 1, -1])[:, None, None]
    assert aligned(shuffled, basis[:4]) == pytest.approx(basis[:4])


def test_six_bisquares_lie_two_by_three_on_the_papers_lattice():
    basis = bisquare_basis((22, 33), 7)[1:]
    peaks = [np.unravel_index(function.argmax(), function.shape) for function in basis]
    assert peaks == [(row, column) for row in (5, 16) for column in (5, 16, 27)]
    assert basis[0, 5, 16] == pytest.approx((1 - 1 / 1.5**2) ** 2)


def test_constructed_fields_carry_the_fire_onto_new_ground():
    rng = np.random.default_rng(2)
    past = simulated_fire(rng, frames=15)
    fields = constructed_temperatures(past, Schedule.of(past, 15, 5), "probit", 5, rng)
    assert (fields[:15] == past.temperatures).all()
    assert (fields[-1][past.states[-1] == 0] > 350).sum() > 10


def test_the_papers_rule_is_recovered_and_both_links_forecast_alike():
    rng = np.random.default_rng(3)
    fire = simulated_fire(rng)
    fits = [fit(fire, 40, 5, Structure("none", link=link), 100, rng) for link in ("probit", "logit")]
    lower, upper = hpd(np.c_[fits[0].draws.coefficients, fits[0].draws.cut], 0.99)
    assert ((lower < np.r_[COEFFICIENTS, CUT]) & (np.r_[COEFFICIENTS, CUT] < upper)).all()
    probit, logit = (rps(each.forecast(5, rng).mean(axis=0), fire.states[40:]).mean() for each in fits)
    assert probit < 0.6 * (fire.states[40:] - fire.states[39]).mean() / 2
    assert logit == pytest.approx(probit, rel=0.2)


def test_the_latent_process_follows_a_driver_that_strengthens():
    rng, errors = np.random.default_rng(4), dict.fromkeys(("none", "eof", "bisquare"), 0.0)
    for _ in range(3):
        fire = simulated_fire(rng, np.linspace(-1, 1.5, 22)[:, None, None], frames=22)
        for latent in errors:
            members = fit(fire, 17, 5, Structure(latent), 50, rng).forecast(5, rng)
            errors[latent] += rps(members.mean(axis=0), fire.states[17:]).mean()
    assert max(errors["eof"], errors["bisquare"]) < 0.75 * errors["none"]


def test_the_fit_never_sees_the_frames_that_it_forecasts():
    fire = simulated_fire(np.random.default_rng(5), frames=12)
    other = replace(fire, states=fire.states.copy(), temperatures=fire.temperatures.copy())
    other.states[9:], other.temperatures[9:] = 2, 900
    first, second = (fit(each, 9, 3, Structure(), 8, np.random.default_rng(0)) for each in (fire, other))
    assert (first.draws.latent == second.draws.latent).all()


def test_uneven_gaps_are_a_covariate_whose_effect_is_recovered():
    rng = np.random.default_rng(6)
    gaps = np.tile([0.5, 1, 3], 10)
    fire = simulated_fire(rng, 0.8 * np.log(gaps)[:, None, None], frames=31)
    uneven = Sequence(fire.states, fire.temperatures, fire.wind, np.r_[0, gaps.cumsum()])
    fitted = fit(uneven, 31, 1, Structure("none"), 60, rng)
    assert fitted.schedule.names[-1] == "log_gap"
    assert fitted.draws.coefficients[:, -1].mean() == pytest.approx(0.8, abs=0.1)
    assert special.ndtr(fitted.draws.coefficients[:, :2].mean(axis=0) @ [5, 3]) == pytest.approx(
        0.6368, abs=0.06
    )
