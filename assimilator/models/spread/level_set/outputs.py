"""What both forms store beside the burn probability."""

import numpy as np
from numpy.typing import NDArray

from assimilator.models.spread.level_set.covariates import COVARIATES
from assimilator.models.spread.level_set.predict import CREDIBLE
from state.variable import Variable

MOST_LAG_HOURS = 72.0  # of unseen growth before the issue time; an old perimeter is not a year-long run


def variables(probability: NDArray[np.float32], coefficients: NDArray[np.floating]) -> dict[str, Variable]:
    """`coefficients` is (`COVARIATES`, `CREDIBLE`)."""
    side = (probability > CREDIBLE[0]).view(np.uint8)
    side += probability >= CREDIBLE[-1]
    band = {
        "long_name": "place against the front's 95% credible band",
        **_flags("beyond", "within", "behind"),
    }
    meaning = {"long_name": "change in the front's speed for one standard deviation", "units": "m h-1"}
    return {
        "front_band": Variable(("lead_time", "y", "x"), side, band),
        "coefficient": Variable(("covariate", "credible_level"), coefficients.astype(np.float32), meaning),
        "covariate": named_axis("covariate", COVARIATES),
        "credible_level": Variable(("credible_level",), np.array(CREDIBLE)),
    }


def named_axis(axis: str, names: tuple[str, ...]) -> Variable:
    return Variable((axis,), np.arange(len(names), dtype=np.int8), _flags(*names))


def _flags(*names: str) -> dict[str, object]:
    return {"flag_values": list(range(len(names))), "flag_meanings": " ".join(names)}
