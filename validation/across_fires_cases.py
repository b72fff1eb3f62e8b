"""Each source's fires through `front`, with that source left out of the prior: their lessons, and their outcomes.

Lessons do not depend on what was learnt, so one pass serves every choice of hyperparameters.
"""

import pickle
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from assimilator.cycle import replay
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.history import history
from assimilator.cycle.fires.learning.learner import Guidance, Learner
from assimilator.cycle.fires.learning.notes import Course
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.fitting.across_fires import Case, Source
from assimilator.inference.random_streams import rng_for
from assimilator.models.interface import Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.across_fires.cell_samples import between_leads
from assimilator.models.spread.across_fires.correction import NO_CORRECTION
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson, counts_of
from assimilator.models.spread.across_fires.traits import traits_of
from assimilator.models.spread.front.model import Front
from assimilator.models.spread.front.training_data import Outcome, outcome_of
from assimilator.storage.fires.archive import fire_steps
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import Step
from state.store import Store
from validation.fire_sets import SEASONS, SOURCES, TRACKED, FireSets
from validation.front import prior_path

FINE_EDGES = expit(np.r_[-11, -9, -8, -7, -6.5, -6, -5.5, np.arange(-5, 4.01, 0.125)])
DAILY_LEAD_HOURS = 48.0


class Issued(NamedTuple):
    scene: Scene
    hour: float
    course: Course
    chance: np.ndarray


def sources_of(sets: FireSets, work: Path) -> dict[str, Source]:
    sources = {}
    for name in ("fires", *SEASONS, *TRACKED):
        if not (path := work / f"{name}-lessons.pickle").exists():
            path.write_bytes(pickle.dumps(_run(sets, name, work)))
        whole = pickle.loads(path.read_bytes())
        for source in SOURCES if name == "fires" else ():
            sources[source] = Source(*([each for each in part if each.source == source] for part in whole))
        if name != "fires":
            sources[name] = whole
    return sources


@cache
def _front(work: Path, without: str) -> Front:
    return Front(prior_path(work, without), members=2)


def _run(sets: FireSets, name: str, work: Path) -> Source:
    plan = replay.Plan(ModelSet.named(["persistence"]), dask=DaskOptions(workers=0), reissue=name != "fires")
    replay.take_in(sets.batch(name), path := work / f"{name}-steps", plan)
    store, source = Store(path), Source([], [])
    fires = FireRecord.load_all(store)
    last_poll = max(
        step.released.timestamp() / 3600 for fire in fires for step in fire_steps(store, fire)[-1:]
    )
    for fire in fires.values():
        steps, kinds, scenes = list(zip(*history(fire_steps(store, fire.id)), strict=True)) or ((), (), ())
        if not scenes or (name in SEASONS and scenes[0].outlines[0].origin == "tracked"):
            continue
        outcome = outcome_of(scenes, scenes[-1].outlines[-1].hour if fire.merged_into else last_poll)
        key, front = FireKey(fire.id, fire.lon, fire.lat), _front(work, sets.source(name, fire.id))
        for issued in _forecasts(front, key, steps, kinds, scenes, source.lessons):
            if case := _case(key, issued, outcome):
                source.cases.append(case)
    return source


def _forecasts(
    front: Front,
    key: FireKey,
    steps: Sequence[Step],
    kinds: Sequence,
    scenes: Sequence[Scene],
    lessons: list[Lesson],
) -> Iterator[Issued]:
    """Only those that learning samples: the first from each outline, and of each day. It adds to `lessons`."""
    courses = list(accumulate(steps, Course.after, initial=Course(daily=any(s.reissue for s in steps))))[1:]
    learner = Learner(Guidance(key, b"", {n: (course, NO_CORRECTION) for n, course in enumerate(courses)}))
    for n, (kind, scene, course) in enumerate(zip(kinds, scenes, courses, strict=True)):
        rng, hour = rng_for(key.fire, "front", n, "update"), max(course.hour, scene.hour)
        is_retracted = n > 0 and scene.outlines[-1].area_ha < scenes[n - 1].outlines[-1].area_ha * 0.99
        if n == 0 or is_retracted:
            state = front.start(scene, rng)
        else:
            state = front.update(state, Change(kind, scenes[n - 1], scene, {}, 0), rng)
        learner.observe(n, scene, is_retracted)
        is_last_of_release = n + 1 == len(steps) or steps[n + 1].released != steps[n].released
        if is_last_of_release and learner.is_due(scene, hour):
            forecast = front.forecast(state, Outlook(scene, hour), rng)
            learner.note(forecast, scene, hour)
            yield Issued(scene, hour, course, forecast.burn_probability)
    lessons += learner.learnt().lessons


def _case(key: FireKey, issued: Issued, outcome: Outcome) -> Case | None:
    """On every unburnt cell: at 00:00 UTC for two days ahead where days are known, else at the next perimeter."""
    scene, hour, course, chance = issued
    following = outcome.after(hour)
    lead = DAILY_LEAD_HOURS if course.daily else following.hour - hour if following else 0
    until = outcome.until if outcome.watched or not course.daily else np.inf
    if not 3 <= lead <= 72 or hour + lead > until + 1e-6 or (course.daily and hour % 24):
        return None
    (before, after, passed), unburnt = outcome.at(hour + lead), ~scene.burnt
    burned = np.zeros(unburnt.sum())
    for share, outline in (1.0, before), (passed, after):
        if outline.hour > scene.outlines[-1].hour:
            burned = np.maximum(burned, share * scene.grid.mask(outline.shape)[unburnt])
    counts = counts_of(between_leads(chance[:, unburnt], lead), burned, np.ones(burned.size), FINE_EDGES)
    sizes = scene.grid.cell_ha, scene.outlines[-1].area_ha
    about = key, course.source, course.daily, course.first_hour, hour
    return Case(*about, traits_of(chance, scene, hour), counts, *sizes)
