"""Running sums of a region's fire days, and the regressors that they give for the coming month.

Every regressor is the log of a ratio of observed to expected days, with a few days added to both.
So a short or quiet history shrinks towards "as expected", and a missing month counts on neither side.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d
from scipy.special import logit

from assimilator.models.regional import LATE_DAYS
from assimilator.models.regional.fire_days.counts import calendar_month, days_in
from state.arrays import Floats

Sums = NDArray[np.float32]

_MONTH = 30.0  # counts are scaled to a month of this many days
_RECENT = {"month": 0.0, "quarter": 0.5 ** (1 / 2), "year": 0.5 ** (1 / 12)}  # share kept each month
_SEASON_KEPT = 0.5 ** (1 / 30)
_REACHES = {"cell": 0.0, "near": 1.0, "far": 3.0}  # Gaussian kernels' standard deviations, in cells
_ADJACENT_MONTH = 0.15
_SEASON_PRIOR_DAYS = 6.0
_ANOMALY_PRIOR_DAYS = 2.0
_WEEK_PRIOR_DAYS = 8.0  # for each cell of reach
_DISPERSION_PRIOR = 20.0  # days², for each cell of reach
_MONTHS_KEPT = 13


@dataclass(frozen=True, eq=False)
class Memory:
    days: Sums  # (calendar month, lat, lon)
    years: Sums  # (calendar month, lat, lon) in which it was observed
    recent: Sums  # (span, observed or expected, lat, lon)
    seasonal: Sums  # (calendar month, observed or expected, lat, lon), fading over a few years
    squares: Sums  # (calendar month, lat, lon) of `days`
    last: Sums  # (month, lat, lon) the newest months, oldest first; NaN is missing
    late: Sums  # (lat, lon) the newest month's last days, scaled to a month; NaN is unknown

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Memory":
        leads = (12,), (12,), (len(_RECENT), 2), (12, 2), (12,)
        return cls(
            *(np.zeros((*lead, *shape), np.float32) for lead in leads),
            *(np.full((*lead, *shape), np.nan, np.float32) for lead in [(_MONTHS_KEPT,), ()]),
        )

    @property
    def cells(self) -> NDArray[np.bool_]:
        return np.asarray(self.years.any(axis=0))

    def after(
        self, month: np.datetime64, counts: Floats, expected: Floats, late: Floats | None = None
    ) -> "Memory":
        index, seen = calendar_month(month), np.isfinite(counts)
        scaled = np.where(seen, counts, 0) * _MONTH / days_in(month)
        pair = np.stack([scaled, expected]) * (seen & (self.years[index] > 0))  # a first year is no anomaly
        days, years, squares = self.days.copy(), self.years.copy(), self.squares.copy()
        seasonal = self.seasonal * np.float32(_SEASON_KEPT)
        days[index] += scaled
        years[index] += seen
        squares[index] += scaled**2
        seasonal[index] += pair
        recent = np.reshape(list(_RECENT.values()), (-1, 1, 1, 1)) * self.recent + pair
        last = np.concatenate([self.last[1:], np.where(seen, scaled, np.nan)[None]], dtype=np.float32)
        end = np.where(seen, np.nan if late is None else late * _MONTH / LATE_DAYS, np.nan)
        return Memory(days, years, recent.astype(np.float32), seasonal, squares, last, end.astype(np.float32))


def regressors(memory: Memory, month: np.datetime64) -> tuple[Floats, dict[str, Floats]]:
    """The fire days usual in `month`, and the named regressors. All are (lat, lon)."""
    index = calendar_month(month)
    usual, terms = _season(memory, index)
    around = np.tensordot(np.exp(-(months_apart(index) ** 2) / 2), memory.seasonal, axes=1)
    sums = np.concatenate([memory.recent, around[None]])
    for reach, cells in _REACHES.items():
        observed, expected = pooled(sums, cells).swapaxes(0, 1) + _ANOMALY_PRIOR_DAYS
        names = [f"{span}_{reach}" for span in (*_RECENT, "season")]
        terms.update(zip(names, np.log(observed / expected), strict=True))
    for name in ("month_near", "month_far", "quarter_far"):  # an anomaly lasts less into a rising season
        terms[f"{name}:month_before"] = terms[name] * terms["month_before"]
    terms |= _last_month(memory, usual, terms["month_before"]) | _across_years(memory, index, usual)
    novelty, unseen = 1 / (1.0 + memory.years[index]), (memory.years[index] == 0).astype(float)
    never = (~memory.days.any(axis=0)).astype(float)
    for name, value in {"novelty": novelty, "unseen": unseen, "never_burned": never}.items():
        terms |= {name: value, f"{name}:usual": value * terms["usual"]}
    for name in (
        "month_before",
        "month_after",
        "activity",
        "one_month_off",
        "two_months_off",
        "last_month",
        "week_near",
        "week_far",
    ):
        terms[f"novelty:{name}"] = novelty * terms[name]
    return usual, {"intercept": np.ones(usual.shape), **terms}


def _season(memory: Memory, index: int) -> tuple[Floats, dict[str, Floats]]:
    """The cell's yearly level, times the season of a wide area, then of its neighbours, then its own."""

    def corrected(guess: Floats, weights: Floats, cells: float, prior: float = _SEASON_PRIOR_DAYS) -> Floats:
        days, years = np.tensordot(weights, memory.days, axes=1), np.tensordot(weights, memory.years, axes=1)
        observed, expected = pooled(np.stack([days, guess * years]), cells) + prior
        return guess * observed / expected

    total, months = memory.days.sum(axis=0, dtype=float), memory.years.sum(axis=0, dtype=float)
    level = (total + 0.005 * pooled(total, 1.0) + 0.1) / (months + 1)
    apart, one_month = months_apart(index), np.eye(12)
    thereabouts = (apart == 0) + _ADJACENT_MONTH * (apart == 1)
    wide = corrected(level, thereabouts, 2.5, _SEASON_PRIOR_DAYS / 2)
    local = corrected(wide, thereabouts, 0.8)
    usual = np.minimum(corrected(local, one_month[index], 0), _MONTH - 2)
    others = {
        "level": level,
        "wide_season": wide,
        "local_season": local,
        "month_before": corrected(usual, one_month[index - 1], 0.5),
        "month_after": corrected(usual, one_month[(index + 1) % 12], 0.5),
    }
    terms = {"usual": logit(usual / _MONTH), "activity": np.log1p(usual)}
    return usual, terms | {name: np.log(value / usual) for name, value in others.items()}


