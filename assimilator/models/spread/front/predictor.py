"""The prior and a fire's coefficients, applied to a scene: evidence from it, or chances for its grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.interface import LEAD_HOURS
from assimilator.models.scene import Scene
from assimilator.models.spread.covariates.activity.indicators import signs_of
from assimilator.models.spread.covariates.activity.stopping import log_odds_alive
from assimilator.models.spread.front import cell_sampling, weather_effect
from assimilator.models.spread.front.arrival import Spans
from assimilator.models.spread.front.cell_sampling import Cells, Thinned
from assimilator.models.spread.front.posterior import COEFFICIENTS, Evidence
from assimilator.models.spread.front.prior import Prior
from assimilator.models.spread.front.reasons import reasons_of
from assimilator.models.spread.front.terms import Terms
from assimilator.models.spread.front.wind_slope_fuel import barrier_shift
from state.arrays import Floats32

SHORT_STEP_HOURS = 3.0  # growth in less time is more often a corrected map than a run


@dataclass(frozen=True, eq=False)
class Chances:
    alive: float
    if_alive: Floats32  # (lead, y, x)
    sources: NDArray[np.bool_]  # (y, x) the burn, and the hot spots beyond it
    from_front: Callable[[], Floats32]  # (2, y, x) metres east and north of the front that faces the cell
    diagnostics: dict[str, float]


def as_mapped(scene: Scene) -> Scene:
    """What was known of the fire at its newest perimeter."""
    hour = scene.outlines[-1].hour
    reports = tuple(report for report in scene.reports if report.hour <= hour)
    return replace(
        scene,
        hour=hour,
        unchanged_hour=hour,
        hot_spots=scene.hot_spots.where(scene.hot_spots.hour <= hour),
        overpasses=scene.overpasses.where(scene.overpasses.hour <= hour),
        reports=reports,
    )


def evidence_of(scene: Scene, prior: Prior, chosen: Cells, burned: NDArray, hour: float) -> Evidence:
    """How the forecast from the newest perimeter fared. `burned` says for each cell whether it had by `hour`."""
    scene = as_mapped(scene)
    terms = Terms(scene, scene.hour, prior, chosen)
    spans = Spans.of(scene, scene.hour, max(hour, scene.hour + SHORT_STEP_HOURS))
    named, shape = terms.by_name(spans), (1, chosen.rows.size)
    design = np.vstack([np.broadcast_to(named[name], shape) for name in COEFFICIENTS]).T
    offset = terms.prior_logit(spans)[0] + design @ [prior.effects.get(name, 0) for name in COEFFICIENTS]
    log_odds = log_odds_alive(prior.stopping, terms.signs.features) - terms.signs.fading
    if (weather := weather_effect.weather_of(scene, scene.hour, log_odds)) is not None:
        offset += np.log(weather.odds_factors(np.r_[0, spans.hours], terms.elasticity)[0])
    if (shift := barrier_shift(scene)) is not None:
        offset += chosen.take(shift)
    step_design = np.column_stack([np.ones(shape[1]), terms.reach])
    # A fire that has stopped says nothing of its pace when alive.
    power = min((hour - scene.hour) / SHORT_STEP_HOURS, 1) * (1.0 if burned.any() else expit(log_odds) ** 4)
    return Evidence(offset, design, step_design, burned.astype(float), chosen.weight, power)


def chances_of(scene: Scene, prior: Prior, coefficients: Mapping[str, float], hour: float) -> Chances:
    """The chance that each cell has burned by each lead after `hour`."""
    heated = cell_sampling.heated_cells(scene.grid, signs_of(scene, hour).heat)
    thinned = Thinned(scene, heated)
    terms, spans = Terms(scene, hour, prior, thinned.cells), Spans.of(scene, hour, hour + LEAD_HOURS)
    log_odds = log_odds_alive(prior.stopping, terms.signs.features) - terms.signs.fading
    odds = usual_odds = np.exp(np.minimum(terms.learnt_logit(spans, coefficients), 20))
    if (weather := weather_effect.weather_of(scene, hour, log_odds)) is not None:
        odds = weather.applied(odds, thinned.cells.weight, LEAD_HOURS)
    already = np.exp(np.minimum(terms.heads[:, 4] + spans.head_start, 20))
    fields = thinned.spread(np.log(odds + already + np.float32(1e-12)))
    if (shift := barrier_shift(scene)) is not None:
        fields += shift
    if_alive = np.reciprocal(np.exp(np.negative(fields, out=fields), out=fields) + 1, out=fields)
    if scene.outlines[-1].hour >= hour and not scene.hot_spots.hour.size:
        if_alive[0] = 0
    diagnostics = reasons_of(terms, prior, thinned.cells, spans, usual_odds + already, odds + already) | {
        "alive": float(expit(log_odds)),
        "weather_hours": float(weather.hours_covered if weather else 0),
    }
    return Chances(
        diagnostics["alive"],
        if_alive,
        cell_sampling.held_cells(scene) | heated,
        lambda: thinned.spread(terms.places.away * terms.places.distance * terms.history.unit),
        diagnostics,
    )
