"""A fire's history as training examples: times of issue, sampled cells, and which of them then burned."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.models.scene import ChangeKind, HotSpots, Outline, Overpasses, Scene
from assimilator.models.spread.covariates.activity.heat import OUTLINE_LAG_HOURS
from assimilator.models.spread.covariates.activity.indicators import FOLLOWED_HOURS, signs_of
from assimilator.models.spread.front import cell_sampling
from assimilator.models.spread.front.arrival import HORIZON_HOURS, Spans
from assimilator.models.spread.front.features import HeatFeatures, whole_fire_features
from assimilator.models.spread.front.history import Places, history_of
from state.arrays import Floats32

SAMPLED_CELLS = 300
NOW, SHORT, DAY, TWO_DAYS, THREE_DAYS = range(5)
"""The spans of an example. The short one ends at the next perimeter, where that is the one to learn from."""
QUIET_DAYS_SAMPLED = 4.0  # one in so many
ALL_SAMPLED_HA = 3000.0
FEWER_INPUTS_SHARE = 0.5
SEEN_BY_HEAT = ("tracked", "thinned")  # origins whose fires teach only what hot spots tell


class Update(NamedTuple):
    """One step of a fire's history."""

    hour: float  # when it became known
    kind: ChangeKind
    scene: Scene


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a fire went on to do."""

    outlines: Sequence[Outline]
    until: float  # the hour up to which its growth is known
    watched: bool  # its source would have told of growth, so that silence means none

    def at(self, hour: float) -> tuple[Outline, Outline, float]:
        """The mappings on either side, and the share of the time between them that has passed."""
        index = bisect_left(self.outlines, hour, key=lambda outline: outline.hour)
        if index in (0, len(self.outlines)):
            return self.outlines[max(index - 1, 0)], self.outlines[max(index - 1, 0)], 1.0
        before, after = self.outlines[index - 1 : index + 1]
        return before, after, (hour - before.hour) / (after.hour - before.hour)

    def after(self, hour: float) -> Outline | None:
        index = bisect_right(self.outlines, hour, key=lambda outline: outline.hour)
        return self.outlines[index] if index < len(self.outlines) else None

    def grows(self, scene: Scene, hour: float) -> bool:
        before, after, passed = self.at(min(hour + 72, self.until))
        area = scene.outlines[-1].area_ha
        return before.area_ha + passed * (after.area_ha - before.area_ha) - area > max(0.2, area / 500)


@dataclass(frozen=True, eq=False)
class Truth:
    """Sampled unburnt cells, and the share of each that had burned by the end of each span."""

    places: Places
    cells: NDArray[np.float64]  # how many each stands for
    spans: Spans
    burned: Floats32  # (span, cell)
    known: NDArray[np.bool_]  # (span,)
    to_next_perimeter: bool


@dataclass(frozen=True, eq=False)
class Example:
    """One time of issue."""

    signs: dict[str, float]
    alive: bool
    area_ha: float
    cell_ha: float
    weight: float  # how many times of issue it stands for
    has_heat: bool
    truth: Truth | None = None  # the rest is needed only of a fire that grew
    local: Floats32 | None = None  # (feature, cell)
    local_names: tuple[str, ...] = ()
    whole_fire: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Record:
    """What one fire teaches."""

    examples: list[Example]
    origin: str
    watched: bool

    @cached_property
    def grown(self) -> list[Example]:
        return [example for example in self.examples if example.alive and example.truth]

    @cached_property
    def kind(self) -> str:
        if self.watched:
            return self.origin if self.origin in SEEN_BY_HEAT else "listed"
        return "mapped with heat" if any(example.has_heat for example in self.examples) else "mapped"


def record_of(history: Sequence[Update], end: float, rng: Generator) -> Record:
    """`end` is the last hour of which the fire's source has told."""
    outcome, examples = outcome_of([update.scene for update in history], end), []
    for scene, hour, alive, weight in sampled_issues(history, outcome, rng):
        truth = truth_of(scene, hour, outcome, SAMPLED_CELLS, rng) if alive else None
        examples.append(example_of(scene, hour, alive, truth, weight))
        if rng.random() < FEWER_INPUTS_SHARE and (fewer := with_fewer_inputs(scene, rng)):
            examples.append(example_of(fewer, hour, alive, truth, weight))
    return Record(examples, outcome.outlines[0].origin or "unknown", outcome.watched)


def outcome_of(scenes: Sequence[Scene], end: float) -> Outcome:
    """`end` is the last hour of which the fire's source has told."""
    by_hour = {outline.hour: outline for scene in scenes for outline in scene.outlines[-1:]}
    watched = any(s.reports or s.unchanged_hour > s.outlines[-1].hour for s in scenes)
    watched |= scenes[0].outlines[0].origin == "tracked"
    outlines = [by_hour[hour] for hour in sorted(by_hour)]
    return Outcome(outlines, end if watched else outlines[-1].hour, watched)


def sampled_issues(
    history: Sequence[Update], outcome: Outcome, rng: Generator
) -> Iterator[tuple[Scene, float, bool, float]]:
    """Times of issue, with whether the fire then grew, and how many times each stands for."""
    for scene, hour in issues_of(history, outcome, rng):
        alive, newest = outcome.grows(scene, hour), scene.outlines[-1]
        # The further a fire is into its silence, the more alike its days are.
        weight = 1.0 if alive or hour - newest.hour < 48 else QUIET_DAYS_SAMPLED
        if newest.origin == "thinned" and not (scene.hot_spots.hour > hour - 48).any():
            continue  # these fires were chosen because they grew, so their silences are not typical
        if outcome.outlines[0].origin in SEEN_BY_HEAT:  # there are thousands, most of them small
            weight *= max(ALL_SAMPLED_HA / max(newest.area_ha, 100), 1) ** 0.35
        if rng.random() * weight <= 1:
            yield scene, hour, alive, weight


