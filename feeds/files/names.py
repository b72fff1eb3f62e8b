"""What names tell where fields do not: the time of a perimeter, and which fire it belongs to."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import shapely

from feeds.files.times import MONTH_NAMES
from state.geometry import box_centre, box_of
from state.observations import Perimeter

# Shapes with no id are one fire if they come this close, in degrees.
NAMESAKE_GAP, NAMELESS_GAP = 0.5, 0.1

_SAYS_NOTHING = re.compile(
    r"(?i)((fire_?)?perimeters?|fires?|doc|data|export|layer|query|items|map)?[-_ (\d)]*"
)
_TIME_IN_NAME = re.compile(
    r"(?<!\d)(?P<date>(?:19|20)\d\d[-_./]?[01]\d[-_./]?[0-3]\d|\d\d?[-./]\d\d?[-./](?:19|20)\d\d)"
    r"(?:[-_ T]?(?P<hour>[0-2]\d|\d(?=:))[-:]?(?P<minute>[0-5]\d)(?:[-:]?[0-5]\d)?"
    r"(?:[-_ ]?(?P<half>(?i:[AP]M))(?![A-Za-z]))?"
    r"(?:[-_ ]?(?P<zone>Z|UTC|[PM][SD]T|[CE]DT|AK[SD]T)(?![A-Za-z]))?)?(?!\d)"
)
_MONTH = f"({'|'.join(f'{name}|{name[:3]}' for name in MONTH_NAMES.split())}|sept)"
_STEP = re.compile(  # how the shapes of a progression are told apart
    rf"(?i)(?<![a-z\d])(day[-_ ]?\d+|({_MONTH}\.? \d\d?|\d\d? {_MONTH}|\d\d?/\d\d?(/\d\d)?)(,? \d{{4}})?)"
    r"(,? \d\d?:\d\d( ?[ap]m)?)?(?![a-z\d])"
)
_LAYER_WORDS = re.compile(
    r"(?i)(?<![a-z])(dd83|ir|(intense|scattered|isolated)[_ ]?heat([_ ]?sources?)?|heat[_ ]?perimeter)(?![a-z])"
)


def file_name(where: str) -> str:
    return PurePath(where.removesuffix("/doc.kml")).name


def time_in_name(name: str) -> str:
    found = _TIME_IN_NAME.search(name)
    if not found:
        return ""
    day = re.sub(r"\D", "", found["date"]) if found["date"][:4].isdigit() else found["date"]
    if not found["hour"] or (found["hour"], found["minute"], found["zone"]) == ("00", "00", None):
        return day  # GeoMAC writes 0000 for an unknown hour
    return " ".join(filter(None, [day, f"{found['hour']}:{found['minute']}", found["half"], found["zone"]]))


def without_time(name: str) -> str:
    return re.sub(r"([-_ ])[-_ ]+", r"\1", _STEP.sub("", _TIME_IN_NAME.sub("", name))).strip("-_ ")


def fire_in_name(name: str) -> str:
    """The layers of one infrared flight, such as "Oak Heat Perimeter" and "Oak Intense Heat", are one fire."""
    return without_time(_LAYER_WORDS.sub("", name) if "heat" in name.lower() else name)


def with_ids(perimeters: Sequence[Perimeter], where: str) -> list[Perimeter]:
    """A shape with no id takes its name, or else the file's without the date."""
    name = re.sub(r"(\.[A-Za-z][A-Za-z0-9]*)+$", "", file_name(where))
    stem = without_time(_LAYER_WORDS.sub("", name))
    groups: dict[str, list[Perimeter]] = {}
    for perimeter in perimeters:
        if not perimeter.source_id:
            groups.setdefault(perimeter.name.casefold(), []).append(perimeter)
    identified = [perimeter for perimeter in perimeters if perimeter.source_id]
    for fire_name, group in groups.items():
        label = group[0].name if fire_name else "" if _SAYS_NOTHING.fullmatch(stem) else stem
        identified += _labelled(group, label, NAMESAKE_GAP if fire_name else NAMELESS_GAP)
    return identified


def _labelled(perimeters: list[Perimeter], label: str, gap: float) -> list[Perimeter]:
    """Where the label alone does not tell fires apart, each adds the place of its first shape."""
    perimeters = sorted(perimeters, key=lambda perimeter: perimeter.time)
    reaches = shapely.buffer(shapely.envelope([perimeter.geometry for perimeter in perimeters]), gap / 2)
    areas = shapely.get_parts(shapely.union_all(reaches))
    area_of = dict(shapely.STRtree(areas).query(shapely.centroid(reaches), predicate="within").T)
    ids: dict[int, str] = {}
    labelled = []
    for index, perimeter in enumerate(perimeters):
        lon, lat = box_centre(box_of(perimeter.geometry))
        place = f"{abs(lat):.2f}{'ns'[lat < 0]}-{abs(lon):.2f}{'ew'[lon < 0]}".replace(".", "p")
        own = label if label and len(areas) == 1 else f"{label or 'fire'}-{place}"
        labelled.append(replace(perimeter, source_id=ids.setdefault(area_of[index], own)))
    return labelled
