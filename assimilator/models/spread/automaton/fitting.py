"""Fits the default rule to many fires, with the hidden process in place and without it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from assimilator.models.spread.automaton.filter_state import FilterState
from assimilator.models.spread.automaton.filtered import UNBURNT_CELLS, FilteredForm
from assimilator.models.spread.automaton.hidden import Process
from assimilator.models.spread.automaton.neighbourhood import Cells
from assimilator.models.spread.automaton.prior import Pooled
from assimilator.models.spread.automaton.rule_covariates import HIDDEN_TERMS, TERMS, Rule, design
from assimilator.models.spread.automaton.stream_covariates import BURNING_OUT, STEP_HOURS, Fields
from assimilator.models.spread.automaton.training_data import Example
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

PROCESS = Process(
    level=0.15,
    level_hours=120,
    passing_level=0.6,
    stretch=0.8,
    stretch_hours=240,
    passing_stretch=0.6,
    width=0.5,
)
"""The best of a dozen guesses. How much of it a forecast believes is fitted."""
PRIOR_FRAMES = 1000  # the pool weighs as much as so many of a fire's own frames
FULL_WEIGHT_EXAMPLES = 8
TRACKED_WEIGHT = 0.3  # such fires are many, and their outlines are only drawn around their hot spots
RIDGE = 1e-4
NEWTON_STEPS, NEWTON_TOLERANCE = 20, 2e-5

Fire = Sequence[Example]


def fit_rules(fires: Sequence[Fire], pooled: Pooled, process: Process = PROCESS) -> dict[str, Rule]:
    """The rule is fitted alone, and again beside the Y that the filter then expects of each example."""
    weight = np.array([share for fire in fires for share in _weights(fire)])
    if not weight.any():
        raise ValueError("no fire has grown between two perimeters")
    examples, first = [example for fire in fires for example in fire], slice(UNBURNT_CELLS)
    covariates = np.empty((len(examples), UNBURNT_CELLS, len(TERMS) + len(HIDDEN_TERMS)), np.float32)
    for rows, example in zip(covariates, examples, strict=True):
        rows[:, : len(TERMS)] = design(example.cells.take(first), example.gap[first])
    ignited = np.array([example.ignited[first] for example in examples])

    def fitted(cells: int, start: Floats) -> tuple[Floats, Floats]:
        rows = covariates[weight > 0, :cells, : start.size].reshape(-1, start.size)
        shares = np.repeat(weight[weight > 0] / weight.sum() / cells, cells).astype(np.float32)
        return probit_fit(rows, ignited[weight > 0, :cells].ravel(), shares, start)

    mean, information = fitted(UNBURNT_CELLS, fitted(UNBURNT_CELLS // 10, np.zeros(len(TERMS)))[0])
    per_frame = np.linalg.inv(information * UNBURNT_CELLS)
    plain = Rule(TERMS, mean, per_frame / PRIOR_FRAMES, None, np.zeros(mean.size))

    # One fire hardly moves β, so here the filter takes the whole predictor as one known term.
    known = Rule(("one",), np.ones(1), np.eye(1) * 1e-6, process, np.zeros(1 + len(HIDDEN_TERMS)))
    form, index = FilteredForm.of("probit", replace(pooled, rules={"": known}), ""), 0
    for fire in fires:
        own = covariates[index : (index := index + len(fire))]
        predictors = own[..., : len(TERMS)] @ mean.astype(np.float32)[:, None]
        for rows, (cells, _) in zip(own, expectations(form, fire, predictors), strict=True):
            rows[:, len(TERMS) :] = design(cells, np.array(STEP_HOURS), HIDDEN_TERMS)
    start = np.r_[mean, np.zeros(len(HIDDEN_TERMS))]
    loadings = fitted(UNBURNT_CELLS, start)[0] - start
    return {"stretches": Rule(TERMS, mean, per_frame / PRIOR_FRAMES, process, loadings), "none": plain}


def expectations(form: FilteredForm, fire: Fire, designs: Iterable[Fields]) -> Iterator[tuple[Cells, Floats]]:
    """For as many cells of each example as its design has rows: the Y and the unknowns that earlier ones foretell."""
    posterior, coming = form.pooled, list[tuple[float, FilterState]]()
    for example, covariates in zip(fire, designs, strict=True):
        while coming and coming[0][0] <= example.cells.hour:
            posterior = coming.pop(0)[1]
        cells = example.cells.take(slice(len(covariates)))
        columns, expected = form.columns(cells, covariates), form.expect(posterior, cells)
        basis = columns[:, covariates.shape[1] + len(BURNING_OUT) :]
        yield form.with_hidden(cells, expected.belief.mean, basis, slice(None)), expected.belief.mean
        if example.known_at is not None:
            seen, ignited = columns[:UNBURNT_CELLS], example.ignited[:UNBURNT_CELLS]
            rows = Transitions.of(seen, seen[:, :0], np.zeros(len(seen)), ignited)
            coming.append(
                (example.known_at, expected.given(form.link, rows, (cells.hour + example.known_at) / 2))
            )


def _weights(fire: Fire) -> Floats:
    """Shared among a fire's examples by area, as its errors in hectares are."""
    area = np.array([example.cells.size_m**2 * example.trains for example in fire])
    if not area.any():
        return area
    signs = fire[-1].cells.whole_fire
    tracked = signs["drawn_by_satellite"] and any(example.cells.whole_fire["observed"] for example in fire)
    total = min(np.count_nonzero(area) / FULL_WEIGHT_EXAMPLES, 1) * (TRACKED_WEIGHT if tracked else 1)
    return total * area / area.sum()


def probit_fit(
    covariates: Fields, outcome: NDArray[np.bool_], weight: Fields, start: Floats
) -> tuple[Floats, Floats]:
    """The estimate and its information, by Fisher scoring in single precision: there may be a million rows."""
    estimate = start
    for _ in range(NEWTON_STEPS):
        predictor = (covariates @ estimate.astype(np.float32)).clip(-5, 5)
        chance, density = (
            special.ndtr(predictor),
            np.exp(-(predictor**2) / 2) / np.float32(np.sqrt(2 * np.pi)),
        )
        gain = weight * density / (chance * (1 - chance) + np.float32(1e-6))
        scaled = covariates * np.sqrt(gain * density)[:, None]
        information = scaled.T @ scaled + RIDGE * np.eye(estimate.size)
        gradient = (gain * (outcome - chance)) @ covariates - RIDGE * estimate
        step = np.linalg.solve(information, gradient)
        estimate = estimate + step
        if step @ gradient < NEWTON_TOLERANCE:
            break
    return estimate, information
