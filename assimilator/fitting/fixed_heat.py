"""Refits the test for fixed sources on FIRMS archives with a `type`, and prints `tracking/fixed_heat.json`."""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from assimilator.cycle.replay import read_all
from assimilator.inference.logistic import fit_logistic
from assimilator.tracking import TrackingOptions, hot_spots
from assimilator.tracking.candidates import is_fire
from assimilator.tracking.fixed_heat import FEATURES, FixedHeatTest, features
from assimilator.tracking.hot_spots import DAY, Rows
from feeds.files import ReadOptions
from state.errors import InputError

WINDOW_S = 4 * DAY  # as much as the tracker remembers of a fire
TESTED_AFTER_S = (DAY, 2 * DAY, WINDOW_S)
FIRES_LOST = (
    0.01  # the share of real fires that the threshold gives up, of those that the tracker would start
)


@dataclass(frozen=True, eq=False)
class Episodes:
    """Patches of heat, each as it looked at several ages."""

    features: NDArray[np.float64]  # (episode, age, feature); NaN while there is too little to go by
    fixed: NDArray[np.bool_]
    starts: NDArray[np.bool_]  # the tracker would take it for a fire, if only a provisional one

    def log_odds(self, test: FixedHeatTest, ages: int | None = None) -> NDArray[np.float64]:
        """The highest of each episode at its first ages."""
        return np.nan_to_num(test.log_odds(self.features[:, :ages]), nan=-np.inf).max(axis=1)


def read_rows(paths: Sequence[Path]) -> Rows:
    batch, errors = read_all(paths, ReadOptions())
    rows = hot_spots.to_rows(batch.detections)
    if errors or not (rows["source_type"] > 0).any():
        raise InputError(errors[0] if errors else f"{paths[0]}: no hot spot has the type of a fixed source")
    return rows[np.argsort(rows["time"], kind="stable")]


def episodes(rows: Rows) -> Episodes:
    """Only those that last long enough to be tested. `Offshore` alone is left out: many are fires on a coast."""
    cases, fixed, starts, unknown = [], [], [], np.full(len(FEATURES), np.nan)
    for patch in _patches(rows):
        found = [features(patch[patch["time"] <= patch["time"][0] + age]) for age in TESTED_AFTER_S]
        is_fixed = np.mean(patch["source_type"] > 0) > 0.5
        if found[-1] is not None and (not is_fixed or np.isin(patch["source_type"], (1, 2)).any()):
            cases.append([unknown if each is None else each for each in found])
            fixed.append(is_fixed)
            starts.append(_starts_a_fire(patch))
    return Episodes(np.array(cases), np.array(fixed), np.array(starts))


def fit(countries: Sequence[Episodes]) -> FixedHeatTest:
    """The threshold is the highest that any of the countries needs."""
    cases = np.concatenate([each.features for each in countries])
    fixed = np.broadcast_to(np.concatenate([each.fixed for each in countries])[:, None], cases.shape[:2])
    known = np.isfinite(cases[..., 0])
    fitted = fit_logistic(cases[known], fixed[known], ridge=1.0)
    weights = dict(zip(FEATURES, fitted.round(3).tolist(), strict=True))
    odds = (each.log_odds(FixedHeatTest(weights, 0))[each.starts & ~each.fixed] for each in countries)
    return FixedHeatTest(weights, round(max(float(np.quantile(o, 1 - FIRES_LOST)) for o in odds), 3))


def _starts_a_fire(patch: Rows) -> bool:
    seen, least_mw = 0, TrackingOptions().provisional_mw
    for rows in hot_spots.split_overpasses(patch):
        cluster = hot_spots.Cluster(rows, np.empty((0, 3)), (0, 0, 0), 0)
        if np.nansum(rows["frp"][rows["confidence"] != 0]) >= least_mw or is_fire(cluster, patch[:seen]):
            return True
        seen += len(rows)
    return False


def _patches(rows: Rows) -> Iterator[Rows]:
    """Hot spots of one window that the tracker would link."""
    coarse = hot_spots.pixel_sizes(rows) > hot_spots.COARSE_PIXEL_M
    link = hot_spots.COARSE_LINK_M if coarse.mean() > 0.5 else hot_spots.FINE_LINK_M
    scaled = np.c_[hot_spots.points_of(rows) / link, 2 * (rows["time"] // WINDOW_S)]
    a, b = KDTree(scaled).query_pairs(1, output_type="ndarray").T
    label = connected_components(
        coo_array((np.ones(len(a), bool), (a, b)), (len(rows),) * 2), directed=False
    )[1]
    order = np.argsort(label, kind="stable")
    return (p for p in np.split(rows[order], np.flatnonzero(np.diff(label[order])) + 1) if len(p) > 1)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m assimilator.fitting.fixed_heat", description=__doc__)
    parser.add_argument("archives", type=Path, nargs="+", help="a file or a folder for each country")
    try:
        test = fit([episodes(read_rows([path])) for path in parser.parse_args().archives])
    except InputError as error:
        parser.error(str(error))
    print(json.dumps(asdict(test), indent=2))


if __name__ == "__main__":
    main()
