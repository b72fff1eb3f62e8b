"""The features of a file as perimeters, with nobody to say which field is which."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import chain

import shapely
from shapely import MultiPolygon

from feeds.files import agencies
from feeds.files.burn_labels import other_themes
from feeds.files.names import file_name, fire_in_name, time_in_name, with_ids
from feeds.files.options import ReadOptions
from feeds.files.problems import NoArea, NoPerimeters, OtherTheme, RecordError, Unsettled, option, quoted
from feeds.files.shapes import in_degree_range, polygons_in, shape_of
from feeds.files.text import key, number
from feeds.files.times import Stamp, parse_clock, parse_stamp, settle_order, zone_in_name, zone_stated
from feeds.records import Feature, Properties, build_each, dated, longitude_of
from state.errors import InputError
from state.geometry import polygons_of
from state.observations import Batch, Perimeter, TimeBasis

STALE_AFTER = timedelta(hours=24)  # WFIGS often keeps the old mapping time on a new shape
_ONLY_CLOCK = re.compile(r"(?i)\d{1,4}|\d\d?:\d\d(:\d\d)? ?([ap]m|z|utc)?")


def perimeters_of(
    features: Sequence[Feature], crs: str | None, where: str, options: ReadOptions, skip: Container[int] = ()
) -> Batch:
    """`crs` is the one the file states. Raises if no feature can be used, or most need an option."""
    shapes = [feature for index, feature in enumerate(features) if index not in skip]
    themes = dict(zip(map(id, shapes), other_themes(shapes, file_name(where)), strict=True))
    reader = _Reader(crs, where, options, [_time_text(Properties(f), options)[1] for f in shapes], themes)
    perimeters, set_aside = build_each(features, reader.build, where)
    if reader.unsettled and len(reader.unsettled) >= len(perimeters):
        raise reader.unsettled[0]
    if len(set_aside) > reader.other_themes and not perimeters:
        if reader.without_area + reader.other_themes == len(set_aside):
            raise InputError("it holds no polygons, and no points that are hot spots")
        first = next(
            item for item in set_aside if not re.search("no polygon|not burnt|for deletion", item.reason)
        )
        raise NoPerimeters(f"{first.where}: {first.reason}")
    return Batch(perimeters=_join_pieces(with_ids(perimeters, where)), set_aside=set_aside)


@dataclass
class _Reader:
    crs: str | None
    where: str
    options: ReadOptions
    time_texts: list[str]
    themes: dict[int, str]  # by the identity of each feature to read: why it is not burnt ground, if so
    unsettled: list[Unsettled] = field(default_factory=list)
    without_area: int = 0
    other_themes: int = 0
    _settled: dict[agencies.Agency, ReadOptions] = field(default_factory=dict)

    def build(self, feature: Feature) -> Perimeter | None:
        if id(feature) not in self.themes:
            return None
        try:
            return self._perimeter(feature)
        except Unsettled as error:
            self.unsettled.append(error)
            raise
        except NoArea:
            self.without_area += 1
            raise
        except OtherTheme:
            self.other_themes += 1
            raise

    def _perimeter(self, feature: Feature) -> Perimeter:
        properties = Properties(feature)
        if reason := self.themes[id(feature)]:
            raise OtherTheme(reason)
        agency = agencies.agency_of(properties)
        shape = self._shape(feature.get("geometry"))
        time, basis = self._time(properties, agency, shape)
        name = properties.first(*agencies.NAME)
        own_id = properties.first(self.options.id_field or "") or agencies.fire_id(properties, agency)
        label, seen = properties.first("id"), properties.first("first_seen")
        if not own_id and not name and not re.search(r"^\d+$|\.\d+$", label):  # numbers count rows
            own_id = label
        return Perimeter(
            own_id,
            time,
            shape,
            fire_in_name(name),
            properties.first("source") or agency.origin or "file",
            "day" if properties.first("time_precision").lower() == "day" else basis,
            _share(properties.first(*agencies.CONTAINED)),
            agencies.is_prescribed(properties),
            first_seen=parse_stamp(seen, self.options.date_order).utc(UTC) if seen else None,
        )

    def _shape(self, geometry: object) -> MultiPolygon:
        polygons = polygons_in(geometry)
        if self.crs is None and not in_degree_range(*shapely.get_coordinates(polygons).T).any():
            return shape_of(polygons, self.options.crs)
        return shape_of(polygons, self.crs)

    def _options_for(self, agency: agencies.Agency) -> ReadOptions:
        if agency not in self._settled:
            texts = [*self.time_texts, time_in_name(file_name(self.where))]
            order = settle_order(texts, None if agency.date_order else self.options.date_order)
            zone = agency.timezone or self.options.timezone
            changes = {"date_order": order or agency.date_order, "timezone": zone}
            self._settled[agency] = self.options.model_copy(update=changes)
        return self._settled[agency]

    def _time(
        self, properties: Properties, agency: agencies.Agency, shape: MultiPolygon
    ) -> tuple[datetime, TimeBasis]:
        options = self._options_for(agency)
        stamp, is_edit = self._stamp(properties, agency, options)
        if agency.origin == "feds":  # `t` labels the overpass, in local solar time
            solar = timedelta(seconds=round(3600 * (1.5 - longitude_of(shape) / 15)))
            return stamp.written.replace(tzinfo=UTC) + solar, "mapped"
        time, basis = dated(stamp, shape, options)
        if agency.origin == "wfigs" and (edit := properties.first(*agencies.EDITED)):
            edited = dated(parse_stamp(edit, options.date_order), shape, options)[0]
            if edited - time > STALE_AFTER and not properties.first(options.time_field or ""):
                return edited, "edited"
        return time, "edited" if is_edit and basis == "mapped" else basis

    def _stamp(
        self, properties: Properties, agency: agencies.Agency, options: ReadOptions
    ) -> tuple[Stamp, bool]:
        source, text = _time_text(properties, options)
        is_edit = source in agencies.EDITED and source != options.time_field
        in_name = time_in_name(file_name(self.where))
        is_end = source in agencies.ENDED and source != options.time_field
        if in_name and (not text or is_end or (is_edit and ":" in in_name and agency.timezone is None)):
            return parse_stamp(in_name, options.date_order), False
        if not text:
            raise RecordError(_why_no_time(properties))
        stamp = parse_stamp(text, options.date_order)
        clock = next((name for name in agencies.CLOCK if properties.first(name) not in ("", text)), "")
        if not stamp.has_clock and clock:
            stamp = Stamp(stamp.written + _time_of_day(clock, properties.first(clock)))
            source += f" {clock}"
        elif not stamp.has_clock and in_name.startswith(f"{stamp.written:%Y%m%d} "):
            return parse_stamp(in_name, None), is_edit  # a shapefile's date field cannot hold the hour
        if stamp.written.tzinfo is None and agency.timezone is None:
            stated = zone_stated(properties.first(*agencies.ZONE))
            stamp = replace(stamp, written=stamp.written.replace(tzinfo=zone_in_name(source, stated, stated)))
        return stamp, is_edit


def _time_text(properties: Properties, options: ReadOptions) -> tuple[str, str]:
    """The field with the best time that a feature offers, and that time."""
    if options.time_field and options.time_field in properties:
        return options.time_field, properties.first(options.time_field)
    offers = chain(
        (
            (name, text)
            for name in agencies.MAPPED
            if not _ONLY_CLOCK.fullmatch(text := properties.first(name))
        ),
        ((name, text) for name in agencies.MAYBE_MAPPED if time_in_name(text := properties.first(name))),
        ((name, time_in_name(properties.first(name))) for name in ("label", "name")),
        ((name, properties.first(name)) for name in (*agencies.EDITED, *agencies.ENDED)),
    )
    return next(((name, text) for name, text in offers if text), ("", ""))


def _time_of_day(name: str, text: str) -> timedelta:
    if text.isdigit() and len(text) < 3:
        if name != "hour":
            raise RecordError(f"its time of day, {text}, may be hours or minutes; write it as HH:MM")
        text += ":00"
    return timedelta(seconds=parse_clock(text))


def _why_no_time(properties: Properties) -> str:
    dated = [name for name in properties.given if time_in_name(properties.first(name)) or "date" in key(name)]
    hint = f" (dates may be in {', '.join(map(quoted, dated[:5]))})" if dated else ""
    return f"it has no time in a known field{hint}; {option('time_field', 'FIELD')}"


def _share(percent: str) -> float | None:
    try:
        value = number(percent)
    except ValueError:
        return None
    return value / 100 if 0 <= value <= 100 else None


def _join_pieces(perimeters: Sequence[Perimeter]) -> tuple[Perimeter, ...]:
    """Features of one fire at one time are pieces of one perimeter."""
    groups: dict[tuple[str, datetime, datetime | None], list[Perimeter]] = {}
    for perimeter in perimeters:
        groups.setdefault((perimeter.source_id, perimeter.time, perimeter.first_seen), []).append(perimeter)
    return tuple(
        replace(first, geometry=polygons_of(shapely.union_all([first.geometry, *(p.geometry for p in rest)])))
        if rest
        else first
        for first, *rest in groups.values()
    )
