"""Fire identity: which fire each perimeter and hot spot belongs to. Knows no store, clock or dask."""

from assimilator.tracking.hot_spots import seen_span
from assimilator.tracking.identity import Identity, Routing
from assimilator.tracking.options import TrackingOptions
from assimilator.tracking.register import TRACKED
from assimilator.tracking.tracker import Tracker

__all__ = ["TRACKED", "Identity", "Routing", "Tracker", "TrackingOptions", "seen_span"]
