"""The cycle for one model of one region: score, update, forecast. A pure dask task."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assimilator.inference.random_streams import rng_for
from assimilator.models.regional import History, RegionForecast, RegionModel, Target
from assimilator.storage.regions.product import Row, row_of, scored_fields
from assimilator.storage.regions.series import Series
from assimilator.verification import regional
from assimilator.verification.regional import BASELINE, FAIR_BASELINE, KINDS, Fields, Kind
from state import checkpoint
from state.errors import InputError
from state.observations import to_datetime

LONGEST_JOB_S = 10.0  # then the task hands in what it has, so that a long replay commits as it goes


@dataclass(frozen=True, eq=False)
class Job:
    subject: str
    target: Target
    model: RegionModel
    baseline: RegionModel
    series: Series
    periods: Sequence[int]  # to forecast, in order
    checkpoint: bytes | None = None
    standing: tuple[int, Fields] | None = None  # a period, and its forecast that awaits a score
    issued: datetime | None = None  # in a replay, each forecast is issued at its period's start


@dataclass(eq=False)
class Outcome:
    checkpoint: bytes | None
    tried: int | None = None
    standing: int | None = None
    rows: list[Row] = field(default_factory=list)
    scores: list[dict[str, Any]] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)  # of the failures since the last success


def advance(job: Job) -> Outcome:
    outcome, standing, began = Outcome(job.checkpoint), job.standing, time.monotonic()
    for period in job.periods:
        if standing is not None:
            outcome.scores += _score(job, *standing)
        standing, outcome.tried = None, period
        if (history := job.series.history(period)) is not None:
            try:
                outcome.checkpoint = _update(job, outcome.checkpoint, history)
                forecast = _forecast(job, outcome.checkpoint, history)
                outcome.rows.append(row_of(forecast, KINDS[job.target], job.series, period, job.issued))
                standing, outcome.causes = (period, scored_fields(forecast)), []
            except Exception as error:  # it costs this model this period; the next is a cold start
                outcome.checkpoint = None
                outcome.causes.append(_cause(error))
        if time.monotonic() - began > LONGEST_JOB_S:
            break
    outcome.standing = standing[0] if standing else None
    return outcome


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _update(job: Job, saved: bytes | None, history: History) -> bytes:
    """Warm if the checkpoint is of this model and this history less a period, and failing that cold.

    The state always passes through its checkpoint, so a resumed run cannot differ from an unbroken one.
    """
    rng_labels, state, warm = (job.subject, history.periods[-1], "update"), None, False
    try:
        label, state = checkpoint.loads(saved or b"")
        if warm := label == _label(job.model, history, len(history.periods) - 1):
            state = job.model.update(state, history, rng_for(*rng_labels))
    except Exception:  # a damaged checkpoint or a bad warm start; a real fault comes again below
        warm = False
    if not warm:
        state = job.model.start(history, rng_for(*rng_labels))
    return checkpoint.dumps((_label(job.model, history, len(history.periods)), state))


def _label(model: RegionModel, history: History, length: int) -> str:
    """Changes with the model's options, and when an earlier period arrives or turns out to be missing."""
    missing = np.isnan(history.values[:length]).all(axis=(1, 2))
    return hashlib.sha256(f"{model!r} {history.periods[0]}".encode() + missing.tobytes()).hexdigest()


def _forecast(job: Job, saved: bytes, history: History) -> RegionForecast:
    rng = rng_for(job.subject, history.periods[-1], "forecast")
    return job.model.forecast(checkpoint.loads(saved)[1], history, rng)


def _score(job: Job, period: int, fields: Fields) -> list[dict[str, Any]]:
    """A missing period has no score."""
    history = job.series.history(period)
    if history is None or job.series.observed(period + 1)[-1:] != [period]:
        return []
    row = scores_of(fields, history, job.series.values(period), KINDS[job.target], job.baseline)
    return [{"init_time": to_datetime(job.series.start_of(period))} | row] if row else []


def scores_of(
    fields: Fields, history: History, observed: NDArray, kind: Kind, baseline: RegionModel
) -> dict[str, Any]:
    """On the cells that had burned before, with climatology on the same. Empty if there is none."""
    cells = (history.values > 0).any(axis=0) & np.isfinite(observed)
    if not cells.any():
        return {}
    rng = rng_for(history.periods[-1], BASELINE)
    usual = scored_fields(baseline.forecast(baseline.start(history, rng), history, rng))
    beside = {
        f"{name}_{BASELINE}": value for name, value in regional.scores(kind, usual, observed, cells).items()
    }
    fair = {f"{kind.loss}_{FAIR_BASELINE}": regional.fair_loss(kind, history.values, observed, cells)}
    return {"cells": int(cells.sum())} | regional.scores(kind, fields, observed, cells) | beside | fair
