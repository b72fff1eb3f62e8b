"""The cycle for one fire: score, update, forecast. It is a pure dask task, which reads and writes nothing."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from assimilator.cycle.fires import model_states, reissue_savings
from assimilator.cycle.fires.history import FireHistory, add_step, with_layers
from assimilator.cycle.fires.learning.learner import MODEL, Guidance, Learner, Learnt
from assimilator.cycle.fires.model_states import PROMPT_RETRIES, ModelState
from assimilator.cycle.fires.point_forecast import PointOutlook
from assimilator.cycle.fires.point_history import PointFire
from assimilator.inference.random_streams import rng_for
from assimilator.models.interface import AnyFireModel, FireForecast, Outlook
from assimilator.models.scene import Change, ChangeKind, Scene
from assimilator.storage.fires import pending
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
    errors: Mapping[str, float] = field(default_factory=dict)  # in a rebuild: as they were first scored
    issue: datetime | None = None  # when the forecast that follows it is issued, if one is


@dataclass(frozen=True, eq=False)
class Job:
    fire_id: str
    models: Mapping[str, AnyFireModel]  # each after those it needs
    published: frozenset[str]  # the rest run only because another needs them
    checkpoint: bytes | None
    entries: Sequence[Entry]
    standing: Sequence[UnscoredIssue] = ()  # of the kept models
    standing_unkept: Mapping[datetime, bytes] = field(default_factory=dict)  # the others' files, by issue
    unkept: frozenset[str] = frozenset()
    most_members: int | None = None
    rasters: Mapping[int, Raster] | None = None  # sent only on request: they are large and seldom needed
    covered: Grid | None = None  # the grid that the rasters were cut to
    suspects: Mapping[str, str] = field(default_factory=dict)  # models to leave out, with the cause
    unsaved: Sequence[Step] = ()  # reissues since the checkpoint, which changed no model
    previous: Mapping[str, Product] = field(default_factory=dict)  # the last issue, if a reissue is first
    previous_unkept: pending.File | None = None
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
    unkept: pending.File | None = None  # in an outcome, the products that are not kept are only here

    def packed(self, fire_id: str) -> "Issue":
        kept = {name: product for name, product in self.products.items() if product.is_kept}
        return replace(self, products=kept, unkept=pending.file_of(fire_id, self.products))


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
    fire, updates = _Fire(job), list[Update]()
    for entry in job.entries:
        observed = fire.observe(entry)
        if isinstance(observed, NeedsRasters):
            return fire.outcome(updates) if updates else observed
        after, kind = observed
        mapped = entry.step.time if kind == "perimeter" else None
        errors, scores = fire.score(entry, after, mapped)
        settled = fire.drop_retracted(entry, after) or mapped
        fire.update(entry, after, kind, errors)
        issue = fire.forecast(entry)
        updates.append(Update(errors, scores, settled, issue and issue.packed(job.fire_id), fire.failures()))
        if issue and fire.seconds() > LONGEST_TASK_S:
            break
    return fire.outcome(updates)


class _Fire:
    """One fire within one task, from its checkpoint to its outcome."""

    def __init__(self, job: Job) -> None:
        self._job, self._began = job, time.process_time()
        self._saved: Saved = Saved() if job.checkpoint is None else checkpoint.loads(job.checkpoint)
        self._known, self._raster_ids = self._saved.known, self._saved.raster_ids
        for step in job.unsaved:
            self._known, _ = add_step(self._known, step)
        self._states = model_states.states_for(job.models, self._saved.slots)
        for name, cause in job.suspects.items():
            self._states[name] = self._states[name].failed(cause, PROMPT_RETRIES)
        self._standing = [
            replace(each, rows={**each.rows, **pending.rows_in(job.standing_unkept.get(each.issued))})
            for each in job.standing
        ]
        self._previous = job.previous
        if job.previous_unkept:
            unkept = pending.products_in(job.previous_unkept, job.entries[0].step.released)
            self._previous = {**job.previous, **{name: unkept[name] for name in unkept if name in job.unkept}}
        self._has_news, self._learner = False, Learner(job.guidance)

    def observe(self, entry: Entry) -> tuple[FireHistory, ChangeKind] | NeedsRasters:
        """The history with the entry's step. The fire keeps its old one until `update`."""
        job, known = self._job, self._known
        after, kind = add_step(known, entry.step)
        new_grid = known.scene is None or after.grid_number != known.grid_number
        if after.scene and entry.raster_ids and (new_grid or entry.raster_ids != self._raster_ids):
            if job.rasters is None or job.covered != after.scene.grid:
                return NeedsRasters(after.scene.grid)
            self._raster_ids = entry.raster_ids
            after = with_layers(after, [job.rasters[number] for number in entry.raster_ids])
        return after, kind

    def score(
        self, entry: Entry, after: FireHistory, mapped: datetime | None
    ) -> tuple[dict[str, float], list[Score]]:
        """Of the forecasts issued before a perimeter's time. Also each model's error in the last of them.

        A very late perimeter finds only the kept maps. Models learn nothing from it, so `keep` changes no forecast.
        """
        errors, scores = dict(entry.errors), []
        while mapped and self._standing and self._standing[0].issued < mapped:
            issue = self._standing.pop(0)
            is_late = entry.step.released - issue.issued > STANDS_FOR
            left_out = {BASELINE, *(self._job.unkept if is_late else ())}
            issue = replace(
                issue, rows={name: row for name, row in issue.rows.items() if name not in left_out}
            )
            scored = next_perimeter.score(issue, self._known, after, mapped, self._job.models)
            scores += scored
            errors = {} if is_late else {score.row["model"]: score.row["error_ha"] for score in scored}
        return errors, scores

    def drop_retracted(self, entry: Entry, after: FireHistory) -> datetime | None:
        """Forecasts from a burn that has been taken back cannot be scored. Returns until when they were issued."""
        if self._known.retractions == after.retractions:
            return None
        until = entry.issue or entry.step.released
        self._standing = [each for each in self._standing if each.issued >= until]
        return until

    def update(self, entry: Entry, after: FireHistory, kind: ChangeKind, errors: Mapping[str, float]) -> None:
        before, self._known = self._known, after
        change = _change(kind, before, after, errors)
        is_quiet = _is_quiet(entry.step, change)
        if not is_quiet or any(model.state is None for model in self._states.values()):
            self._states = _update(self._job, entry, self._states, change, after.scene, only_start=is_quiet)
            self._has_news, self._previous = True, {}
        self._learner.observe(entry.number, after.scene, is_retracted=before.retractions != after.retractions)

    def forecast(self, entry: Entry) -> Issue | None:
        job, scene, point, issued, issue = self._job, self._known.scene, self._known.point, entry.issue, None
        if scene and issued:
            if self._previous.keys() == job.published and reissue_savings.may_repeat(scene, issued):
                products = {
                    name: reissue_savings.repeated(last, issued) for name, last in self._previous.items()
                }
                issue = Issue(issued, scene.grid, observed_hour(scene), products, is_repeat=True)
            else:
                issue = _forecast(job, entry, scene, self._states, issued, self._learner)
        self._previous = issue.products if issue else {}
        if issue:
            self._standing = _with_issue(self._standing, issue)
        elif point and issued:
            return _point_forecast(job, entry, point, issued)
        return issue

    def failures(self) -> dict[str, ModelState]:
        return {name: replace(model, state=None) for name, model in self._states.items() if model.cause}

    def seconds(self) -> float:
        return time.process_time() - self._began

    def outcome(self, updates: Sequence[Update]) -> Outcome:
        job, saved, last = self._job, self._saved, self._job.entries[len(updates) - 1]
        hour = (last.issue or last.step.released).timestamp() / 3600 if last.step.reissue else 0
        has_news = self._has_news or self._states != saved.slots or self._raster_ids != saved.raster_ids
        must_save = has_news or len(job.unsaved) + len(updates) > MOST_UNSAVED
        to_save = Saved(self._known, self._raster_ids, self._states)
        return Outcome(
            checkpoint=checkpoint.dumps(to_save) if must_save else None,
            updates=updates,
            summary=_summary(self._known, hour, last),
            seconds=self.seconds(),
            learnt=self._learner.learnt(),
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
    others = [each for each in standing if each.issued != issue.time]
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
        and not reissue_savings.tells_models(before, after)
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
                learner.note(forecast, scene, outlook.issue_hour)
    products = {
        name: product_to_score(result, scene, issued, job.most_members, hasattr(job.models[name], "verify"))
        if name in job.unkept
        else product_of(result, scene, issued, job.most_members)
        for name, result in forecasts.items()
        if name in job.published
    }
    return Issue(issued, scene.grid, observed_hour(scene), products) if products else None
