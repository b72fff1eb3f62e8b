"""The cycle for one fire: score, update, forecast. It is a pure dask task, which reads and writes nothing."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from assimilator.cycle.fires import model_states, reissues
from assimilator.cycle.fires.history import FireHistory, add_step, with_layers
from assimilator.cycle.fires.learning.learner import MODEL, Guidance, Learner, Learnt
from assimilator.cycle.fires.model_states import PROMPT_RETRIES, ModelState
from assimilator.cycle.fires.point_forecast import PointOutlook
from assimilator.cycle.fires.point_history import PointFire
from assimilator.inference.random_streams import rng_for
from assimilator.models.interface import AnyFireModel, FireForecast, Outlook
from assimilator.models.scene import Change, ChangeKind, Scene
from assimilator.storage.fires.product import Product, product_of, product_to_score
from assimilator.storage.fires.record import first_choice
from assimilator.storage.fires.steps import Step
from assimilator.storage.fires.summary import Summary, observed_hour, summarise
from assimilator.verification import next_perimeter
from assimilator.verification.next_perimeter import BASELINE, STANDS_FOR, Score, UnscoredIssue, still_standing
from state import checkpoint
from state.chunks import Packed
from state.grid import Grid
from state.observations import Raster
from state.variable import Variable

LONGEST_TASK_S = 15.0  # of CPU; after that a task leaves its other steps to the next
MOST_UNSAVED = 64


@dataclass(frozen=True, eq=False)
class Entry:
    number: int
    step: Step
    raster_ids: tuple[int, ...] = ()
    errors: Mapping[str, float] = field(
        default_factory=dict
    )  # in a rebuild: as they were scored the first time
    issue: datetime | None = None  # when the forecast that follows it is issued, if one is


@dataclass(frozen=True, eq=False)
class Job:
    fire_id: str
    models: Mapping[str, AnyFireModel]  # each after those it needs
    published: frozenset[str]  # the rest run only because another needs them
    checkpoint: bytes | None
    entries: Sequence[Entry]
    standing: Sequence[UnscoredIssue] = ()
    unkept: frozenset[str] = frozenset()
    most_members: int | None = None
    rasters: Mapping[int, Raster] | None = None  # sent only on request: they are large and seldom needed
    covered: Grid | None = None  # the grid that the rasters were cut to
    suspects: Mapping[str, str] = field(default_factory=dict)  # models to leave out, with the cause
    unsaved: Sequence[Step] = ()  # reissues since the checkpoint, which changed no model
    previous: Mapping[str, Product] = field(
        default_factory=dict
    )  # of the last issue, if a reissue comes first
    guidance: Guidance | None = None  # what other fires have taught


@dataclass(frozen=True, eq=False)
class Saved:
    known: FireHistory = field(default_factory=FireHistory)
    raster_ids: tuple[int, ...] = ()  # those behind the scene's layers
    slots: Mapping[str, ModelState] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Issue:
    time: datetime
    grid: Grid
    observed_hour: float
    products: Mapping[str, Product]
    is_repeat: bool = False  # its maps are those of the issue before
    awaits_perimeter: bool = True  # to be scored; a point has no earlier burn to measure growth from


@dataclass(frozen=True, eq=False)
class Update:
    """What one entry gave."""

    errors: Mapping[str, float]
    scores: list[Score]
    verified_until: datetime | None  # forecasts issued before this stand no longer
    issue: Issue | None
    failures: Mapping[str, ModelState]


@dataclass(frozen=True, eq=False)
class Outcome:
    checkpoint: bytes | None  # None if the stored one will do
    updates: Sequence[Update]  # of the job's first entries; never empty
    summary: Summary | None
    seconds: float
    learnt: Learnt | None = None

    @property
    def issued(self) -> datetime | None:
        return next((update.issue.time for update in reversed(self.updates) if update.issue), None)

    @property
    def products(self) -> Mapping[str, Product]:
        """Of the last issue."""
        return next((update.issue.products for update in reversed(self.updates) if update.issue), {})

    @property
    def scores(self) -> list[Score]:
        return [score for update in self.updates for score in update.scores]

    @property
    def failures(self) -> Mapping[str, ModelState]:
        return self.updates[-1].failures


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
    known, raster_ids, states = (
        saved.known,
        saved.raster_ids,
        model_states.states_for(job.models, saved.slots),
    )
    states |= {name: states[name].failed(cause, PROMPT_RETRIES) for name, cause in job.suspects.items()}
    standing, updates, previous = list(job.standing), list[Update](), job.previous
    for step in job.unsaved:
        known, _ = add_step(known, step)
    has_news, learner = False, Learner(job.guidance)

    for entry in job.entries:
        after, kind = add_step(known, entry.step)
        new_grid = known.scene is None or after.grid_number != known.grid_number
        if after.scene and entry.raster_ids and (new_grid or entry.raster_ids != raster_ids):
            if job.rasters is None or job.covered != after.scene.grid:
                if updates:
                    break
                return NeedsRasters(after.scene.grid)
            raster_ids = entry.raster_ids
            after = with_layers(after, [job.rasters[number] for number in raster_ids])

        verified_until = entry.step.time if kind == "perimeter" else None
        errors, scores = dict(entry.errors), []
        while verified_until and standing and standing[0].issued < verified_until:
            scored = next_perimeter.score(standing.pop(0), known, after, verified_until, job.models)
            scores += scored
            errors = {score.row["model"]: score.row["error_ha"] for score in scored}
        change = _change(kind, known, after, errors)
        is_quiet = _is_quiet(entry.step, change)
        if not is_quiet or any(model_state.state is None for model_state in states.values()):
            states = _update(job, entry, states, change, after.scene, only_start=is_quiet)
            has_news, previous = True, {}
        learner.observe(entry.number, after.scene, is_retracted=known.retractions != after.retractions)
        known, issue = after, None
        if known.scene and entry.issue:
            if previous.keys() == job.published and reissues.may_repeat(known.scene, entry.issue):
                products = {name: reissues.repeated(last, entry.issue) for name, last in previous.items()}
                issue = Issue(
                    entry.issue, known.scene.grid, observed_hour(known.scene), products, is_repeat=True
                )
            else:
                issue = _forecast(job, entry, known.scene, states, entry.issue, learner)
        previous = issue.products if issue else {}
        if issue:
            standing = _with_issue(standing, issue)
        elif known.point and entry.issue:
            issue = _point_forecast(job, entry, known.point, entry.issue)

        failures = {
            name: replace(model_state, state=None)
            for name, model_state in states.items()
            if model_state.cause
        }
        updates.append(Update(errors, scores, verified_until, issue, failures))
        if issue and time.process_time() - began > LONGEST_TASK_S:
            break

    last = job.entries[len(updates) - 1]
    hour = (last.issue or last.step.released).timestamp() / 3600 if last.step.reissue else 0
    has_news |= states != saved.slots or raster_ids != saved.raster_ids
    must_save = has_news or len(job.unsaved) + len(updates) > MOST_UNSAVED
    return Outcome(
        checkpoint=checkpoint.dumps(Saved(known, raster_ids, states)) if must_save else None,
        updates=updates,
        summary=_summary(known, hour, last),
        seconds=time.process_time() - began,
        learnt=learner.learnt(),
    )


def _summary(known: FireHistory, hour: float, last: Entry) -> Summary | None:
    if known.point:
        return PointOutlook.of(known.point, (last.issue or last.step.released).timestamp() / 3600).summary()
    return summarise(known.scene, max(known.scene.hour, hour)) if known.scene else None


def _point_forecast(job: Job, entry: Entry, fire: PointFire, issued: datetime) -> Issue:
    """The spread models need a perimeter, so this one stands under the name that readers look for first."""
    name = first_choice(sorted(job.published - job.unkept)) or BASELINE
    outlook = PointOutlook.of(fire, issued.timestamp() / 3600, grows=name != BASELINE)
    product = outlook.product(issued, rng_for(job.fire_id, name, entry.number, "forecast"), job.most_members)
    return Issue(issued, outlook.grid, fire.hour, {name: product}, awaits_perimeter=False)


def _with_issue(standing: Sequence[UnscoredIssue], issue: Issue) -> list[UnscoredIssue]:
    """As the store would hand them to the next task."""
    rows = {
        name: {key: packed for key, value in product.variables.items() if (packed := _as_row(value))}
        for name, product in issue.products.items()
        if name != BASELINE
    }
    same = next((each.rows for each in standing if each.issued == issue.time), {})
    kept = {name for name, product in issue.products.items() if product.is_kept}
    others = [
        replace(each, rows={name: row for name, row in each.rows.items() if name in kept})
        if issue.time - each.issued > STANDS_FOR and kept != issue.products.keys()
        else each
        for each in standing
        if each.issued != issue.time
    ]
    new = UnscoredIssue(issue.time, issue.grid, {**rows, **same})
    return still_standing([*others, new], lambda each: each.issued, issue.observed_hour)


def _as_row(variable: Variable | Packed) -> Packed | None:
    if variable.dims[:1] != ("init_time",):
        return None
    return variable if isinstance(variable, Packed) else Packed.of(variable)


def _change(
    kind: ChangeKind, before: FireHistory, after: FireHistory, errors: Mapping[str, float]
) -> Change | None:
    """None where the models must start afresh."""
    if before.scene is None or after.scene is None or before.retractions != after.retractions:
        return None
    return Change(kind, before.scene, after.scene, errors, errors.get(BASELINE, 0))


def _is_quiet(step: Step, change: Change | None) -> bool:
    """A reissue that needs no update of the models."""
    if not step.reissue or change is None:
        return False
    before, after = change.before, change.after
    return (
        before.grid == after.grid
        and before.layers is after.layers
        and not reissues.tells_models(before, after)
    )


def _update(
    job: Job,
    entry: Entry,
    states: dict[str, ModelState],
    change: Change | None,
    scene: Scene | None,
    only_start: bool,
) -> dict[str, ModelState]:
    if scene is None:
        return states
    return {
        name: states[name]
        if only_start and states[name].state is not None
        else model_states.update(
            states[name], model, scene, change, rng_for(job.fire_id, name, entry.number, "update")
        )
        for name, model in job.models.items()
    }


def _forecast(
    job: Job, entry: Entry, scene: Scene, states: dict[str, ModelState], issued: datetime, learner: Learner
) -> Issue | None:
    forecasts: dict[str, FireForecast] = {}
    for name, model in job.models.items():
        peers = {peer: forecasts[peer] for peer in getattr(model, "needs", ()) if peer in forecasts}
        outlook = Outlook(scene, max(issued.timestamp() / 3600, scene.hour), peers, learner.correction)
        rng = rng_for(job.fire_id, name, entry.number, "forecast")
        states[name], forecast = model_states.forecast(states[name], model, outlook, rng)
        if forecast is not None:
            forecasts[name] = forecast
            if name == MODEL:
                learner.note(forecast.burn_probability, scene, outlook.issue_hour)
    products = {
        name: product_to_score(result, scene, issued, job.most_members, hasattr(job.models[name], "verify"))
        if name in job.unkept
        else product_of(result, scene, issued, job.most_members)
        for name, result in forecasts.items()
        if name in job.published
    }
    return Issue(issued, scene.grid, observed_hour(scene), products) if products else None
