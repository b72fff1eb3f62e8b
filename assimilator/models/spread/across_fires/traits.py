"""What sets one forecast apart from the others of its source, as far as its correction goes."""

import numpy as np
from numpy.typing import NDArray

from assimilator.models.interface import LEAD_HOURS
from assimilator.models.scene import Scene
from assimilator.models.spread.covariates.activity.indicators import signs_of

DAY_LEAD = list(LEAD_HOURS).index(24)
_MOST = 2.0


def traits_of(chance: NDArray[np.float32], scene: Scene, hour: float) -> NDArray[np.float64]:
    """In the order of `TRAITS`, each near 0 for a usual fire and 1 for one that stands out."""
    area_ha = scene.outlines[-1].area_ha + 1
    growth_ha = float(chance[DAY_LEAD].sum(where=~scene.burnt)) * scene.grid.cell_ha
    traits = (
        (np.log(growth_ha / area_ha + 0.003) + 2.5) / 1.2,
        (np.log(area_ha) - 8) / 2,
        (np.log(min(len(scene.outlines), 12)) - 1.7) / 0.8,
        signs_of(scene, hour).features["heat_latest"] / 3,
    )
    return np.clip(traits, -_MOST, _MOST).round(2)
