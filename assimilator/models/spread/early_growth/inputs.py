"""What is known of a fire that has no perimeter. Times are hours since 1970."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from assimilator.models.scene import HotSpots
from state.observations import Control

REPORT_FEATURES = ("size", "size_unknown", "days_unchanged", "has_risen", "held", "controlled", "contained")
HEAT_FEATURES = ("power", "hours_dark", "geostationary")
HEAT_HOURS = 48.0
_SMALLEST_HA = 0.1  # below this, reported sizes are conventions
_UNKNOWN_MW = 10.0  # for a pixel whose power is not given; a guess


@dataclass(frozen=True)
class Reports:
    """The sum of an agency's listings of one fire."""

    changed_hour: float  # of the first listing, or of the last rise in size
    size_ha: float | None = None  # the newest stated
    has_risen: bool = False
    status: Control = ""
    contained: float = 0.0

    def after(
        self, hour: float, status: Control, contained: float | None, size_ha: float | None
    ) -> "Reports":
        """What a listing leaves out stays as it was."""
        rose = (
            size_ha is not None
            and self.size_ha is not None
            and size_ha > max(1.05 * self.size_ha, _SMALLEST_HA)
        )
        return replace(
            self,
            changed_hour=max(hour, self.changed_hour) if rose else self.changed_hour,
            size_ha=self.size_ha if size_ha is None else size_ha,
            has_risen=self.has_risen or rose,
            status=status or self.status,
            contained=self.contained if contained is None else contained,
        )

    def features(self, hour: float) -> NDArray[np.float64]:
        return np.array(
            [
                math.log10(max(self.size_ha or 0, _SMALLEST_HA)),
                self.size_ha is None,
                math.log1p(max(hour - self.changed_hour, 0) / 24),
                self.has_risen,
                self.status in ("held", "controlled", "out"),
                self.status in ("controlled", "out"),
                self.contained,
            ],
            dtype=float,
        )


def heat_features(spots: HotSpots, hour: float) -> NDArray[np.float64] | None:
    """Of the strongest overpass within 3 hours of the newest. None without a hot spot in `HEAT_HOURS`."""
    newest = spots.hour.max(initial=-np.inf)
    if hour - newest > HEAT_HOURS:
        return None
    recent = spots.hour >= newest - 3
    overpass = np.unique(np.ceil(spots.hour[recent] * 60 - 1e-6), return_inverse=True)[1]
    power = np.bincount(overpass, np.nan_to_num(spots.frp[recent], nan=_UNKNOWN_MW)).max()
    return np.array(
        [math.log10(1 + power), math.log1p(max(hour - newest, 0)), spots.geostationary[recent].all()]
    )
