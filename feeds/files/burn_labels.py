"""Which polygons are burnt ground, by their labels: fields, names, and the folders or layers that hold them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from feeds.files import agencies
from feeds.files.names import without_time
from feeds.files.problems import quoted
from feeds.files.text import key
from feeds.records import Feature, Properties

# Members that readers add to a feature, each a tuple of names.
HOLDERS = "holders"  # its folders from the outermost in, or its layer, and then its placemark
TITLES = "titles"  # of the whole document
OTHER_LAYERS = "other_layers"


def _words(patterns: str) -> re.Pattern[str]:
    """One pattern to a line or between bars. A space may be missing, and a plural matches too."""
    choices = "|".join(line.strip() for line in patterns.strip().splitlines()).replace(" ", " ?")
    return re.compile(rf"\b(?:{choices})s?\b")


_AREA = "(?:area|zone|polygon|perimeter|boundary|boundarie|block|unit)"
_BURNT = _words("""
    (?:heat |fire )?perim(?:eter|etre|etro)?|(?:intense|scattered|isolated) heat|observed event a?
    burn(?:t|ed)? (?:area|ground|scar|extent)|fire (?:scar|extent|footprint|boundary|area|progression)
    area (?:quemada|queimada|ardida|bruciata)|(?:zone|surface) brulee|brandflache
""")
_OTHER = _words(rf"""
    evac|evacuation|evacuacion|evacuacao|closure|closed area|shelter in place|(?:warning|alert|advisory) {_AREA}
    tfr|flight (?:restriction|path|line|track|{_AREA})|no fly|airspace|fire traffic area|restricted {_AREA}
    (?:aerial|aviation) hazard|hazard (?:{_AREA}|tree)|(?:danger|risk|threat|exclusion|avoidance|safety) {_AREA}
    retardant|(?:water|air|tanker|foam|aerial) drop|drop (?:{_AREA}|point)|(?:dip|draft|medical|medivac) site
    helibase|helispot|staging|(?:base|fire|spike) camp|command post|(?:repair|rehab|search|study|planning) {_AREA}
    (?:dozer|hand|control|containment|contingency|completed|planned|proposed) line|(?:fuel|fire) break
    structure (?:group|protection|wrap)|value(?:s)? at risk|management action|trigger point|buffer
    cloud (?:cover|covered|obscured|mask|shadow|aoi|{_AREA})|ir cloud|clouds|obscured|smoke (?:plume|cover|{_AREA})
    no (?:data|coverage|imagery)|missing (?:data|imagery)|(?:data|scan|imagery|image|coverage|ir) gap|gaps|gap in
    not (?:analy[sz]ed|scanned|flown|mapped|imaged|covered|burn(?:t|ed))|un(?:scanned|mapped|burnt|burned)
    (?:imagery|image|scan|sensor|flight|ir|camera) (?:coverage|extent|box|swath|{_AREA})|area of interest|aoi
    (?:detection|pixel|image|imagery|scan|sensor|viirs|modis|goes|hot spot|building) footprint|fire pixel
    (?:possible|potential|suspected|unconfirmed|probable|false) (?:ir )?(?:heat|hot spot|fire)|green island
    (?:proposed|planned) (?:burn {_AREA}|burnout|firing|ignition|treatment|perimeter)|proposed burn
    (?:forecast|forecasted|predicted|expected) (?:fire )?(?:spread|growth|extent|{_AREA})|spread (?:forecast|prediction)
    projected (?:fire )?(?:spread|growth)|flooded area
    (?:district|county|park|forest|property|municipal) boundar(?:y|ie)
    (?:hydrography|built up|facilities|natural land use|transportation|physiography|ancillary crisis info) a
""")
# Words that may as well be a fire's name.
_OTHER_ALONE = _words("""
    (?:ir )?(?:cloud|gap|smoke|hazard|drop|possible|footprint|pixel|coverage|water|lake|island|building|structure)
    camp|parcel|division|branch|forecast|predicted|proposed
