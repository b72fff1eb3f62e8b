"""Stored fire forecasts, and what people and tools ask of them. `regions` reads the regional ones."""

from assimilator.reading.burns import Burns
from assimilator.reading.contours import arrival_contours, probability_contours
from assimilator.reading.forecast import Forecast, NoForecastError, dataset_of, issue_times, load_forecast
from assimilator.reading.places import place_of
from assimilator.reading.reach import Reach, reach

__all__ = [
    "Burns",
    "Forecast",
    "NoForecastError",
    "Reach",
    "arrival_contours",
    "dataset_of",
    "issue_times",
    "load_forecast",
    "place_of",
    "probability_contours",
    "reach",
]
