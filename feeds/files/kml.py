"""KML placemarks as GeoJSON-like features. Nothing that a file links to is fetched."""

import html
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from feeds.files.names import without_time
from feeds.files.problems import MAX_DOCUMENT_BYTES, MAX_NESTING, check_size
from feeds.files.text import decode, key
from state.errors import InputError

_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE)
_LINE_BREAK = re.compile(r"<br\s*/?>|</?(?:p|div|li|tr)\b[^<>]*>", re.IGNORECASE)
_DRAWING_NAMES = re.compile(
    r"untitled.*|(heat|fire)?(polygon|perimeter|placemark|layer)?\d*|(intense|scattered)heat"
)


def kml_features(data: bytes, encoding: str | None) -> list[dict[str, Any]]:
    """The polygons, with the fields of their label points; or else closed lines; or else points."""
    root = _parse(data, encoding)
    placemarks = list(_placemarks(root, {}, 0))
    if not placemarks and root.find(".//NetworkLink") is not None:
        raise InputError("it only links to other KML, which is not fetched; save the linked file itself")
    points = [(mark, fields) for mark, fields in placemarks if mark.find(".//Point") is not None]
    labels = {_title(fields): fields for _, fields in points}
    for outlines in (_polygons, _closed_lines):
        shapes = [(outlines(mark), fields) for mark, fields in placemarks]
        features = [
            _feature("MultiPolygon", polygons, labels.get(_title(fields), {}) | fields)
            for polygons, fields in shapes
            if polygons
        ]
        if features:
            return features
    spots = [(_coordinates(mark.find(".//Point")), fields) for mark, fields in placemarks]
    return [_feature("Point", spot[0] if spot else [], fields) for spot, fields in spots]


def _title(fields: dict[str, str]) -> tuple[str | None, str | None]:
    return fields.get("name"), fields.get("label")


def _parse(data: bytes, encoding: str | None) -> Element:
    check_size(len(data), MAX_DOCUMENT_BYTES)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?!(?i:utf))[-\w]+)", data)
    try:
        text = decode(data, declared[1].decode() if declared else encoding).lstrip()
    except LookupError:
        raise InputError("it declares an unknown encoding") from None
    if not re.search(r"<(\w+:)?(kml|Document|Folder|Placemark)\b", text[:5000]):
        raise InputError("it is XML or HTML, but not KML")
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which KML has no use for")
    # ArcGIS writes this attribute without declaring its prefix.
    text = re.sub(r'\sxsi:schemaLocation="[^"]*"', "", text)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not valid KML, or cut short: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _placemarks(element: Element, inherited: dict[str, str], depth: int) -> Iterator[tuple[Element, dict]]:
    if depth > MAX_NESTING:
        raise InputError(f"its folders are nested over the limit of {MAX_NESTING} levels")
    fields = inherited | _fields(element)
    if element.tag == "Placemark":
        yield element, fields
    for child in element:
        if child.tag in ("Document", "Folder", "Placemark"):
            yield from _placemarks(child, fields, depth + 1)


def _fields(element: Element) -> dict[str, str]:
    """From the description's table or its "name: value" lines, the extended data, the name and the time."""
    description = element.findtext("description") or ""
    lines = re.sub(r"<[^<>]*>", "", _LINE_BREAK.sub("\n", description)).splitlines()
    pairs = [line.split(":", 1) for line in lines if ":" in line] + _TABLE_ROW.findall(description)
    fields = {name.strip(): html.unescape(value).strip() for name, value in pairs}
    for item in element.iterfind("ExtendedData//*[@name]"):
        fields[item.attrib["name"]] = item.findtext("value") or item.text or ""
    name = (element.findtext("name") or "").strip()
    if without_time(name) != name:
        fields["label"] = name  # such as "Day 2" or a date, in a folder that names the fire
    if name and not (name.isascii() and _DRAWING_NAMES.fullmatch(key(without_time(name)))):
        fields["name"] = name.removesuffix(".kml").removesuffix(".kmz")
    for path in ("TimeSpan/end", "TimeSpan/begin", "TimeStamp/when"):  # a span starts when its shape appears
        if when := element.findtext(path):
            fields["datetime"] = when
    return fields


def _coordinates(element: Element | None) -> list[list[str]]:
    text = "" if element is None else element.findtext(".//coordinates") or ""
    return [point.split(",") for point in re.sub(r" ?, ?", ",", " ".join(text.split())).split()]


def _polygons(placemark: Element) -> list:
    return [
        [_coordinates(ring) for side in ("outer", "inner") for ring in shape.iterfind(f"{side}BoundaryIs/*")]
        for shape in placemark.iter("Polygon")
    ]


def _closed_lines(placemark: Element) -> list:
    lines = [_coordinates(line) for tag in ("LineString", "LinearRing") for line in placemark.iter(tag)]
    return [[line] for line in lines if len(line) > 3 and line[0] == line[-1]]


def _feature(kind: str, coordinates: list, fields: dict[str, str]) -> dict[str, Any]:
    return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": fields}
