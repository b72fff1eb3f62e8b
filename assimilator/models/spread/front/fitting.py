"""Fits a whole prior to fires: its two networks, the spread of its members, and the effects of wind and slope."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr, ndtri

from assimilator.inference.network import Network
from assimilator.models.spread.covariates.activity.stopping import fit_stopping
from assimilator.models.spread.front.arrival import arrival_logit
from assimilator.models.spread.front.model import perimeter_evidence
from assimilator.models.spread.front.posterior import COEFFICIENTS, FilterState
from assimilator.models.spread.front.prior import ASSUMED_EFFECTS, Prior
from assimilator.models.spread.front.training import train
from assimilator.models.spread.front.training_data import (
    DAY,
    SHORT,
    Example,
    Record,
    Truth,
    Update,
    record_of,
)
from assimilator.models.spread.front.weighting import cell_weights, issue_weights
from state.arrays import Floats32

_SMOOTH_NOISE_SHARE = 0.08  # of a member's smooth noise acts on its whole front at once
_COVERAGE_EXAMPLES = 600

Updates = Iterable[Update]


@dataclass(frozen=True, eq=False)
class Study:
    record: Record
    end: float  # the last hour of which the fire's source has told
    updates: (
        Callable[[], Updates] | None
    )  # reads it again, if it had wind or terrain. Scenes are too large to keep

    @classmethod
    def of(cls, updates: Callable[[], Updates], end: float, rng: Generator) -> "Study":
        if not (history := list(updates())):
            return cls(Record([], "", False), end, None)
        has_inputs = any(scene.weather or "elevation" in scene.layers for *_, scene in history)
        return cls(record_of(history, end, rng), end, updates if has_inputs else None)


def fit(studies: Sequence[Study], rng: Generator, start: Prior | None = None) -> Prior:
    """`start` is adjusted, not replaced. Without it, some fire must have grown."""
    records = [study.record for study in studies if study.record.examples]
    examples = [example for record in records for example in record.examples]
    signs, alive = [e.signs for e in examples], np.array([e.alive for e in examples])
    stopping = fit_stopping(signs, alive, issue_weights(records), rng, start.stopping if start else None)
    if grown := [example for record in records for example in record.grown]:
        network = train(grown, cell_weights(records), rng, start.network if start else None)
    else:
        network = cast(Prior, start).network
    shared = _shared_noise(network, grown) if len(grown) >= 100 else start.shared_noise if start else 0.5
    sources = dict(sorted(Counter(r.origin for r in records if r.origin != "thinned").items()))
    prior = Prior(network, stopping, start.effects if start else ASSUMED_EFFECTS, shared, sources)
    return replace(prior, effects=_effects(prior, [study.updates for study in studies if study.updates], rng))


def chances_for(network: Network, example: Example) -> Floats32:
    """(span, cell) if the fire is alive."""
    spans, local = cast(Truth, example.truth).spans, cast(Floats32, example.local).astype("f4")
    heads = network.heads({**dict(zip(example.local_names, local, strict=True)), **example.whole_fire})
    return expit(arrival_logit(heads, spans.even[:, None], spans.daylight[:, None], spans.head_start))


def _shared_noise(network: Network, examples: Sequence[Example]) -> float:
    """The share at which the 80% interval of growth covers 80% of the examples, in a one-factor copula."""
    shares, covered = np.linspace(0.05, 0.95, 19), []
    level = ndtri(np.array([0.1, 0.9]))[:, None, None] * np.sqrt(shares)[:, None]
    for example in examples[:: max(len(examples) // _COVERAGE_EXAMPLES, 1)]:
        truth = cast(Truth, example.truth)
        if truth.known[span := SHORT if truth.to_next_perimeter else DAY]:
            threshold, growth = ndtri(chances_for(network, example)[span]), truth.burned[span] @ truth.cells
            low, high = ndtr((threshold + level) / np.sqrt(1 - shares)[:, None]) @ truth.cells
            covered.append((np.round(low) <= growth) & (growth <= high))
    share = np.interp(0.8, np.maximum.accumulate(np.mean(covered, axis=0)), shares)
    return float(max(share - _SMOOTH_NOISE_SHARE, 0) / (1 - _SMOOTH_NOISE_SHARE))


def _effects(prior: Prior, fires: Sequence[Callable[[], Updates]], rng: Generator) -> dict[str, float]:
    """Each fire's estimate of an effect, pooled with the present value by their precisions."""
    index = [list(COEFFICIENTS).index(name) for name in prior.effects]
    between_fires = FilterState.initial(0).covariance[0].diagonal()[index]
    pull, precision = np.zeros(len(index)), np.ones(len(index))
    for updates in fires:
        posterior = FilterState.initial(0)
        for (*_, before), (_, kind, after) in pairwise(updates()):
            if kind == "perimeter":
                posterior = posterior.updated(perimeter_evidence(before, after, prior, rng))
        pull += posterior.mean[0, index]
        precision += 1 - posterior.covariance[0].diagonal()[index] / between_fires
    return {
        name: float(prior.effects[name] + v) for name, v in zip(prior.effects, pull / precision, strict=True)
    }
