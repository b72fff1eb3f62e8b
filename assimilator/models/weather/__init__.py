"""How the coming weather changes a fire's pace and its chance of stopping. See docs/models/weather.md."""

from assimilator.models.weather.effect import WeatherEffect, weather_effect
from assimilator.models.weather.parameters import TERMS

__all__ = ["TERMS", "WeatherEffect", "weather_effect"]
