"""Fits a whole prior to fires: its network, the spread of its members, and the effects of inputs."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr, ndtri

from assimilator.models.front.lessons import Lesson, lessons_of, stands
from assimilator.models.front.model import perimeter_evidence
from assimilator.models.front.network import Network, arrival_logit
from assimilator.models.front.posterior import COEFFICIENTS, Belief
from assimilator.models.front.prior import ASSUMED_EFFECTS, Prior
from assimilator.models.front.training import train
from assimilator.models.scene import ChangeKind, Scene

_SMOOTH_NOISE_SHARE = 0.08  # of a member's smooth noise acts on its whole front at once

Scenes = Iterable[tuple[ChangeKind, Scene]]


@dataclass(frozen=True, eq=False)
class Study:
    """What one fire teaches."""

    lessons: list[Lesson]
    scenes: Callable[[], Scenes] | None  # reads it again, if it had inputs. Scenes are too large to keep

    @classmethod
    def of(cls, scenes: Callable[[], Scenes], rng: Generator) -> "Study":
        fire = stands(scenes())
        has_inputs = any(s.weather or s.hot_spots.hour.size or "elevation" in s.layers for s, _ in fire[:-1])
        return cls(list(lessons_of(fire, rng)), scenes if has_inputs else None)


def fit(studies: Sequence[Study], rng: Generator, start: Prior | None = None) -> Prior:
    """`start` is adjusted, not replaced."""
    fires = [study.lessons for study in studies if study.lessons]
    network = train(fires, rng, start.network if start else None)
    steps = [lesson for fire in fires for lesson in fire if lesson.importance == 1]
    shared = _shared_noise(network, steps) if len(steps) >= 100 else start.shared_noise if start else 0.5
    sources = Counter(fire[0].origin or "unknown" for fire in fires)
    prior = Prior(network, start.effects if start else ASSUMED_EFFECTS, shared, dict(sorted(sources.items())))
    return replace(prior, effects=_effects(prior, [study.scenes for study in studies if study.scenes], rng))


def _shared_noise(network: Network, lessons: Sequence[Lesson]) -> float:
    """The share at which the 80% interval of growth covers 80% of the steps, in a one-factor copula."""
    shares, covered = np.linspace(0.05, 0.95, 19), []
    level = ndtri(np.array([0.1, 0.9]))[:, None, None] * np.sqrt(shares)[:, None]
    for lesson in lessons:
        heads = network.heads({**lesson.features, **lesson.whole_fire}, lesson.burned.size)
        threshold = ndtri(expit(arrival_logit(heads, lesson.spans.even, lesson.spans.daylight)))
        low, high = ndtr((threshold + level) / np.sqrt(1 - shares)[:, None]) @ lesson.cells
        covered.append((np.round(low) <= lesson.growth) & (lesson.growth <= high))
    share = np.interp(0.8, np.maximum.accumulate(np.mean(covered, axis=0)), shares)
    return float(max(share - _SMOOTH_NOISE_SHARE, 0) / (1 - _SMOOTH_NOISE_SHARE))


def _effects(prior: Prior, fires: Sequence[Callable[[], Scenes]], rng: Generator) -> dict[str, float]:
    """Each fire's estimate of an effect, pooled with the present value by their precisions."""
    index = [list(COEFFICIENTS).index(name) for name in prior.effects]
    between_fires = Belief.initial(0).covariance[0].diagonal()[index]
    pull, precision = np.zeros(len(index)), np.ones(len(index))
    for scenes in fires:
        belief = Belief.initial(0)
        for (before, _), (after, _) in pairwise(stands(scenes())):
            belief = belief.updated(perimeter_evidence(before, after, prior, rng))
        pull += belief.mean[0, index]
        precision += 1 - belief.covariance[0].diagonal()[index] / between_fires
    return {
        name: float(prior.effects[name] + v) for name, v in zip(prior.effects, pull / precision, strict=True)
    }
