"""What nearby fires did in the last two days, since they share their weather."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.across_fires.correction import Correction
from assimilator.models.spread.across_fires.hyperparameters import Hyperparameters
from assimilator.models.spread.across_fires.lessons import FireKey, Lesson
from assimilator.models.spread.across_fires.posterior import Evidence, coefficients_of

NEARBY_KM, NEARBY_DAYS = 150.0, 2
MOST_NEARBY = 0.5
_EARTH_KM = 6371.0


def are_near(lons: NDArray, lats: NDArray, lon: float, lat: float) -> NDArray[np.bool_]:
    east = ((lons - lon + 180) % 360 - 180) * np.cos(np.radians((lats + lat) / 2))
    return np.radians(np.hypot(east, lats - lat)) * _EARTH_KM <= NEARBY_KM


def neighbours_of(fire: FireKey, lessons: Sequence[Lesson], places: NDArray) -> list[Lesson]:
    """`places` are the lessons' (2, lesson) longitudes and latitudes."""
    near = np.flatnonzero(are_near(places[0], places[1], fire.lon, fire.lat))
    return [lessons[n] for n in near.tolist() if lessons[n].fire_key != fire]


def nearby_level(
    lessons: Sequence[Lesson], usual: Correction, given: Hyperparameters, spread: float
) -> float:
    """How far above `usual` they ran, by one Newton step from a normal prior with this `spread`."""
    evidence = Evidence(lessons)
    chance = evidence.chances(coefficients_of(usual), 0.0)
    weights = evidence.weights(chance, given)
    surprise = (weights * (evidence.burned - evidence.cells * chance)).sum()
    information = (weights * evidence.cells * chance * (1 - chance)).sum()
    return float(np.clip(surprise / (information + spread**-2), -MOST_NEARBY, MOST_NEARBY))
