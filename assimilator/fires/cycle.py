"""The cycle for one fire: score, update, forecast. It is a pure dask task, which reads and writes nothing."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from assimilator.fires import scoring, slots
from assimilator.fires.knowledge import Knowledge, learn, with_layers
from assimilator.fires.product import Product, product_of
from assimilator.fires.scoring import BASELINE, Score, Standing
from assimilator.fires.slots import PROMPT_RETRIES, Slot
from assimilator.fires.steps import Step
from assimilator.fires.summary import Summary, summarise
from assimilator.models.interface import AnyFireModel, FireForecast, Outlook
from assimilator.models.scene import Change, ChangeKind, Scene
from assimilator.work import rng_for
from state import checkpoint
from state.grid import Grid
from state.observations import Raster


@dataclass(frozen=True, eq=False)
class Entry:
    number: int
    step: Step
    raster_ids: tuple[int, ...] = ()
    errors: Mapping[str, float] = field(
        default_factory=dict
    )  # in a rebuild: as they were scored the first time


@dataclass(frozen=True, eq=False)
class Job:
    fire_id: str
    models: Mapping[str, AnyFireModel]  # each after those it needs
    published: frozenset[str]  # the rest run only because another needs them
    checkpoint: bytes | None
    entries: Sequence[Entry]
    standing: Sequence[Standing] = ()
    issue: datetime | None = None  # when the forecast after the last entry is issued, if there is one
    rasters: Mapping[int, Raster] | None = None  # sent only on request: they are large and seldom needed
    suspects: Mapping[str, str] = field(default_factory=dict)  # models to leave out, with the cause


@dataclass(frozen=True, eq=False)
class Saved:
    known: Knowledge = field(default_factory=Knowledge)
    raster_ids: tuple[int, ...] = ()  # those behind the scene's layers
    slots: Mapping[str, Slot] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Outcome:
    checkpoint: bytes
    errors: Sequence[Mapping[str, float]]  # by entry
    scores: list[Score]
    verified_until: datetime | None  # forecasts issued before this stand no longer
    issued: datetime | None
    products: Mapping[str, Product]
    failures: Mapping[str, Slot]
    summary: Summary | None
    seconds: float


@dataclass(frozen=True)
class NeedsRasters:
    """Asks for the same job again, with the rasters that cover a grid."""

    grid: Grid


@dataclass(frozen=True)
class NeedsRebuild:
    cause: str


def run(job: Job) -> Outcome | NeedsRasters | NeedsRebuild:
    try:
        return advance(job)
    except checkpoint.CheckpointError as error:
        return NeedsRebuild(str(error))


def advance(job: Job) -> Outcome | NeedsRasters:
    began = time.process_time()
    saved: Saved = Saved() if job.checkpoint is None else checkpoint.loads(job.checkpoint)
    known, states = saved.known, slots.slots_for(job.models, saved.slots)
    states |= {name: states[name].failed(cause, PROMPT_RETRIES) for name, cause in job.suspects.items()}
    standing, scores, errors, verified_until = list(job.standing), [], [], None
    sequence, raster_ids, uncovered = _learn_all(saved, job)
    if uncovered:
        return NeedsRasters(max(uncovered, key=lambda grid: grid.rows * grid.columns * grid.cell**2))

    for entry, (after, kind) in zip(job.entries, sequence, strict=True):
        newest = dict(entry.errors)
        if kind == "perimeter":
            verified_until = entry.step.time
            while standing and standing[0].issued < verified_until:
                scored = scoring.score(standing.pop(0), known, after, verified_until, job.models)
                scores += scored
                newest = {score.row["model"]: score.row["error_ha"] for score in scored}
        errors.append(newest)
        states = _update(job, entry, states, _change(kind, known, after, newest), after.scene)
        known = after

    products = _forecast(job, known.scene, states, job.issue) if known.scene and job.issue else {}
    return Outcome(
        checkpoint=checkpoint.dumps(Saved(known, raster_ids, states)),
        errors=errors,
        scores=scores,
        verified_until=verified_until,
        issued=job.issue if products else None,
        products=products,
        failures={name: replace(slot, state=None) for name, slot in states.items() if slot.cause},
        summary=summarise(known.scene) if known.scene else None,
        seconds=time.process_time() - began,
    )


def _learn_all(
    saved: Saved, job: Job
) -> tuple[list[tuple[Knowledge, ChangeKind]], tuple[int, ...], list[Grid]]:
    """Comes before any model runs, so that asking for rasters wastes little."""
    known, raster_ids, sequence, uncovered = saved.known, saved.raster_ids, [], []
    for entry in job.entries:
        after, kind = learn(known, entry.step)
        new_grid = known.scene is None or after.grid_number != known.grid_number
        if after.scene and entry.raster_ids and (new_grid or entry.raster_ids != raster_ids):
            raster_ids = entry.raster_ids
            if job.rasters is None:
                uncovered.append(after.scene.grid)
            else:
                after = with_layers(after, [job.rasters[number] for number in raster_ids])
        known = after
        sequence.append((after, kind))
    return sequence, raster_ids, uncovered


def _change(
    kind: ChangeKind, before: Knowledge, after: Knowledge, errors: Mapping[str, float]
) -> Change | None:
    """None where the models must start afresh."""
    if before.scene is None or after.scene is None or before.retractions != after.retractions:
        return None
    return Change(kind, before.scene, after.scene, errors, errors.get(BASELINE, 0))


def _update(
    job: Job, entry: Entry, states: dict[str, Slot], change: Change | None, scene: Scene | None
) -> dict[str, Slot]:
    if scene is None:
        return states
    return {
        name: slots.update(
            states[name], model, scene, change, rng_for(job.fire_id, name, entry.number, "update")
        )
        for name, model in job.models.items()
    }


def _forecast(job: Job, scene: Scene, states: dict[str, Slot], issued: datetime) -> dict[str, Product]:
    forecasts: dict[str, FireForecast] = {}
    for name, model in job.models.items():
        peers = {peer: forecasts[peer] for peer in getattr(model, "needs", ()) if peer in forecasts}
        outlook = Outlook(scene, max(issued.timestamp() / 3600, scene.hour), peers)
        rng = rng_for(job.fire_id, name, job.entries[-1].number, "forecast")
        states[name], forecast = slots.forecast(states[name], model, outlook, rng)
        if forecast is not None:
            forecasts[name] = forecast
    return {
        name: product_of(result, scene, issued) for name, result in forecasts.items() if name in job.published
    }
