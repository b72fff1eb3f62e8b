"""Why a forecast is high or low, in words, from the diagnostics that its model stored."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from assimilator.models.interface import LEAD_HOURS, REASONS
from assimilator.reading.forecast import Forecast, NoForecastError

Driver = Literal["growth", "heat", "weather", "containment", "stopping"]

_NO_EFFECT_WITHIN = 1.1
_LAST_HOUR = int(LEAD_HOURS[-1])
# When it raises growth, lowers it, and leaves it alone. `{}` is the size of the effect.
_WORDS: dict[Driver, tuple[str, str, str]] = {
    "growth": (
        "It has been growing faster than a usual fire: {}.",
        "It has been growing more slowly than a usual fire: {}.",
        "It has been growing like a usual fire.",
    ),
    "heat": (
        "Satellites see heat that points to a running fire: {}.",
        "Satellites see little heat: {}.",
        "Hot spots change little.",
    ),
    "weather": (
        "The coming weather favours fire more than the recent weather did: {}.",
        "The coming weather favours fire less than the recent weather did: {}.",
        "The coming weather is much like the recent weather.",
    ),
    "containment": (
        "Little containment is reported: {}.",
        "Containment is reported: {}.",
        "",
    ),
}
_NO_HOT_SPOTS = "There were no hot spots to go by."
_NO_WEATHER = "There was no weather forecast, so a change in the weather is not allowed for."


@dataclass(frozen=True)
class Reason:
    driver: Driver
    effect: Literal["raises", "lowers", "none", "unknown"]
    factor: float | None  # on the growth expected within 72 hours
    text: str


def reasons_for(forecast: Forecast) -> list[Reason]:
    diagnostics: dict[str, float] = {}
    with suppress(KeyError, NoForecastError):
        diagnostics |= dict(zip(REASONS, forecast.stored("why").tolist(), strict=True))
    with suppress(KeyError, NoForecastError):
        diagnostics["chance_of_10_ha"] = float(forecast.stored("chance_of_10_ha"))
    return reasons_from(diagnostics, str(forecast.stored("lacked")).split(","))


def reasons_from(diagnostics: Mapping[str, float], lacked: Collection[str]) -> list[Reason]:
    """The largest effect first. Empty for a model that stores no factors."""
    known = {name: value for name, value in diagnostics.items() if math.isfinite(value)}
    factors = {driver: known[key] for driver in _WORDS if known.get(key := f"factor_{driver}", -1) >= 0}
    reasons = [
        _reason(driver, factors[driver], known.get("weather_hours"), lacked)
        for driver in sorted(factors, key=lambda driver: -abs(math.log(max(factors[driver], 1e-9))))
    ]
    if (stopped := 1 - known.get("alive", 1)) >= 0.1:
        share = "over 99%" if stopped > 0.99 else f"{stopped:.0%}"
        text = f"The chance that it has already stopped is {share}."
        reasons.insert(0 if stopped >= 0.5 else len(reasons), Reason("stopping", "lowers", None, text))
    if "chance_of_10_ha" in known:
        basis = "hot spots" if "report" in lacked else "its report"
        text = (
            f"It has no perimeter, so this goes by {basis} and by how other new fires grew, in any direction. "
            f"The chance that it adds 10 ha within 48 hours is {known['chance_of_10_ha']:.1%}."
        )
        reasons.append(Reason("growth", "unknown", None, text))
    return sorted((r for r in reasons if r.text), key=lambda reason: reason.effect in ("none", "unknown"))


def _reason(driver: Driver, factor: float, weather_hours: float | None, lacked: Collection[str]) -> Reason:
    raises, lowers, neither = _WORDS[driver]
    rounded = float(f"{factor:.3g}")
    if factor >= _NO_EFFECT_WITHIN:
        reason = Reason(driver, "raises", rounded, raises.format(_size(factor)))
    elif factor <= 1 / _NO_EFFECT_WITHIN:
        reason = Reason(driver, "lowers", rounded, lowers.format(_size(factor)))
    elif driver == "heat" and "hot_spots" in lacked:
        return Reason(driver, "unknown", None, _NO_HOT_SPOTS)
    elif driver == "weather" and ("weather" in lacked or weather_hours == 0):
        return Reason(driver, "unknown", None, _NO_WEATHER)
    else:
        reason = Reason(driver, "none", rounded, neither)
    if driver == "weather" and weather_hours is not None and 0 < round(weather_hours) < _LAST_HOUR:
        caveat = f" Weather covers only {weather_hours:.0f} of the {_LAST_HOUR} hours."
        return Reason(driver, reason.effect, rounded, reason.text + caveat)
    return reason


def _size(factor: float) -> str:
    if factor >= 1.95:
        return f"{float(f'{factor:.2g}'):,g} times the growth"
    if factor < 0.01:
        return "over 99% less growth"
    return f"{abs(factor - 1):.0%} {'more' if factor > 1 else 'less'} growth"
