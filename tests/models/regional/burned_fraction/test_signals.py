from dataclasses import replace

import numpy as np
import pytest

from assimilator.models.regional import History
from assimilator.models.regional.burned_fraction import Areal, last_year_effects

WEST = np.where(np.arange(16) < 8, 1, -1)
pytestmark = pytest.mark.filterwarnings("error")


def history_of(values, **more):
    years, rows, columns = values.shape
    return History(
        np.arange(rows) * 1.0,
        np.arange(columns) * 1.0,
        np.datetime64("2001") + np.arange(years),
        values,
        **more,
    )


def driven(years=25):
    """A year's driver raises the next year's burn in the west and lowers it in the east. The last is high."""
    rng = np.random.default_rng(0)
    driver = np.r_[rng.normal(size=years), 2]
    return driver, 0.1 * np.exp(0.2 * driver[:-1, None, None] * WEST + rng.normal(0, 0.05, (years, 3, 16)))


def test_the_end_of_a_year_is_read_differently_from_place_to_place():
    driver, values = driven()
    history = history_of(values, late=0.02 + 0.005 * driver[1:, None, None] + 0 * values)
    change = np.log(last_year_effects.factor(history))
    assert change[:, :5].min() > 0.1
    assert change[:, -5:].max() < -0.1


def test_an_index_earns_its_weight_and_noise_does_not():
    driver, values = driven()
    bare = last_year_effects.factor(history_of(values))
    true, *false = (
        np.log(last_year_effects.factor(history_of(values, indices={"a": index})) / bare)
        for index in (driver, *np.random.default_rng(1).normal(size=(9, driver.size)))
    )
    assert (true * WEST)[:, [0, -1]].min() > 0.05
    assert np.abs(false).mean() < 0.2 * np.abs(true).mean()


def test_gaps_and_constant_cells_leave_the_factor_finite():
    driver, values = driven(8)
    values[3], values[:, 0, 0], values[:, 1, 0], values[1:, 2, 0] = np.nan, np.nan, 0.2, np.nan
    history = history_of(values, late=values / 4, indices={"a": np.where(driver > 0, np.nan, driver)})
    assert (abs(np.log(last_year_effects.factor(history))) <= 1).all()


def test_the_papers_model_ignores_the_signals():
    driver, values = driven(6)
    history = history_of(values[:, :, :4], late=0.02 + 0.005 * driver[1:, None, None] + 0 * values[:, :, :4])
    for memory in (True, False):
        model = Areal(memory=memory)
        state = model.start(history, None)
        given, bare = (
            model.forecast(state, known, None).variables["burned_fraction_quantile"].values
            for known in (history, replace(history, late=None))
        )
        assert np.array_equal(given, bare) != memory
