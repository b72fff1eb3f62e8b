"""Stored fire forecasts, and what people and tools ask of them."""

from assimilator.reading.contours import arrival_contours, probability_contours
from assimilator.reading.forecast import Forecast, NoForecastError, issue_times, load_forecast
from assimilator.reading.places import place_of
from assimilator.reading.reach import Reach, reach

__all__ = [
    "Forecast",
    "NoForecastError",
    "Reach",
    "arrival_contours",
    "issue_times",
    "load_forecast",
    "place_of",
    "probability_contours",
    "reach",
]
