import numpy as np
import pytest
from scipy import stats

from assimilator.inference.polya_gamma import polya_gamma

SIZE = 40_000


def draws(count, tilt, size=SIZE):
    return polya_gamma(np.full(size, float(count)), np.full(size, float(tilt)), np.random.default_rng(1))


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("tilt", [0, 1.5, -3.1, 3.2, 12, 70, 2000])
def test_draws_have_the_laplace_transform_of_the_closed_form(count, tilt):
    omega = draws(count, tilt)
    for t in np.array([0.2, 1, 4]) * max(4, 2 * abs(tilt)) / count:
        half, shifted = abs(tilt) / 2, np.sqrt(tilt**2 / 4 + t / 2)
        exact = np.exp(count * (np.logaddexp(half, -half) - np.logaddexp(shifted, -shifted)))
        values = np.exp(-t * omega)
        assert values.mean() == pytest.approx(exact, abs=4 * values.std() / SIZE**0.5)


@pytest.mark.parametrize("tilt", [0, 4])
def test_draws_follow_the_defining_sum_of_gammas(tilt):
    weights = 1 / (2 * np.pi**2 * (np.arange(400) + 0.5) ** 2 + tilt**2 / 2)
    summed = np.random.default_rng(2).exponential(size=(10_000, weights.size)) @ weights
    assert stats.ks_2samp(draws(1, tilt), summed).pvalue > 0.01


def test_a_diverged_predictor_does_not_hang():
    assert np.isnan([draws(1, np.nan, 1), draws(1, np.inf, 1)]).all()
