"""KML with styles, which GDAL's plain driver does not write."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement

import shapely

from assimilator.printable import printable
from state import geometry

_OPACITY = "b0"


class Placemark(NamedTuple):
    name: str
    colour: str  # as #rrggbb
    shape: shapely.Geometry
    facts: Mapping[str, Any]


def write_kml(path: Path, title: str, description: str, marks: Iterable[Placemark]) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", _as_text(title))
    _add(document, "description", _as_text(description))
    for mark in marks:
        _add_placemark(document, mark)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _as_text(text: str) -> str:
    """Viewers read a name or a description as HTML once the XML is unescaped."""
    return printable(text).replace("<", "‹").replace(">", "›")


def _add_placemark(document: Element, mark: Placemark) -> None:
    element = _add(document, "Placemark")
    _add(element, "name", mark.name)
    style, backwards = _add(element, "Style"), bytes.fromhex(mark.colour[1:])[::-1].hex()
    _add(style, "LineStyle/color", f"ff{backwards}")
    _add(style, "PolyStyle/color", _OPACITY + backwards)
    facts = _add(element, "ExtendedData")
    for key, value in mark.facts.items():
        _add(SubElement(facts, "Data", name=key), "value", str(value))
    parts = _add(element, "MultiGeometry")
    for polygon in shapely.orient_polygons(geometry.polygons_of(mark.shape)).geoms:
        part = _add(parts, "Polygon")
        for number, ring in enumerate(shapely.get_rings(polygon)):
            points = " ".join(f"{lon:.6f},{lat:.6f}" for lon, lat in ring.coords)
            _add(part, f"{'inner' if number else 'outer'}BoundaryIs/LinearRing/coordinates", points)


def _add(parent: Element, tags: str, text: str | None = None) -> Element:
    for tag in tags.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
    return parent
