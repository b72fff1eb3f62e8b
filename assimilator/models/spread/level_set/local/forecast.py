"""The predictive distribution of the speed along the newest front, as a forecast."""

from dataclasses import asdict, replace

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from assimilator.models.interface import LEAD_HOURS, FireForecast, Outlook
from assimilator.models.scene import last_known_hour
from assimilator.models.spread.level_set.covariates import COVARIATES
from assimilator.models.spread.level_set.local.band import KNEE
from assimilator.models.spread.level_set.local.maps import Speeds, burn
from assimilator.models.spread.level_set.local.posterior import Design
from assimilator.models.spread.level_set.local.stream import LocalState, Stream
from assimilator.models.spread.level_set.local.terms import OWN, TERMS, heat_terms
from assimilator.models.spread.level_set.outputs import MOST_LAG_HOURS, named_axis, variables
from state.arrays import Floats
from state.variable import Variable

MEMBERS = 32
_NO_TIME = -100.0  # the latent advance over a span of no length
_DAY = list(LEAD_HOURS).index(24)


def forecast(
    stream: Stream, state: LocalState, outlook: Outlook, alive: float, rng: Generator
) -> FireForecast:
    """Takes λ as 1: a fire's own mostly tells how rough its outlines are, and made forecasts worse."""
    scene, prior, front, posterior = outlook.scene, stream.prior, state.newest, state.current.belief
    if front.hour > state.current.front.hour:
        posterior = stream.posterior_at(state.current, front)
    known = last_known_hour(scene)
    front = replace(front, heat_terms=heat_terms(front.band, scene, scene.hot_spots.hour.max(initial=known)))
    lag = float(np.clip(outlook.issue_hour - known, 0, MOST_LAG_HOURS))
    hours = lag + LEAD_HOURS
    terms = stream.observer.terms(front, scene, outlook.issue_hour - lag, hours)
    day, link = Design(front.band, terms[_DAY]), prior.link
    means = np.array([Design(front.band, span).mean(posterior, prior) for span in terms])
    means = (means + link.shift + link.pace * terms[..., TERMS.index("hours")]) / link.slope
    means[hours == 0] = _NO_TIME
    covariance = day.covariance(posterior, prior.dynamics)
    sd = np.sqrt(covariance.diagonal()) * link.spread / link.slope
    speeds = Speeds(np.maximum.accumulate(means).T, sd, alive, *_members(covariance, alive, rng))
    probability, arrival = burn(
        front.band, speeds, scene if stream.observer.land else replace(scene, layers={})
    )

    effects = posterior.intervals(prior)
    # The mean over the front of the derivative of its expected advance.
    gain = np.mean(np.exp(means[_DAY] + sd**2 / 2) * ndtr(means[_DAY] / sd + sd)) * KNEE * front.band.unit
    slopes = effects[[OWN.index(name) for name in COVARIATES]] * alive * gain / link.slope / hours[_DAY]
    slopes[~day.terms[:, [TERMS.index(name) for name in COVARIATES]].any(axis=0)] = np.nan
    meaning = {"long_name": "change in the latent advance for one unit of the term", "units": "1"}
    extra = variables(probability, slopes) | {
        "effect": Variable(("term", "credible_level"), effects.astype(np.float32), meaning),
        "term": named_axis("term", OWN),
    }
    return FireForecast(probability, arrival, extra=extra, diagnostics=asdict(state.current.diagnostics))


def _members(covariance: Floats, alive: float, rng: Generator) -> tuple[Floats, int]:
    """(node, member) standardised noise, stratified in its mean over the front, and how many members move.

    Those come first, from the fastest to the slowest.
    """
    sd = np.sqrt(covariance.diagonal())
    root = np.linalg.cholesky(covariance / sd / sd[:, None])
    common = root.sum(axis=0) / np.linalg.norm(root.sum(axis=0))
    white = rng.standard_normal((sd.size, MEMBERS))
    white += np.outer(common, -ndtri((np.arange(MEMBERS) + 0.5) / MEMBERS) - common @ white)
    count = min(int(alive * MEMBERS + rng.random()), MEMBERS)
    living = ((np.arange(count) + rng.random()) * MEMBERS / max(count, 1)).astype(int)
    return root @ white[:, np.r_[living, np.setdiff1d(np.arange(MEMBERS), living)]], count