""")
_PLACE_NAME = re.compile(
    r" (creek|canyon|ridge|gulch|lake|river|peak|mountain|road|complex|fire)\b(?! ?(zone|area))"
)
_OF_A_FIRE = _words("""
    (?:wild|bush|grass|forest)?fire|wildland|burn(?:t|ed|ing)?|heat|spot|slop|slopover|flank|head|main|progression
    growth|wf|rx|cx|prescribed|hazard reduction|complex|incident|final|daily|initial|current|previous|latest|active
    inactive|contained|estimated|mapped|unknown|untitled|day|incendio|incendie|feu|brand|fogo|event polygon
""")
_FILLER = _words(r"""
    ir|infrared|wildfire|wildland|fire|daily|final|current|latest|estimated|main|heat|source|area|polygon|layer|event
    placemark|untitled|new|path|feature|\d+
""")
_CATEGORY_FIELD = re.compile(
    r".*(type|category|categor|cat|class|kind|theme|layer|legend|notation|symbol|feature)"
)
_PLAIN_CATEGORY_FIELD = re.compile(
    r"(feature|feat|poly|polygon|heat|ir|area)?(type|category|class|kind|theme|layer)"
)
_NWCG_CATEGORY = ("FeatureCategory", "FeatureCat")
_LONGEST_LABEL = 80  # a longer text is a remark


@dataclass(frozen=True)
class _Label:
    text: str
    burnt: bool = False
    generic: bool = False  # it says no more than what the shape is, and so names no fire
    other: bool = False
    other_alone: bool = False
    unexplained: bool = False  # nothing in it speaks of a fire or a date


@lru_cache(maxsize=4096)
def _label(text: str) -> _Label:
    bare = without_time(text[:_LONGEST_LABEL])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z])", " ", bare).replace("&", " and ")
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    words = " ".join(re.findall(r"[a-z0-9]+", plain))
    burnt = _BURNT.search(words)
    other = next(
        (found for found in _OTHER.finditer(words) if not _PLACE_NAME.match(words, found.end())), None
    )
    if burnt and other and other[0] != "buffer":
        between = words[min(burnt.end(), other.end()) : max(burnt.start(), other.start())]
        if re.search(r"\b(and|with)\b", between):
            return _Label(text)  # it holds both
        if "perim" in burnt[0] and burnt.end() <= other.start():
            other = None  # a remark on the perimeter
    return _Label(
        text,
        burnt=bool(burnt and not other),
        generic=not other and bare.isascii() and not _FILLER.sub("", _BURNT.sub("", words)).strip(),
        other=bool(other),
        other_alone=bool(_OTHER_ALONE.fullmatch(re.sub(r" (\d+|[a-z])$", "", words))),
        unexplained=bare == text
        and not burnt
        and not _OF_A_FIRE.search(words)
        and bool(_FILLER.sub("", words).strip()),
    )


def names_no_fire(name: str) -> bool:
    """True of "Heat Perimeter" and "Untitled Polygon", and false of "Oak Perimeter"."""
    return _label(name).generic


def is_burnt(name: str) -> bool:
    return _label(name).burnt


def stated_theme(properties: Properties) -> str:
    """Why a feature's own fields say that it is not burnt ground, if they do."""
    if properties.first("DeleteThis").lower() in ("yes", "true"):
        return "it is marked for deletion"
    if text := properties.first(*_NWCG_CATEGORY):  # it lists every kind of polygon, so the unknown is no fire
        label = _label(text)
        return _reason(label) if label.other or label.unexplained else ""
    for name in _category_fields(tuple(properties.given)):
        label = _label(properties.first(name))
        if label.other or (label.other_alone and _PLAIN_CATEGORY_FIELD.fullmatch(key(name))):
            return _reason(label)
    return ""


