"""What is known of a fire before it has moved: the transitions of other fires, pooled."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.random import Generator

from assimilator.models.scene import Scene
from assimilator.models.spread.automaton.frames import Frame, observed_transitions
from assimilator.models.spread.automaton.latent import DynamicsPrior
from assimilator.models.spread.automaton.links import SCALE, Link
from assimilator.models.spread.automaton.posterior import Conditional, Prior
from assimilator.models.spread.automaton.rule_covariates import Rule
from assimilator.models.spread.automaton.stream_covariates import BURNING_OUT, COVARIATES
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

PACKAGED = Path(__file__).with_name("prior.json")
LONGEST_GAP_HOURS = 168.0  # a longer gap says little of the rule for a day
PRIOR_FRAMES = 100  # the prior weighs as much as this many of the fire's own frames
LEVEL_VARIANCE, PATTERN_VARIANCE = 0.7, 0.03  # of Y's first element and of the others, on the probit scale
PERSISTENCE, PROPAGATOR_VARIANCE = 0.1, 0.1**2
NOISE_DEGREES = (
    300  # with few, a smooth front, which the basis can trace exactly, drives Q and Y without bound
)
FIRE_WEIGHT = 1000


@dataclass(frozen=True, eq=False)
class Pooled:
    """β and λ of the paper's form, with no latent process."""

    mean: Floats
    precision: Floats
    rules: Mapping[str, Rule]  # of the default form, by hidden process; a file may have none

    def prior(self, link: Link, rank: int) -> Prior:
        """Y adds variance, so the ignition coefficients grow to keep the chances that the pool showed."""
        variance = np.array([LEVEL_VARIANCE, *[PATTERN_VARIANCE] * rank])[:rank]
        scale = np.ones(self.mean.size)
        scale[: -len(BURNING_OUT) - 1] = math.sqrt(1 + variance[:1].sum())
        variance *= SCALE[link] ** 2
        precision = np.diag(np.r_[scale, 1 / variance])
        precision[: scale.size, : scale.size] = self.precision / np.outer(scale, scale)
        noise = variance * (1 - PERSISTENCE**2)
        dynamics = DynamicsPrior(PERSISTENCE, PROPAGATOR_VARIANCE, noise, NOISE_DEGREES + rank)
        return Prior(np.r_[self.mean * scale, np.zeros(rank)], precision, dynamics)


def load(path: Path, link: Link) -> Pooled:
    try:
        return parse(path.read_text(), link)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is not a prior of the automaton: {error}") from None


def parse(text: str, link: Link) -> Pooled:
    content = json.loads(text)
    rules = {name: Rule.from_dict(rule) for name, rule in dict(content.get("rules", {})).items()}
    mean, precision = (np.array(content[link][name], float) for name in ("mean", "precision"))
    pooled = Pooled(mean, precision, rules)
    size = len(COVARIATES) + 1
    shapes = pooled.mean.shape, pooled.precision.shape
    if tuple(content["covariates"]) != COVARIATES or shapes != ((size,), (size, size)):
        raise ValueError("it has other covariates")
    if not (np.isfinite(pooled.mean).all() and np.linalg.eigvalsh(pooled.precision)[0] > 0):
        raise ValueError("it is not a normal distribution")
    return pooled


def fire_transitions(scenes: Iterable[Scene], rng: Generator) -> list[Transitions]:
    """Between the scenes of one fire at each of its perimeters.

    Every fire's frames count `FIRE_WEIGHT` times in all, shared by area, as its errors in hectares are.
    """
    frames, areas = [], []
    for before, after in pairwise(scenes):
        start, end = before.outlines[-1].hour, after.outlines[-1].hour
        if 0 < end - start <= LONGEST_GAP_HOURS:
            frame = Frame.of(before, start)
            frames.append(
                observed_transitions(frame, np.zeros((0, *frame.blocks.shape), "f4"), after, end, rng)
            )
            areas.append(frame.lattice.cell**2 * np.count_nonzero(frame.states))
    weights = [max(round(FIRE_WEIGHT * area / sum(areas)), 1) for area in areas]
    return [replace(rows, count=rows.count * weight) for rows, weight in zip(frames, weights, strict=True)]


def fit(fires: Sequence[Sequence[Transitions]]) -> str:
    """The text of a prior file, from each fire's `fire_transitions`. It serves the paper's form alone."""
    weighted = [frame for frames in fires for frame in frames]
    rows, frames = Transitions.concatenate(weighted), sum(frame.count[0] for frame in weighted)
    content: dict[str, object] = {"covariates": COVARIATES, "fires": len(fires)}
    for link in get_args(Link):
        # Perimeters never show a cell go from unburnt to burnt, which alone would send λ to infinity.
        start = np.r_[np.zeros(len(COVARIATES) - len(BURNING_OUT)), 5, 0, 0, 5]
        weak = np.eye(start.size) / 4 * frames / PRIOR_FRAMES
        mean, information = Conditional(link, rows, weak, weak @ start).mode(start)
        precision = (information + weak) * PRIOR_FRAMES / frames
        content[link] = {"mean": mean.round(5).tolist(), "precision": precision.round(5).tolist()}
    return json.dumps(content) + "\n"


def with_rules(text: str, rules: Mapping[str, Rule]) -> str:
    """The text of a prior file that serves both forms."""
    content = json.loads(text) | {"rules": {name: rule.to_dict() for name, rule in rules.items()}}
    return json.dumps(content, separators=(",", ":")) + "\n"
