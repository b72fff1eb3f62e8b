"""Durations as people write them: "10s", "5m", "1h30m", "14d"."""

import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_PART = r"(\d{1,6}(?:\.\d+)?)\s*([smhd])\s*"


def parse_duration(value: Any) -> timedelta:
    if isinstance(value, str) and re.fullmatch(f"(?:{_PART})+", value.strip()):
        value = timedelta(seconds=sum(float(n) * _SECONDS[unit] for n, unit in re.findall(_PART, value)))
    if not isinstance(value, timedelta) or value <= timedelta(0):
        raise ValueError('expected a duration above zero, such as "10s", "5m", "6h" or "14d"')
    return value


Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
