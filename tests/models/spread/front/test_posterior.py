import numpy as np
import pytest
from scipy import optimize
from scipy.special import expit

from assimilator.models.spread.front.posterior import COEFFICIENTS, STEP_SPREADS, Evidence, FilterState

LEVEL = list(COEFFICIENTS).index("level")


def step(surprise, seed=0):
    rng = np.random.default_rng(seed)
    design, offset = rng.normal(0, 0.3, (400, len(COEFFICIENTS))), rng.normal(-2, 1, 400)
    design[:, : LEVEL + 1] = 1
    own = np.column_stack([np.ones(400), rng.normal(size=400)])
    return Evidence(
        offset, design, own, 1.0 * (rng.random(400) < expit(offset + surprise)), np.full(400, 5.0)
    )


def level_after(*surprises):
    posterior = FilterState.initial(0)
    for day, surprise in enumerate(surprises):
        posterior = posterior.aged(24 * day).updated(step(surprise, day))
    coefficients = posterior.coefficients({})
    return coefficients["level"] + coefficients["spell"]


def test_the_update_is_the_mode_and_curvature_of_the_joint_density():
    before, evidence = FilterState.initial(0).updated(step(1, seed=5)), step(1.5)
    design, size = np.hstack([evidence.design, evidence.step_design]), len(COEFFICIENTS)

    def energy(x):
        logit, departure = evidence.offset + design @ x, x[:size] - before.mean[1]
        prior = (
            departure @ np.linalg.solve(before.covariance[1], departure)
            + ((x[size:] / STEP_SPREADS[1]) ** 2).sum()
        )
        return prior / 2 + evidence.tempered() @ (np.logaddexp(0, logit) - evidence.burned * logit)

    mode, after = optimize.minimize(energy, np.zeros(size + 2)).x, before.updated(evidence)
    hessian = optimize.approx_fprime(mode, lambda x: optimize.approx_fprime(x, energy, 1e-4), 1e-4)
    np.testing.assert_allclose(after.mean[1], mode[:size], atol=1e-3)
    np.testing.assert_allclose(after.covariance[1], np.linalg.inv(hessian)[:size, :size], atol=1e-3)


def test_one_run_says_little_and_several_say_much():
    assert 0 < level_after(3) < 0.4
    assert level_after(3, 3, 3, 3) > 1.5
    assert abs(level_after(*[0] * 8)) < 0.1


def test_a_posterior_drifts_back_to_the_prior():
    old, initial = FilterState.initial(0).updated(step(3)).aged(1e5), FilterState.initial(0)
    np.testing.assert_allclose(old.mean, 0, atol=1e-9)
    np.testing.assert_allclose(old.covariance, initial.covariance, atol=1e-9)
    assert old.unusual == pytest.approx(initial.unusual)