def _last_month(memory: Memory, usual: Floats, month_before: Floats) -> dict[str, Floats]:
    """How much burned against what is usual next: in the cell's last month, and all around in its last week."""
    last = memory.last[-1] + _ANOMALY_PRIOR_DAYS
    terms = {"last_month": np.nan_to_num(np.log(last / (usual + _ANOMALY_PRIOR_DAYS)))}
    in_season = memory.last[-1] * np.exp(-month_before * (_MONTH - LATE_DAYS) / 2 / _MONTH)
    sums = np.where(np.isfinite(memory.late), [memory.late, in_season], 0)
    for reach in ("near", "far"):
        observed, expected = pooled(sums, _REACHES[reach]) + _WEEK_PRIOR_DAYS * _REACHES[reach]
        terms[f"week_{reach}"] = np.log(observed / expected)
    return terms


def _across_years(memory: Memory, index: int, usual: Floats) -> dict[str, Floats]:
    """Where the month lies in the season, what burned a year ago, and how much years differ."""
    mean, far = memory.days / np.maximum(memory.years, 1), _REACHES["far"]

    def months(*offsets: int) -> Floats:
        return mean[(index + np.array(offsets)) % 12].sum(axis=0, dtype=float)

    def log_ratio(above: Floats, below: Floats, cells: float, prior: float) -> Floats:
        return np.subtract(*np.log(pooled(np.stack([above, below]), cells) + prior))

    around, compared = (index + np.arange(-1, 2)) % 12, np.isfinite(memory.last[:3])
    compared &= memory.years[around] > 1
    then, typical = (np.where(compared, days, 0).sum(axis=0) for days in (memory.last[:3], mean[around]))
    ahead = log_ratio(months(1, 2, 3), months(-1, -2, -3), 0, 1)
    terms = {
        "season_ahead": ahead,
        # Fuel that last year's season left, or used up, tells while this year's is still rising.
        "year_ago:season_ahead": log_ratio(then, typical, far, _ANOMALY_PRIOR_DAYS) * ahead,
        "one_month_off": log_ratio(months(-1, 1) / 2, usual, far, _SEASON_PRIOR_DAYS / 2),
        "two_months_off": log_ratio(months(-2, 2) / 2, usual, far, _SEASON_PRIOR_DAYS / 2),
    }
    weights, level = np.array([0.5, 1, 0.5]), mean[around]
    scatter = np.tensordot(weights, np.maximum(memory.squares[around] - memory.days[around] * level, 0), 1)
    binomial = np.maximum(memory.years[around] - 1, 0) * level * (1 - level / (_MONTH + 1))
    for reach in ("near", "far"):
        cells = _REACHES[reach]
        terms[f"dispersion_{reach}"] = log_ratio(
            scatter, np.tensordot(weights, binomial, 1), cells, _DISPERSION_PRIOR * cells
        )
    return terms


def months_apart(index: int) -> NDArray[np.int64]:
    return np.abs((np.arange(12) - index + 6) % 12 - 6)


def pooled(sums: NDArray[np.floating], cells: float) -> Floats:
    """Sums over neighbours in the last two axes, with weight 1 for the cell itself."""
    if not cells:
        return sums.astype(float)
    reach = int(np.ceil(3 * cells))
    kernel = np.exp(-((np.arange(-reach, reach + 1) / cells) ** 2) / 2)
    return correlate1d(correlate1d(sums, kernel, -1, float, "constant"), kernel, -2, float, "constant")
