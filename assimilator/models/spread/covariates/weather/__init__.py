"""How the coming weather changes a fire's pace and its chance of stopping. See docs/models/weather.md."""

from assimilator.models.spread.covariates.weather.effect import WeatherEffect, weather_effect
from assimilator.models.spread.covariates.weather.parameters import TERMS

__all__ = ["TERMS", "WeatherEffect", "weather_effect"]