def other_themes(features: Sequence[Feature], file_name: str) -> list[str]:
    """For each feature of a file or layer, why it is not burnt ground. Empty if it is, or nothing says."""
    shapes = [_Shape(feature, file_name) for feature in features]
    file = _Labelling(shapes)
    return [file.theme_of(shape) for shape in shapes]


class _Shape:
    def __init__(self, feature: Feature, file_name: str) -> None:
        self.properties = properties = Properties(feature)
        self.fire = agencies.fire_id(properties, agencies.Agency()) or properties.first(*agencies.FIRE_NAME)
        holders = _names(feature, HOLDERS)
        own = () if holders and TITLES in feature else map(properties.first, ("name", "title", "label"))
        self.names = [_label(text) for text in (*holders, *own) if text]
        self.titles = [_label(text) for text in (*_names(feature, TITLES), _stem(file_name))]
        self.other_layers = _names(feature, OTHER_LAYERS)
        fields = (*_category_fields(tuple(properties.given)), "description")
        self.fields = {key(name): _label(text) for name in fields if (text := properties.first(name))}
        if len(properties.first("description")) > _LONGEST_LABEL / 2:
            del self.fields["description"]


class _Labelling:
    """Where a file calls some polygons a perimeter, another label in the same place means something else."""

    def __init__(self, shapes: Sequence[_Shape]) -> None:
        self._fields = {name for shape in shapes for name, label in shape.fields.items() if label.burnt}
        layers = [_label(name) for shape in shapes[:1] for name in shape.other_layers]
        names = [label for label in (*layers, *(n for shape in shapes for n in shape.names)) if label.burnt]
        self._has_burnt = bool(names or self._fields)
        self._has_generic = any(label.generic for label in names)
        burnt = [shape for shape in shapes if _any_burnt([*shape.names, *shape.fields.values()])]
        self._fires = {shape.fire for shape in burnt}
        self._shared_names = {
            label.text for shape in burnt for label in shape.names
        }  # such as the fire's folder

    def theme_of(self, shape: _Shape) -> str:
        if reason := stated_theme(shape.properties):
            return reason
        fields = [label for name, label in shape.fields.items() if name in self._fields]
        if shape.properties.first(*_NWCG_CATEGORY) or _any_burnt(
            v for k, v in shape.fields.items() if k != "description"
        ):
            return ""
        others = [label for label in (*fields, *shape.names) if label.other]
        if not others and not _any_burnt([*fields, *shape.names]):
            others = [label for label in shape.titles if label.other] or self._by_contrast(shape, fields)
        return _reason(others[0]) if others else ""

    def _by_contrast(self, shape: _Shape, fields: list[_Label]) -> list[_Label]:
        if shape.fire and shape.fire not in self._fires:
            return []  # another fire, which may be labelled in its own way
        # Among several layers, each one's own name stands in for the file's.
        titles = "" if shape.other_layers else " ".join(key(label.text) for label in shape.titles)
        names = [n for n in shape.names if key(n.text) not in titles and n.text not in self._shared_names]
        found = [label for label in fields if label.unexplained]
        found += [label for label in names if label.other_alone and self._has_burnt]
        if self._has_generic and all(label.unexplained or label.generic for label in names[-1:]):
            found += [label for label in names if label.unexplained]
        return found


def _any_burnt(labels: Iterable[_Label]) -> bool:
    return any(label.burnt for label in labels)


def _reason(label: _Label) -> str:
    return f"it is labelled {quoted(label.text)}, which is not burnt ground"


def _names(feature: Feature, member: str) -> tuple[str, ...]:
    names = feature.get(member) if isinstance(feature, Mapping) else None
    return names if isinstance(names, tuple) else ()


def _stem(file_name: str) -> str:
    return re.sub(r"(\.[A-Za-z][A-Za-z0-9]*)+$", "", file_name)


@lru_cache(maxsize=64)
def _category_fields(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if _CATEGORY_FIELD.fullmatch(key(name)) or key(name) == "polyfeatu")