def issues_of(history: Iterable[Update], outcome: Outcome, rng: Generator) -> Iterator[tuple[Scene, float]]:
    """New perimeters, each midnight, and other hours at random, with the scene as it then was."""
    hours, kinds, scenes = zip(*history, strict=True)
    if outcome.until <= hours[0]:
        return
    issues = {hour for hour, kind in zip(hours, kinds, strict=True) if kind == "perimeter"}
    if outcome.watched or any(scene.hot_spots.hour.size for scene in scenes):
        midnights = np.arange(hours[0] // 24 * 24, outcome.until, 24)
        issues = {hour for hour in sorted(issues) if not outcome.watched or rng.random() < 0.3}
        issues |= {*midnights, *rng.uniform(hours[0], outcome.until, int(0.6 * midnights.size))}
    else:
        issues |= set(rng.uniform(hours[0], outcome.until, len(issues) // 4))
    for hour in sorted(issues):
        scene = scenes[bisect_right(hours, hour) - 1]
        known = outcome.until - hour >= (24 if outcome.watched else 0.5)
        if known and hours[0] <= hour <= scene.outlines[-1].hour + FOLLOWED_HOURS:
            yield scene, float(hour)


def truth_of(scene: Scene, hour: float, outcome: Outcome, size: int, rng: Generator) -> Truth:
    """Between mappings, new ground counts by the share of the time that has passed."""
    following = outcome.after(hour)
    # A source maps when a fire has grown. So where all days are known, a span must not end at its choosing.
    to_next = not outcome.watched and hour == scene.outlines[-1].hour
    to_next = to_next and following is not None and following.hour - hour <= HORIZON_HOURS
    short = following.hour if following and to_next else hour + rng.uniform(2, 16)
    ends = np.array([hour, short, hour + 24, hour + 48, hour + 72])
    chosen = cell_sampling.sample(scene, scene.grid.mask(outcome.at(hour + 48)[1].shape), size, rng)
    x, y = scene.grid.x[chosen.columns], scene.grid.y[chosen.rows]
    burned = np.zeros((ends.size, x.size), "f4")
    for row, end in zip(burned, ends, strict=True):
        before, after, passed = outcome.at(end)
        row[:] = np.maximum(_covers(before, x, y), passed * _covers(after, x, y))
    if following is not None:
        burned[NOW] = np.maximum(burned[NOW], _under_hot_spots(scene, x, y) * _covers(following, x, y))
    places = history_of(scene).places(x, y)
    return Truth(places, chosen.weight, Spans.of(scene, hour, ends), burned, ends <= outcome.until, to_next)


def _covers(outline: Outline, x: NDArray, y: NDArray) -> NDArray[np.bool_]:
    shapely.prepare(outline.shape)
    return shapely.intersects_xy(outline.shape, x, y)


def _under_hot_spots(scene: Scene, x: NDArray, y: NDArray) -> NDArray[np.bool_]:
    """Such ground, if the next perimeter holds it, had burned when it was seen, however late the mapping."""
    spots = scene.hot_spots
    rows = ~spots.geostationary & (spots.hour > scene.outlines[-1].hour - OUTLINE_LAG_HOURS)
    apart = np.hypot(x[:, None] - spots.x[rows], y[:, None] - spots.y[rows])
    return (apart < 0.56 * spots.pixel_m[rows]).any(axis=1)


def example_of(scene: Scene, hour: float, alive: bool, truth: Truth | None, weight: float) -> Example:
    signs, has_heat = signs_of(scene, hour), bool(scene.hot_spots.hour.size)
    example = Example(signs.features, alive, scene.outlines[-1].area_ha, scene.grid.cell_ha, weight, has_heat)
    if truth is None:
        return example
    history = history_of(scene)
    local = truth.places.features | HeatFeatures(history, signs).at(truth.places)
    return replace(
        example,
        truth=replace(truth, spans=Spans.of(scene, hour, hour + truth.spans.hours)),
        local=np.array(list(local.values()), dtype="f2"),
        local_names=tuple(local),
        whole_fire=whole_fire_features(history, signs),
    )


def with_fewer_inputs(scene: Scene, rng: Generator) -> Scene | None:
    """The fire as a service with fewer feeds would know it, so that one prior serves with and without each."""
    spots = scene.hot_spots
    heat: list[dict[str, Any]] = [{}]
    if (spots.hour.size or scene.overpasses.hour.size) and scene.outlines[-1].origin not in SEEN_BY_HEAT:
        heat += [{"hot_spots": HotSpots(), "overpasses": Overpasses()}] * 2
    for kept in (~spots.geostationary, ~spots.geostationary & (spots.pixel_m > 700)):
        if 0 < kept.sum() < kept.size:
            heat.append({"hot_spots": spots.where(kept)})
    reports: list[dict[str, Any]] = [{}]
    if scene.reports:
        sized = tuple(replace(report, contained=None, status="") for report in scene.reports)
        reports.append({"reports": sized, "contained": None})
        if scene.unchanged_hour > scene.outlines[-1].hour:
            reports.append({"reports": (), "contained": None})
    choices = [first | second for first in heat for second in reports][1:]
    return replace(scene, **choices[rng.integers(len(choices))]) if choices else None
