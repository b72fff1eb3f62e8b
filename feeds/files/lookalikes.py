"""Columns that were not used although their names resemble one that is."""

import re
from collections.abc import Iterable
from typing import Literal

from feeds.files.headers import Column
from feeds.files.text import key

_RESEMBLING = {
    "hot spots": re.compile(
        r"frp|power|radiat|potencia|conf|satel|platform|sensor|instrument|^(pixel|scan|track)|^(lat|lon)(?!est)"
    ),
    "weather": re.compile(
        r"wind(?!ow|chill)|wnd|wspd|wdir|vent|viento|speed|temp(?!o)|tmp|hum|^rh|precip|rain|prcp|pluie|^(lat|lon)(?!est)"
    ),
}
# These describe another column, or another quantity.
_COMPANION = re.compile(
    r"flag|indicateur|quality|qc$|uncert|err|agency|nssdc|gust|peak|max|min(?!ute)|wetbulb|dewp|apparent|soil|fuel"
    r"|humidex|cardinal|event|^satelliteid|high|low"
)


def lookalikes(
    header: Iterable[str], used: Iterable[Column], kind: Literal["hot spots", "weather"]
) -> tuple[str, ...]:
    """A second column of a name that was used, such as the same wind in knots, is not listed."""
    keys = {column.key for column in used}
    return tuple(
        name.strip()
        for name in header
        if _RESEMBLING[kind].search(key(name)) and not _COMPANION.search(key(name))
        if Column.named(name, 0).key not in keys
    )
