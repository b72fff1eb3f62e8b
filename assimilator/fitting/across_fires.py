"""Runs scored forecasts through the level above the single fire, in time order, and chooses its spreads."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson, Sample, terms_of
from assimilator.models.spread.across_fires.pooled_corrections import Memory
from assimilator.models.spread.across_fires.variance_components import Spreads

GUESS = Spreads(0.15, 0.05, 0.05, 0.02, 0.2, 0.05, 1.2, 0.12, 6.0, 200.0)
FACTOR = 2.0  # each spread is tried at this many times the guess, and at its inverse


class Case(NamedTuple):
    fire_key: FireKey
    source: str
    daily: bool
    first_hour: float
    issued: float
    known: float
    sample: Sample
    cell_ha: float


def corrections(cases: Sequence[Case], spreads: Spreads) -> list[Correction]:
    """What each forecast would have been given. `cases` are in order of issue."""
    memory, given = Memory(spreads=spreads), []
    for case in cases:
        given.append(memory.correction(case.fire_key, case.source, case.daily, case.first_hour, case.issued))
        terms = terms_of(case.sample, given[-1])
        memory.add(Lesson(case.fire_key, case.source, case.daily, case.issued, case.known, terms))
    return given


def log_loss(cases: Sequence[Case], given: Sequence[Correction]) -> float:
    """Of the forecasts scored daily, if there are any. A fire weighs by the root of its own loss."""
    daily = any(case.daily for case in cases)
    sums: dict[FireKey, NDArray] = defaultdict(lambda: np.zeros(2))
    for case, correction in zip(cases, given, strict=True):
        if case.daily == daily:
            log_odds, burned, cells = case.sample
            corrected = correction.of_log_odds(log_odds)
            usual = cells @ (np.logaddexp(0, log_odds) - burned * log_odds)
            sums[case.fire_key] += cells @ (np.logaddexp(0, corrected) - burned * corrected), usual
    loss, usual = np.array(list(sums.values())).T
    return float((loss / np.sqrt(usual + 1)).sum() / (usual / np.sqrt(usual + 1)).sum())


def losses_by_change(by_source: Mapping[str, Sequence[Case]]) -> dict[str, NDArray[np.float64]]:
    """(spread, 3) for each source: with one spread below the guess, at it, and above it."""
    losses = {}
    for source, cases in by_source.items():

        def loss(cases: Sequence[Case] = cases, **changed: float) -> float:
            return log_loss(cases, corrections(cases, replace(GUESS, **changed)))

        middle = loss()
        losses[source] = np.array(
            [[loss(**{k: v / FACTOR}), middle, loss(**{k: v * FACTOR})] for k, v in vars(GUESS).items()]
        )
    return losses


def chosen(losses: Sequence[NDArray[np.float64]]) -> Spreads:
    """Each spread moves from the guess as far as the sources agree that it should.

    A handful of sources cannot settle ten numbers, so this is one shrunken step and no search for a minimum.
    """
    gains = np.array([each[:, 0] - each[:, 2] for each in losses])
    agreement = gains.sum(axis=0) / np.maximum(np.abs(gains).sum(axis=0), 1e-12)
    values = (
        getattr(GUESS, field.name) * FACTOR ** (0.5 * a)
        for field, a in zip(fields(GUESS), agreement, strict=True)
    )
    return Spreads(*(float(f"{value:.3g}") for value in values))
