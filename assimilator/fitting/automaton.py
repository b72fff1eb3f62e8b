"""Grieshop and Wikle's (2023) analysis of a thermal sequence: fit the early frames, and forecast the last."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from assimilator.fitting.request import FitRequest, Report, Row
from assimilator.models.spread.automaton.lattice import BURNING, BURNT, STATE_NAMES, UNBURNT
from assimilator.models.spread.automaton.links import chances
from assimilator.models.spread.automaton.options import Structure
from assimilator.models.spread.automaton.sequence import Fit, Sequence, fit
from assimilator.models.spread.automaton.summaries import convergence, hpd
from assimilator.verification.scores import gilbert_skill, rps
from feeds.files import ReadOptions, find
from feeds.files.thermal_frames import ThermalFrames, read_frames
from state.errors import InputError

FEWEST_FRAMES = 3
MOST_CELL_FRAMES = 1_000_000  # about ten minutes of sampling
MOST_MEMBERS, MOST_FORECAST_VALUES = 1000, 20_000_000


@dataclass(frozen=True)
class Analysis(Structure):
    steps: int = 5  # frames to forecast
    train: int | None = None  # frames to fit; by default all but the last `steps`
    block: int = 1  # pixels a side that are averaged into one cell
    draws: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in {"steps": 1, "train": FEWEST_FRAMES, "block": 1, "draws": 20, "seed": 0}.items():
            if getattr(self, name) is not None and getattr(self, name) < least:
                raise ValueError(f"{name} must be at least {least}")


def run(request: FitRequest) -> Report:
    analysis, paths = request.configure(Analysis), find(request.paths)
    if len(paths) != 1 or request.region:
        raise InputError("the automaton is fitted to one NetCDF sequence of frames, and takes no region")
    frames = read_frames(paths[0], request.read or ReadOptions())
    sequence = sequence_of(frames, analysis.block, paths[0])
    known = _frames_to_fit(sequence, analysis, paths[0])
    rng = np.random.default_rng(analysis.seed)
    fitted = fit(sequence, known, analysis.steps, analysis, analysis.draws, rng)
    members = _forecast(fitted, analysis.steps, rng)
    if request.out:
        _maps(fitted, members, frames, analysis.block).to_netcdf(request.out / "automaton.nc")

    states = sequence.states
    outcomes = states[known : known + analysis.steps]
    periods = {"in sample": (fitted.thinned(200).in_sample(), states[1:known], states[: known - 1])}
    if len(outcomes):
        standing = np.broadcast_to(states[known - 1], outcomes.shape)
        periods["forecast"] = members.mean(axis=0)[:, : len(outcomes)], outcomes, standing
    summary = {
        "model": "automaton",
        "link": analysis.link,
        "latent": analysis.latent,
        "rank": analysis.latent_rank,
        "quantity": frames.quantity,
        "threshold": frames.threshold,
        "cells": list(states.shape[1:]),
        "frames_fitted": known,
        "frames_scored": len(outcomes),
        "wind": bool(np.isfinite(frames.wind).any()),
        **convergence(fitted.draws),
    }
    tables: dict[str, list[Row]] = {
        "scores": [{"period": period, **scores(*arrays)} for period, arrays in periods.items()],
        "coefficients": _coefficients(fitted),
        "transitions": _transitions(fitted),
    }
    return Report(summary, tables)


def sequence_of(frames: ThermalFrames, block: int, path: Path) -> Sequence:
    """From the first frame with fire in it. A cell is burnt from the first time that it has cooled."""
    count, rows, columns = len(frames.values), *(size // block for size in frames.values.shape[1:])
    pixels = frames.values[:, : rows * block, : columns * block]
    values = pixels.reshape(count, rows, block, columns, block).mean(axis=(2, 4))
    hot = values > frames.threshold
    if not hot.any():
        raise InputError(f"{path}: no block of {block} × {block} pixels is ever above the threshold")
    states = np.maximum.accumulate(np.where(hot, BURNING, BURNT * np.logical_or.accumulate(hot)))
    lit = slice(int(hot.any(axis=(1, 2)).argmax()), None)
    return Sequence(
        states[lit].astype(np.uint8), values[lit], np.nan_to_num(frames.wind[lit]), frames.hours[lit]
    )


def scores(chance: NDArray, observed: NDArray[np.uint8], standing: NDArray[np.uint8]) -> Row:
    """RPS beside those of no change and of equal chances, and the Gilbert skill score of each likeliest state."""
    likeliest = chance.argmax(axis=0)
    return {
        "rps": rps(chance, observed).mean(),
        "rps_persistence": abs(observed.astype(int) - standing).mean() / 2,
        "rps_equal_chances": rps(np.full_like(chance, 1 / 3), observed).mean(),
    } | {f"gss_{name}": gilbert_skill(likeliest == k, observed == k) for k, name in enumerate(STATE_NAMES)}


def _frames_to_fit(sequence: Sequence, analysis: Analysis, path: Path) -> int:
    count, cells = len(sequence.states), sequence.states[0].size
    known = analysis.train or count - analysis.steps
    if not FEWEST_FRAMES <= known <= count:
        needed = analysis.train or FEWEST_FRAMES + analysis.steps
        raise InputError(
            f"{path}: it has {count} frames with fire, and needs {needed}; lower `train` or `steps`"
        )
    if (size := (known + analysis.steps) * cells) > MOST_CELL_FRAMES:
        block = int(np.ceil(analysis.block * np.sqrt(size / MOST_CELL_FRAMES)))
        raise InputError(f"{path}: {size:,} cells over all frames are too many; give --set block={block}")
    return known


def _forecast(fitted: Fit, steps: int, rng: Generator) -> NDArray[np.float32]:
    affordable = MOST_FORECAST_VALUES // (steps * fitted.known.states[0].size)
    return fitted.thinned(min(MOST_MEMBERS, affordable)).forecast(steps, rng)


def _interval(draws: NDArray) -> Row:
    lower, upper = hpd(draws)
    return {"mean": draws.mean(), "hpd_lower": lower, "hpd_upper": upper}


def _coefficients(fitted: Fit) -> list[Row]:
    named = zip(
        [*fitted.schedule.names, "cut_point"], [*fitted.draws.coefficients.T, fitted.draws.cut], strict=True
    )
    return [{"name": name, **_interval(draws)} for name, draws in named]


def _transitions(fitted: Fit) -> list[Row]:
    """For a calm step of the usual length, with Y at its mean effect on the cells that were burning."""
    draws, burning = fitted.draws, fitted.known.states[:-1] == BURNING
    exposure = np.tensordot(burning, fitted.basis, axes=((1, 2), (1, 2))) / burning.sum()
    level = np.tensordot(draws.latent[:, 1:], exposure, axes=2)
    cases = [(UNBURNT, (8 - k, k, 0)) for k in range(9)] + [(BURNING, (0, 8 - k, k)) for k in range(9)]
    rows: list[Row] = []
    for state, counts in cases:
        predictor = draws.coefficients[:, :3] @ counts + level
        chance = chances(fitted.link, np.array(state), predictor, draws.cut)[state]
        rows.append(
            {
                "leaving": STATE_NAMES[state],
                **dict(zip(STATE_NAMES, counts, strict=True)),
                **_interval(chance),
            }
        )
    return rows


def _maps(fitted: Fit, members: NDArray[np.float32], frames: ThermalFrames, block: int) -> xr.Dataset:
    plane = frames.plane.coarsen(dict.fromkeys(frames.plane.dims, block), boundary="trim").mean()
    axes, (lower, upper) = ("state", "step", *plane.dims), hpd(members)
    return xr.Dataset(
        {
            "state_probability": (axes, members.mean(axis=0), {"long_name": "chance of each state"}),
            "state_probability_lower": (axes, lower, {"long_name": "95% HPD lower end"}),
            "state_probability_upper": (axes, upper, {"long_name": "95% HPD upper end"}),
            "basis": (("function", *plane.dims), fitted.basis, {"long_name": "basis of the latent process"}),
        },
        {**plane.coords, "state": list(STATE_NAMES), "step": np.arange(1, members.shape[2] + 1)},
    )
