import numpy as np
import pytest
import shapely
from scipy import integrate, optimize
from scipy.special import expit

from assimilator.inference.network import Weights
from assimilator.models.spread.covariates import sun
from assimilator.models.spread.edges import Edge, as_points
from assimilator.models.spread.front import cell_sampling
from assimilator.models.spread.front.arrival import BRIER_WEIGHT, HEADS, arrival_logit, loss_slopes
from assimilator.models.spread.front.marching import arrival_time
from tests.models.spread.front.fires import rings, run

HOLED = shapely.MultiPolygon(
    [shapely.box(0, 0, 20, 12).difference(shapely.Point(6, 6).buffer(3)), shapely.box(25, 0, 27, 2)]
)


def test_a_straight_front_arrives_at_the_sum_of_the_slownesses():
    slowness = np.tile(np.random.default_rng(0).uniform(0.1, 3, 40), (7, 1))
    start = np.where(np.arange(40) == 0, 0.0, np.inf) * np.ones((7, 1))
    np.testing.assert_allclose(arrival_time(start, slowness), slowness.cumsum(axis=1) - slowness[:, :1])


def test_error_against_a_closed_form_falls_with_the_cell_size():
    def error(side):
        radius = np.hypot(*(np.indices((side, side)) - side / 2 + 0.3)) / side
        exact = np.log((1 + 4 * radius) / 1.4) / 4
        times = arrival_time(np.where(radius <= 0.1, exact, np.inf), 1 / (1 + 4 * radius) / side)
        return np.abs(times - exact).max() / exact.max()

    assert error(200) < min(0.6 * error(100), 0.02)


def test_the_front_goes_round_a_wall():
    start, slowness = np.full((121, 121), np.inf), np.ones((121, 121))
    start[100, 20], slowness[40:, 60] = 0, np.inf
    times = arrival_time(start, slowness)
    assert times[100, 100] == pytest.approx(2 * np.hypot(61, 40), rel=0.03)
    assert np.isinf(times[40:, 60]).all()


def test_a_cell_holds_the_front_and_the_limit_stops_it():
    start, held = np.array([[0, *[np.inf] * 5]]), np.array([[0, 0, 10.0, 0, 0, 0]])
    assert arrival_time(start, np.ones((1, 6)), held, limit=12).tolist() == [[0, 1, 10, 11, 12, np.inf]]


def test_fields_of_different_shapes_are_refused():
    with pytest.raises(ValueError, match="shape"):
        arrival_time(np.zeros((3, 3)), np.ones((3, 4)))


def test_distance_is_shapelys():
    x, y = np.random.default_rng(0).uniform(-10, 35, (2, 200))
    exact = shapely.distance(HOLED.boundary, shapely.points(x, y))
    np.testing.assert_allclose(Edge.of(HOLED, 1, 0.7).distance(as_points(x, y)), exact, atol=1e-4)


def test_cover_is_the_integral_over_the_burn():
    x, y = np.meshgrid(np.arange(0.05, 27, 0.1), np.arange(0.05, 12, 0.1))
    inside, points = shapely.contains_xy(HOLED, x, y), np.array([[6.0, 22, -1], [6, 1, 30]])
    summed = [(inside * 4 / np.pi / ((x - a) ** 2 + (y - b) ** 2 + 4) ** 2).sum() / 100 for a, b in points.T]
    cover = Edge.of(HOLED, 1, 0.5).cover(as_points(*points), np.array([2], "f4"))
    np.testing.assert_allclose(cover[0], summed, rtol=0.02)


def test_daylight_hours_are_the_integral_of_their_weight():
    exact = integrate.quad(lambda hour: (1 + np.cos(sun.solar_angle(hour, 150))) ** 2 / 1.5, 5, 38)[0]
    assert sun.daylight_hours(5, [33, 24], 150) == pytest.approx([exact, 24])


def test_the_gradient_matches_differences():
    rng = np.random.default_rng(0)
    heads = len(HEADS)
    shapes = [(3, 4), (4,), (4, heads), (3, heads), (heads,)]
    inputs, clocks, burned = rng.normal(size=(30, 3)), rng.uniform(1, 90, (2, 2, 30)), rng.random((2, 30))
    ends = np.cumsum([np.prod(shape) for shape in shapes])

    def weights(flat):
        return Weights(*map(np.reshape, np.split(flat, ends[:-1]), shapes))

    def loss(flat):
        chance = expit(arrival_logit(weights(flat).forward(inputs)[1], *clocks, -0.5))
        log_loss = -(burned * np.log(chance) + (1 - burned) * np.log(1 - chance))
        return (log_loss + BRIER_WEIGHT * (chance - burned) ** 2).sum()

    flat = rng.normal(0, 0.5, ends[-1])
    units, outputs = weights(flat).forward(inputs)
    slopes = weights(flat).backward(inputs, units, loss_slopes(outputs, *clocks, -0.5, burned, 1))
    exact = np.concatenate([part.ravel() for part in slopes])
    np.testing.assert_allclose(exact, optimize.approx_fprime(flat, loss), atol=1e-3)


def test_sampled_cells_give_unbiased_sums():
    _, scene = run(rings(2000))
    outcome = np.hypot(scene.grid.x - 1500, scene.grid.y[:, None]) < 2500
    samples = [cell_sampling.sample(scene, outcome, 300, np.random.default_rng(seed)) for seed in range(30)]
    totals = np.mean([[s.weight.sum(), s.weight @ s.take(outcome)] for s in samples], axis=0)
    assert totals == pytest.approx([(~scene.burnt).sum(), (outcome & ~scene.burnt).sum()], rel=0.03)


def test_a_thinned_grid_restores_a_plane():
    _, scene = run(rings(2000))
    thinned, (row, column) = (
        cell_sampling.Thinned(scene, np.zeros(scene.grid.shape, bool)),
        np.indices(scene.grid.shape),
    )
    plane = 2.0 * row - column
    np.testing.assert_allclose(thinned.spread(thinned.cells.take(plane)[None])[0], plane, atol=1e-3)
