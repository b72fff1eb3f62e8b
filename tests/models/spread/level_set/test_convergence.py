import numpy as np
import pytest
from scipy.signal import lfilter

from assimilator.inference.convergence import ess, rhat


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregression_matches_its_closed_form(memory):
    draws = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 100_000)))
    assert ess(draws) == pytest.approx(draws.size * (1 - memory) / (1 + memory), rel=0.1)
    assert rhat(draws) == pytest.approx(1, abs=0.01)


def test_each_parameter_is_judged_alone():
    draws = np.random.default_rng(1).normal(size=(2, 501, 4))
    draws[0, :, 1] += 3
    draws[:, :, 2] += np.linspace(0, 5, 501)
    draws[:, :, 3] = 0.1
    assert list(rhat(draws) > 1.2) == [False, True, True, False]
    assert list(ess(draws) < 20) == [False, True, True, False]
    assert ess(draws)[0] == pytest.approx(ess(draws[..., 0]))


def test_too_few_draws_give_no_verdict():
    assert np.isnan(rhat(np.ones((2, 3))))
    assert np.isnan(ess(np.ones((2, 3, 5)))).all()
    with pytest.raises(ValueError, match="chain, draw"):
        ess(np.ones(10))
