"""Reproduces Yoo and Wikle's threat scores: python -m validation.level_set_paper FOLDER"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from assimilator.models.spread.level_set import LevelSet
from assimilator.models.spread.level_set.predict import predict_distances, threat_score
from assimilator.models.spread.level_set.series import Series
from validation.level_set_cases import merging_circles, thomas, v_shape

ONE_A_DAY = (0, 1, 2, 4, 6, 7, 9, 11)  # of Thomas's perimeters; the paper's are 20 to 25 hours apart
QUIET_DAYS = 13  # the paper's series runs this much longer, while the fire slows


def with_quiet_end(series: Series) -> Series:
    """No reproduction: it shows how much the score owes to the slow days that we lack."""
    times = np.r_[series.times, series.times[-1] + 1 + np.arange(QUIET_DAYS)]
    return replace(series, times=times, distances=np.pad(series.distances, ((0, QUIET_DAYS), (0, 0)), "edge"))


def held_out_score(series: Series, index: int, model: LevelSet) -> float:
    rng, time = np.random.default_rng(0), float(series.times[index])
    times, distances = np.delete(series.times, index), np.delete(series.distances, index, axis=0)
    rest = replace(series, times=times, distances=distances, unobserved=time)
    draws = model.fit(rest, 0.0, rng).draws  # the area matters only to a series shorter than a step
    return threat_score(predict_distances(rest, draws, time, rng), series.distances[index])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Holds the fires' GeoJSON files.")
    folder = parser.parse_args().folder
    fire, held_out = thomas(folder, ONE_A_DAY)
    circles, v = merging_circles(), v_shape()
    print(f"{'case':16}{'transition':12}{'basis':7}{'paper':7}{'ours':7}no growth")
    for name, series, index, transition, basis, paper in [
        ("merging circles", circles, -1, "diagonal", 6, 0.98),
        ("merging circles", circles, -1, "full", 6, 0.98),
        ("V shape", v, -1, "diagonal", 5, 0.97),
        ("V shape", v, -1, "full", 5, 0.97),
        ("Thomas", fire, held_out, "full", 6, 0.78),
        ("Thomas", fire, held_out, "diagonal", 5, 0.76),
        ("Thomas, all 13", *thomas(folder, range(13)), "full", 6, 0.78),
        ("Thomas, padded", with_quiet_end(fire), held_out, "full", 6, 0.78),
    ]:
        ours = held_out_score(series, index, LevelSet(basis=basis, transition=transition, ess=1000))
        persistence = threat_score(series.distances[index - 1], series.distances[index])
        print(f"{name:16}{transition:12}{basis:<7}{paper:<7}{ours:<7.3f}{persistence:.3f}")


if __name__ == "__main__":
    main()
