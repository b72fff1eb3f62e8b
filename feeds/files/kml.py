"""KML placemarks as GeoJSON-like features. Nothing that a file links to is fetched."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from feeds.files.burn_labels import HOLDERS, TITLES, is_burnt, names_no_fire
from feeds.files.names import without_time
from feeds.files.problems import MAX_DOCUMENT_BYTES, MAX_NESTING, check_size
from feeds.files.spot_features import is_pixel, roles_of
from feeds.files.text import decode, key
from state.errors import InputError

_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<]*)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE)
_LINE_BREAK = re.compile(r"<br\s*/?>|</?(?:p|div|li|tr)\b[^<>]*>", re.IGNORECASE)
_EMPHASIS = re.compile(r"</?(?:b|i|u|em|strong|font|span)\b[^<>]*>", re.IGNORECASE)
_PAIR = re.compile(r"([^:=]+)[:=](.*)")
_TIME_NAMES = ("datetime", "date", "time")


@dataclass(frozen=True)
class _Placemark:
    element: Element
    fields: dict[str, str]  # its own, over those of its folders
    holders: tuple[str, ...]  # the names of its folders, and its own
    when: str  # from a time stamp or span


def kml_features(data: bytes, encoding: str | None) -> list[dict[str, Any]]:
    """Polygons, with the fields of their label points; closed lines that stand for polygons; and points."""
    root = _parse(data, encoding)
    top = root.find("Document") if root.tag == "kml" and len(root.findall("*[name]")) == 1 else None
    top = root if top is None else top
    marks = list(_placemarks(root, _Placemark(root, {}, (), ""), top, 0))
    if not marks and root.find(".//NetworkLink") is not None:
        raise InputError("it only links to other KML, which is not fetched; save the linked file itself")
    titles = (_name(top),) if top.tag == "Document" else ()
    polygons = [_polygons(mark.element) for mark in marks]
    only_lines = not any(polygons)
    outlines = [
        own or (_closed_lines(mark.element) if only_lines or any(map(is_burnt, mark.holders[-2:])) else [])
        for mark, own in zip(marks, polygons, strict=True)
    ]
    points = [mark for mark in marks if mark.element.find(".//Point") is not None]
    labels = {_title(mark): mark for mark in points if not _is_measured(mark)}
    features = []
    for mark, outline in zip(marks, outlines, strict=True):
        if outline:
            label = labels.get(_title(mark), mark)
            whole = replace(mark, fields=label.fields | mark.fields, when=mark.when or label.when)
            features.append(_feature("MultiPolygon", outline, whole, titles))
    shaped = bool(features)
    for mark, outline in zip(marks, outlines, strict=True):
        if not outline and (not shaped or (_is_measured(mark) and mark.element.find(".//Point") is not None)):
            spot = _coordinates(mark.element.find(".//Point"))
            features.append(_feature("Point", spot[0] if spot else [], mark, titles))
    return features


def kml_places(data: bytes, encoding: str | None) -> list[dict[str, Any]]:
    """Every placemark, with all its points, lines and polygons."""
    features = []
    for mark in _parse(data, encoding).iter("Placemark"):
        parts: list[tuple[str, list]] = [("Polygon", rings) for rings in _polygons(mark)]
        parts += [("LineString", _coordinates(line)) for line in mark.iter("LineString")]
        parts += [("Point", spot) for point in mark.iter("Point") for spot in _coordinates(point)[:1]]
        try:
            shapes = [{"type": kind, "coordinates": _as_numbers(points)} for kind, points in parts]
        except ValueError:
            shapes = []
        geometry = shapes[0] if len(shapes) == 1 else {"type": "GeometryCollection", "geometries": shapes}
        own = {name: value for name, value in _fields(mark).items() if name not in ("name", "label")}
        features.append({"geometry": geometry, "properties": {"name": mark.findtext("name"), **own}})
    return features


def _as_numbers(nested: list) -> list:
    if nested and isinstance(nested[0], str):
        return [float(text) for text in nested[:2]]
    return [_as_numbers(item) for item in nested]


def _title(mark: _Placemark) -> tuple[str | None, str | None]:
    return mark.fields.get("name"), mark.fields.get("label")


def _is_measured(mark: _Placemark) -> bool:
    return is_pixel({"properties": mark.fields, HOLDERS: mark.holders})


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


def _placemarks(element: Element, parent: _Placemark, top: Element, depth: int) -> Iterator[_Placemark]:
    if depth > MAX_NESTING:
        raise InputError(f"its folders are nested over the limit of {MAX_NESTING} levels")
    name = "" if element is top and top.tag == "Document" else _name(element)
    # A span starts when its shape appears.
    times = map(element.findtext, ("TimeStamp/when", "TimeSpan/begin", "TimeSpan/end"))
    holders = (*parent.holders, name) if name else parent.holders
    mark = _Placemark(
        element, parent.fields | _fields(element), holders, next(filter(None, times), parent.when)
    )
    if element.tag == "Placemark":
        yield mark
    for child in element:
        if child.tag in ("Document", "Folder", "Placemark"):
            yield from _placemarks(child, mark, top, depth + 1)


def _name(element: Element) -> str:
    return (element.findtext("name") or "").strip().removesuffix(".kml").removesuffix(".kmz")


def _fields(element: Element) -> dict[str, str]:
    """From the description's table or its "name: value" lines, the extended data and the name."""
    description = _EMPHASIS.sub("", element.findtext("description") or "")
    lines = re.sub(r"<[^<>]*>", "", _LINE_BREAK.sub("\n", _TABLE_ROW.sub("\n", description))).splitlines()
    pairs = [found.groups() for line in lines if (found := _PAIR.fullmatch(line))]
    pairs += _TABLE_ROW.findall(description)
    fields = {html.unescape(name).strip().rstrip(":"): html.unescape(value).strip() for name, value in pairs}
    for item in element.iterfind("ExtendedData//*[@name]"):
        fields[item.attrib["name"]] = item.findtext("value") or item.text or ""
    name = _name(element)
    if without_time(name) != name:
        fields["label"] = name  # such as "Day 2" or a date, in a folder that names the fire
    if name and not name.lower().startswith("untitled") and not names_no_fire(name):
        fields["name"] = name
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


def _feature(kind: str, coordinates: list, mark: _Placemark, titles: tuple[str, ...]) -> dict[str, Any]:
    """A hot spot's stated time beats its time span, which only says when a viewer shows it."""
    roles = roles_of({"properties": mark.fields})
    fields = mark.fields
    if mark.when and not (_is_measured(mark) and roles.intersection(_TIME_NAMES)):
        fields = {name: v for name, v in fields.items() if key(name) != "datetime"} | {"datetime": mark.when}
    geometry = {"type": kind, "coordinates": coordinates}
    return {"geometry": geometry, "properties": fields, HOLDERS: mark.holders, TITLES: titles}
