from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import ndimage

from assimilator.models.interface import LEAD_HOURS, NEVER
from assimilator.models.spread.front import Front
from assimilator.models.spread.front.cell_sampling import held_cells
from assimilator.storage.fires.product import check
from state import checkpoint
from tests.models.spread.front.fires import DAY, disc, forecast, growth, perimeter, rings, run, spots, wind

GROWING = rings(1500, 1800, 2100)
EAST_FLANK = (np.full(5, 3000.0), np.arange(-750.0, 751, 375))
ODD_FIRES = {
    "first perimeter": rings(2000),
    "smaller than a cell": [perimeter(0, disc(1, 2, 2)), perimeter(5, disc(1.5, 2, 2))],
    "a sliver": [perimeter(0, shapely.box(0, 0, 4000, 2)), perimeter(9, shapely.box(0, 0, 4100, 2))],
    "seconds apart": [perimeter(0, disc(900)), perimeter(1 / 3600, disc(1900))],
    "months apart": [perimeter(0, disc(900)), perimeter(4000, disc(1200))],
    "off the grid": [perimeter(0, disc(900)), perimeter(10, disc(30_000))],
    "shrinking": rings(2000, 1500, 1000),
    "odd hot spots": [*rings(900), spots(3, [1500, 1600, 9e5], 0, [np.nan, 0, 1e5])],
    "unknown wind": [*rings(900), wind(np.nan, np.nan)],
    "a gale": [*rings(900, 1000), wind(80, 10)],
    "in flames": [perimeter(0, disc(900), burning=perimeter(0, disc(200, 800)).geometry)],
}


@pytest.fixture(scope="module")
def growing():
    return run(GROWING)


def with_layer(scene, **layers):
    return replace(
        scene, layers={k: np.broadcast_to(v, scene.grid.shape).astype("f4") for k, v in layers.items()}
    )


@pytest.mark.parametrize("name", ODD_FIRES)
@pytest.mark.filterwarnings("error")
def test_any_fire_gets_a_sound_forecast(name):
    state, scene = run(ODD_FIRES[name])
    for late in (0, 1e5):
        result = forecast(state, scene, late, Front(members=4))
        check(result, scene.grid)
        assert (np.diff(result.burn_probability, axis=0) >= 0).all()
        assert (result.burn_probability[:, scene.burnt] == 1).all()
        assert (result.arrival_hour[:, scene.burnt] == 0).all()
        assert result.burn_probability[-1][~scene.burnt].sum() > 0


def test_members_are_connected_fronts_that_agree_with_the_probability(growing):
    _, scene = growing
    result = forecast(*growing, model=Front(members=400))
    for lead in (DAY, -1):
        share = (result.arrival_hour <= LEAD_HOURS[lead]).mean(axis=0)[~scene.burnt]
        stated = result.burn_probability[lead][~scene.burnt]
        assert np.abs(share - stated).max() < 0.1
        assert share.sum() == pytest.approx(stated.sum(), rel=0.2)
    for member in result.arrival_hour[::40]:
        for hours in (6, 24, 72):
            assert ndimage.label((member <= hours) | held_cells(scene), np.ones((3, 3)))[1] == 1


def test_the_stretch_that_moved_is_expected_to_move():
    fire = run([perimeter(24 * day, disc(2000).union(disc(900, 1300 + 500 * day))) for day in range(4)])
    assert growth(*fire, side="east") > 3 * growth(*fire, side="west")


def test_a_fire_that_keeps_outrunning_its_forecasts_corrects_them():
    state, scene = run(rings(*(1000 * 1.4 ** np.arange(6))))
    next_ring = ~scene.burnt & (np.hypot(scene.grid.x, scene.grid.y[:, None]) < 1000 * 1.4**6)
    learnt, prior = (
        forecast(posterior, scene).burn_probability[DAY][next_ring].mean()
        for posterior in (state, Front().start(scene, None))
    )
    assert learnt > max(0.5, 2 * prior)


@pytest.mark.parametrize("hours", [0.01, 3, 24])
def test_one_wrong_perimeter_does_not_upset_the_filter_state(hours):
    state, _ = run([*GROWING, perimeter(48 + hours, disc(6000))])
    assert state.coefficients({})["level"] < (0.1 if hours < 1 else 1)


def test_a_steady_fire_keeps_its_pace_for_three_days():
    state, scene = run(rings(*(1500 + 300 * np.arange(8))))
    true_ha = np.pi * (4500**2 - 3600**2) / 1e4
    assert growth(state, scene, lead=-1) == pytest.approx(true_ha, rel=0.3)


