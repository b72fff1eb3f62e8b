"""What the tracker says about fires, and how it names them."""

import hashlib
import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import count
from typing import Literal

from state.observations import Detections, Incident, Perimeter, SetAside

Status = Literal["active", "quiet", "retired", "merged", "withdrawn"]
Routed = Perimeter | Detections | Incident

_SAFE_SLUG = re.compile(r"[a-z0-9][a-z0-9_-]{0,79}")
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # no folder can have these names on Windows


@dataclass(frozen=True)
class Identity:
    id: str
    name: str = ""
    status: Status = "active"
    merged_into: str | None = None
    aliases: tuple[str, ...] = ()  # "feed:source_id"; none for a fire known only from hot spots
    confirmed: bool = True  # if not it is provisional, or has been withdrawn
    withdrawn_at: str | None = None


@dataclass(frozen=True, eq=False)
class Routing:
    """What was new in a batch."""

    observations: dict[str, list[Routed]] = field(default_factory=dict)  # by fire id
    identities: dict[str, Identity] = field(default_factory=dict)  # new or changed
    detections: Detections = field(default_factory=Detections.empty)  # attached to a fire or not
    set_aside: tuple[SetAside, ...] = ()
    incidents: tuple[Incident, ...] = ()  # of a known fire or not
    merged: dict[str, datetime] = field(default_factory=dict)  # by fire id: the release that merged it


def is_safe(text: str) -> bool:
    return _SAFE_SLUG.fullmatch(text) is not None


def slug(text: str) -> str:
    """The text itself if it is safe in a path and a URL, else its letters and digits. May be empty."""
    if is_safe(text):
        return text
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9]+", plain))[:64].rstrip("-")


def free_id(wanted: str, time: int, taken: Container[str]) -> str:
    """A slug that no other fire has. A namesake gets its year, and then a number."""
    base = slug(wanted)
    if not base or _DEVICE_NAME.fullmatch(base):
        base = "fire-" + hashlib.sha256(wanted.encode(errors="replace")).hexdigest()[:8]
    if base not in taken:
        return base
    dated = f"{base[:64]}-{datetime.fromtimestamp(time, UTC).year}"
    return next(name for n in count(1) if (name := dated if n == 1 else f"{dated}-{n}") not in taken)


def place_name(lon: float, lat: float, time: int) -> str:
    """Such as `hs-20171205-3441n-11908w`: the date and place of a fire's first hot spot."""
    north = f"{abs(lat) * 100:04.0f}{'s' if lat < 0 else 'n'}"
    east = f"{abs(lon) * 100:05.0f}{'w' if lon < 0 else 'e'}"
    return f"hs-{datetime.fromtimestamp(time, UTC):%Y%m%d}-{north}-{east}"
