import numpy as np
import pytest
import shapely
from scipy.special import expit
from shapely import affinity

from assimilator.fitting import early_growth
from assimilator.fitting.early_growth_cases import LEADS, Cases
from assimilator.models.interface import LEAD_HOURS
from assimilator.models.spread.early_growth import maps
from assimilator.models.spread.early_growth.growth import (
    EDGES_HA,
    GROWTH_HA,
    STEPS_HA,
    class_chances,
    shipped,
)
from assimilator.models.spread.early_growth.inputs import Reports


def exceedance(hour=0.0, status="active", contained=None, size_ha=1.0):
    reports = Reports(0.0).after(0.0, status, contained, size_ha)
    return shipped().reports.exceedance(reports.features(hour), LEAD_HOURS[1:])


def test_chances_by_distance_match_random_ellipses():
    chances = np.zeros((1, GROWTH_HA.size))
    chances[0, [0, 25]] = 0.5
    found = maps.Spread(20.0, chances, ((0.7, 100.0), (0.3, 400.0))).by_distance(30.0)[0]
    rng, draws = np.random.default_rng(0), 40_000
    unit = affinity.translate(affinity.scale(shapely.Point(0, 0).buffer(1, 64), 2, 1), 3**0.5)
    scale = np.sqrt(rng.choice(20 + GROWTH_HA[[0, 25]], draws) * 1e4 / unit.area)
    origin = rng.normal(size=(draws, 2)) @ [1, 1j] * rng.choice([100, 400], draws, p=[0.7, 0.3])
    turn = np.exp(2j * np.pi * rng.random(draws))
    for ring in (0, 10, 25, 45):
        place = ((ring + 0.5) * 30 - origin) * turn / scale
        assert found[ring] == pytest.approx(
            shapely.contains_xy(unit, place.real, place.imag).mean(), abs=0.01
        )
    ring_ha = np.pi * (2 * np.arange(maps.RINGS) + 1) * 30**2 / 1e4
    assert found @ ring_ha == pytest.approx(20 + GROWTH_HA[25] / 2, rel=0.01)


def test_chances_rise_with_the_lead_and_fall_with_the_area():
    for size in (None, 0.0, 3.0, 1e5):
        chance = exceedance(size_ha=size)
        assert (np.diff(chance, axis=0) >= 0).all()
        assert (class_chances(chance) >= 0).all()


def test_most_new_fires_stay_tiny_and_a_few_run():
    two_days = exceedance()[-2]
    assert np.interp(1, EDGES_HA, two_days) < 0.25
    assert np.interp(100, EDGES_HA, two_days) > 0.005
    for quieter in (exceedance(hour=120), exceedance(status="controlled"), exceedance(contained=0.9)):
        assert (quieter[-2] < two_days / 3).all()


def test_the_fit_recovers_a_known_regression():
    rng, levels = np.random.default_rng(1), np.array([1.0, 0, -1, -2, -3, -4])
    features = rng.normal(size=(2000, 2))
    odds = levels + (features @ [0.8, -0.5])[:, None, None] + 0.6 * np.log(LEADS / 24)[:, None]
    growth = np.r_[0, STEPS_HA][(rng.random(2000)[:, None, None] < expit(odds)).sum(axis=2)]
    flat = np.zeros(2000, int)
    fitted = early_growth.fit(Cases(flat, flat, flat, features, growth), ("a", "b"))
    assert fitted.levels == pytest.approx(levels, abs=0.2)
    assert [*fitted.weights.values(), fitted.lead, fitted.tail] == pytest.approx([0.8, -0.5, 0.6, 0], abs=0.1)