def test_a_first_perimeter_corrected_at_once_is_still_a_first_perimeter():
    corrected = run([perimeter(-1 / 60, disc(1000)), perimeter(0, disc(1600))])

    def growth_within_8_km(state, scene):  # their grids differ in size
        near = np.hypot(scene.grid.x, scene.grid.y[:, None]) < 8000
        return forecast(state, scene).burn_probability[DAY][near & ~scene.burnt].sum() * scene.grid.cell_ha

    assert growth_within_8_km(*corrected) == pytest.approx(growth_within_8_km(*run(rings(1600))), rel=0.2)


def test_hot_spots_wake_a_fire_that_had_stood_still():
    still = rings(1500, 1800, *[2100] * 8)
    assert growth(*run([*still, spots(220, 2000, EAST_FLANK[1], 200)])) > 5 * growth(*run(still))


def test_an_old_perimeter_is_carried_forward(growing):
    assert growth(*growing, lead=0) == 0
    assert 0 < growth(*growing, lead=0, late=6) < growth(*growing, lead=0, late=24) < growth(*growing)
    assert growth(*growing, late=1e5) < growth(*growing) / 5


def test_reports_of_no_change_quieten_the_forecast_however_often_they_come(growing):
    def after(*hours):
        return growth(
            *run([*GROWING, *(perimeter(48 + h, disc(2100), time_basis="unchanged") for h in hours)])
        )

    assert after(6) < growth(*growing, late=6)
    assert after(240) < after(96) < after(24) / 2
    assert after(*range(8, 97, 8)) == after(96)


def test_the_same_perimeter_mapped_again_quietens_the_forecast(growing):
    assert growth(*run(rings(1500, 1800, *[2100] * 5))) < growth(*growing) / 10


def test_containment_quietens_the_forecast_unless_the_front_is_seen_burning(growing):
    contained = rings(1500, 1800, 2100, contained=1.0)
    assert growth(*run(contained)) < growth(*growing) / 4
    assert growth(*run([*contained, spots(48, 2000, EAST_FLANK[1], 60)])) > 2 * growth(*run(contained))


def test_hot_spots_beyond_the_outline_move_the_front(growing):
    state, scene = run([*GROWING, spots(54, *EAST_FLANK, 80)])
    result, cell = (
        forecast(state, scene),
        (np.abs(scene.grid.y).argmin(), np.abs(scene.grid.x - 3000).argmin()),
    )
    assert result.burn_probability[0][cell] > 0.3
    assert (result.arrival_hour[:, *cell] == 0).mean() == pytest.approx(
        result.burn_probability[0][cell], abs=0.15
    )


def test_hot_spots_count_by_power_and_age():
    def east_over_west(hours, frp):
        fire = run([*GROWING, spots(hours, 1900, EAST_FLANK[1], frp)])
        return growth(*fire, side="east") / growth(*fire, side="west")

    assert east_over_west(47, 200) > east_over_west(47, 2) > east_over_west(1, 2) > 1
    weak, strong = (growth(*run([*GROWING, spots(47, 2000, EAST_FLANK[1], frp)])) for frp in (1, 200))
    assert strong > 1.15 * weak


def test_fire_runs_downwind():
    fire = run([*GROWING, wind(8, 270)])
    assert growth(*fire, side="east") > 1.5 * growth(*fire, side="west")
    assert growth(*fire) > growth(*run([*GROWING, wind(1, 270)]))
    assert "wind" not in forecast(*fire).lacked


def test_fire_runs_uphill(growing):
    state, scene = growing
    hillside = with_layer(scene, elevation=np.where(scene.grid.y[:, None] < 1500, 0.3 * scene.grid.x, np.nan))
    assert growth(state, hillside, side="east") > 1.15 * growth(state, hillside, side="west")


def test_a_lake_does_not_burn_and_shelters_the_ground_behind_it(growing):
    state, scene = growing
    lake, behind = (scene.grid.x > 2300) & (scene.grid.x < 2900), scene.grid.x > 2900
    plain, result = forecast(*growing), forecast(state, with_layer(scene, burnable=np.where(lake, 0, np.nan)))
    for columns in (lake, behind):
        assert (
            result.burn_probability[-1][:, columns].sum() < plain.burn_probability[-1][:, columns].sum() / 10
        )
    assert (result.arrival_hour[:, :, behind] != NEVER).mean() < (
        plain.arrival_hour[:, :, behind] != NEVER
    ).mean() / 4
    west = scene.grid.x < 0
    np.testing.assert_allclose(result.burn_probability[:, :, west], plain.burn_probability[:, :, west])


def test_a_state_survives_a_checkpoint(growing):
    state, scene = growing
    restored = forecast(checkpoint.loads(checkpoint.dumps(state)), scene)
    np.testing.assert_array_equal(restored.burn_probability, forecast(*growing).burn_probability)
    np.testing.assert_array_equal(restored.arrival_hour, forecast(*growing).arrival_hour)
