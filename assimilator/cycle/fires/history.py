"""Folds a fire's observations, one step at a time, into the scene that its models see."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import cast

import numpy as np
import shapely
from shapely import MultiPolygon

from assimilator.cycle.fires import point_history
from assimilator.cycle.fires.gridding import CELLS_ACROSS, FINEST_CELL_M, grid_for, is_still
from assimilator.cycle.fires.scene_inputs import layers_on, merge_weather
from assimilator.models.scene import (
    HOT_SPOT_HOURS,
    OUTLINES_KEPT,
    REPORTS_KEPT,
    UNMAPPED_HOT_SPOT_HOURS,
    ChangeKind,
    HotSpots,
    Outline,
    Report,
    Scene,
)
from assimilator.storage.fires.overpasses import Passes
from assimilator.storage.fires.steps import Step, is_mapping
from assimilator.tracking import TRACKED
from state import geometry
from state.grid import Grid
from state.observations import Control, Detections, Perimeter, Raster, Weather

LEAP = 3.0
DENIALS = 2
DENIED_AGAIN_AFTER = timedelta(hours=12)  # as long as a live feed waits to repeat a shape


@dataclass(frozen=True, eq=False)
class FireHistory:
    scene: Scene | None = None  # None until the first perimeter
    burn: MultiPolygon = field(default_factory=MultiPolygon)  # the exact union of all perimeters, in metres
    grid_number: int = 0
    detections: Detections = field(default_factory=Detections.empty)  # the recent ones
    weather: Weather | None = None
    reports: tuple[Report, ...] = ()
    passes: Passes = field(default_factory=Passes)
    doubt: "SuspectPerimeter | None" = None
    retractions: int = 0  # when it rises, what the models have learnt is false
    point: point_history.PointFire | None = None  # while there is no scene
    awaits_mapping: bool = False  # it was reported, and only hot spots have outlined it


@dataclass(frozen=True, eq=False)
class SuspectPerimeter:
    """A perimeter that multiplied the burn may have been another fire's, or a slip of the pen."""

    origin: str
    time: datetime
    without: FireHistory  # as if it had never come
    denials: int = 0
    denied: datetime | None = None  # by its source's newest perimeter


def add_step(known: FireHistory, step: Step) -> tuple[FireHistory, ChangeKind]:
    """The burn never shrinks, unless a source follows a leap with two perimeters that are as before it."""
    if step.reissue and step.is_empty:
        return known, "inputs"
    if known.awaits_mapping and any(p.origin != TRACKED for p in step.perimeters):
        return _mapped_anew(known, step), "revision"
    after, kind = _fold(known, step)
    if known.scene is None:
        if after.scene is None:
            return replace(after, point=point_history.fold(known.point, step, after.detections)), kind
        is_listed = bool(step.incidents or (known.point and known.point.reports))
        awaits_mapping = is_listed and all(p.origin == TRACKED for p in step.perimeters)
        return replace(after, point=None, awaits_mapping=awaits_mapping), kind
    if known.doubt is not None:
        return _weigh(known.doubt, after, step), kind
    if known.scene is not None and after.burn.area > LEAP * known.burn.area:
        return replace(after, doubt=SuspectPerimeter(step.perimeters[-1].origin, step.time, known)), kind
    return after, kind


def _mapped_anew(known: FireHistory, step: Step) -> FireHistory:
    """An agency's first perimeter replaces outlines of whole pixels, which hold much unburnt ground."""
    mapped = replace(step, perimeters=tuple(p for p in step.perimeters if p.origin != TRACKED))
    unmapped = FireHistory(
        detections=known.detections, weather=known.weather, reports=known.reports, passes=known.passes
    )
    after, _ = _fold(unmapped, mapped, known.scene)
    return replace(
        after, grid_number=known.grid_number + after.grid_number + 1, retractions=known.retractions + 1
    )


def _weigh(doubt: SuspectPerimeter, known: FireHistory, step: Step) -> FireHistory:
    without, _ = _fold(doubt.without, step)
    if LEAP * without.burn.area > known.burn.area:
        return replace(known, doubt=None)
    crs = cast(Scene, known.scene).grid.crs
    shapes = [
        geometry.to_metres(p.geometry, crs)
        for p in step.perimeters
        if p.origin == doubt.origin and p.time > doubt.time
    ]
    denies = _union(shapes).area > without.burn.area / 2  # a fragment denies nothing
    if doubt.denied and not shapes:  # a listing repeats the newest shape
        denies = any(listed.time - doubt.denied >= DENIED_AGAIN_AFTER for listed in step.incidents)
    if doubt.denials + denies < DENIALS:
        denied = (step.time if denies else None) if shapes else doubt.denied
        doubt = replace(doubt, without=without, denials=doubt.denials + denies, denied=denied)
        return replace(known, doubt=doubt)
    return replace(without, grid_number=known.grid_number + 1, retractions=known.retractions + 1)


def _fold(known: FireHistory, step: Step, centred_as: Scene | None = None) -> tuple[FireHistory, ChangeKind]:
    hour = step.time.timestamp() / 3600
    latest = max(hour, step.released.timestamp() / 3600)  # a wrong time zone can date a row later
    mapped = [p for p in step.perimeters if is_mapping(p) or known.scene is None]
    times = [p.time for p in step.perimeters] + [incident.time for incident in step.incidents]
    listed = [min(time.timestamp() / 3600, latest) for time in times]
    kind: ChangeKind = "hot_spots" if len(step.detections) else "unchanged" if listed else "inputs"
    reports = _reports_after(known, step, listed)
    if mapped:
        kind = "revision" if known.scene and hour <= known.scene.outlines[-1].hour else "perimeter"
        known = _add_perimeters(known, mapped, hour, known.scene or centred_as)
    scene = known.scene
    newest = max([*listed, *(_hours(rows).max(initial=0) for rows in (step.detections, step.passes))])
    now = float(max(min(newest, latest), 0 if step.reissue else hour, scene.hour if scene else 0))
    mapped_hour = scene.outlines[-1].hour if scene else now
    oldest = max(min(now - HOT_SPOT_HOURS, mapped_hour), now - UNMAPPED_HOT_SPOT_HOURS)
    detections = Detections.concatenate([known.detections, step.detections])
    in_order = np.argsort(detections.time, kind="stable")
    detections = detections[in_order[_hours(detections)[in_order] > oldest]]
    passes = Passes.concatenate([known.passes, step.passes]).merged()
    passes = passes[_hours(passes) > now - HOT_SPOT_HOURS]
    weather = merge_weather(known.weather, step.weather)
    if scene is not None:
        x, y = geometry.projection(scene.grid.crs)(detections.lon, detections.lat)
        frp, pixel_m = detections.frp.astype(float), detections.pixel_m.astype(float)
        scene = replace(
            scene,
            hour=now,
            hot_spots=HotSpots(_hours(detections), x, y, frp, pixel_m, detections.geostationary),
            weather=weather,
            unchanged_hour=max([scene.unchanged_hour, *listed]),
            reports=reports,
            contained=reports[-1].contained if reports else None,
            overpasses=passes.for_scene(),
        )
    after = replace(
        known, scene=scene, detections=detections, weather=weather, reports=reports, passes=passes
    )
    return _regrid(after), kind


def _reports_after(known: FireHistory, step: Step, hours: Sequence[float]) -> tuple[Report, ...]:
    """What a listing leaves out stays as it was. One that is older than the last listing is ignored."""
    stated = [("", p.contained, None) for p in step.perimeters]
    reports = list(known.reports)
    last_listed = known.scene.unchanged_hour if known.scene else 0
    said = zip(
        hours, [*stated, *((i.status, i.contained, i.reported_ha) for i in step.incidents)], strict=True
    )
    for hour, (status, contained, size) in sorted(said, key=lambda pair: pair[0]):
        last = reports[-1] if reports else Report(0)
        report = Report(
            hour,
            cast(Control, status) or last.status,
            last.contained if contained is None else contained,
            last.reported_ha if size is None else size,
        )
        if hour >= max(last_listed, last.hour) and report != replace(last, hour=hour):
            reports = [*(earlier for earlier in reports if earlier.hour < hour), report]
    return tuple(reports[-REPORTS_KEPT:])


def _regrid(known: FireHistory) -> FireHistory:
    """Onto the next grid, if the burn or its hot spots have used up the room."""
    scene = known.scene
    if scene is None:
        return known
    if (
        grid := grid_for(scene.outlines, scene.grid.crs, scene.grid, scene.hot_spots, is_still(scene))
    ) == scene.grid:
        return known
    moved = replace(scene, grid=grid, burnt_hour=_burnt_hour_on(grid, scene, known.burn), layers={})
    return replace(known, scene=moved, grid_number=known.grid_number + 1)


def with_layers(known: FireHistory, rasters: Sequence[Raster]) -> FireHistory:
    if known.scene is None:
        return known
    return replace(known, scene=replace(known.scene, layers=layers_on(known.scene.grid, rasters)))


def scenes(steps: Iterable[Step], rasters: Sequence[Raster] = ()) -> Iterator[tuple[ChangeKind, Scene]]:
    """The scene after each step, from the first perimeter on: a fire's history with no store and no models."""
    return ((kind, scene) for _, kind, scene in history(steps, rasters))


def history(
    steps: Iterable[Step], rasters: Sequence[Raster] = ()
) -> Iterator[tuple[Step, ChangeKind, Scene]]:
    """As `scenes`, each with its step, whose release is the time of the forecast."""
    known = FireHistory()
    for step in steps:
        retractions = known.retractions
        known, kind = add_step(known, step)
        kind = kind if known.retractions == retractions else "revision"
        if known.scene is not None and rasters and not known.scene.layers:
            known = with_layers(known, rasters)
        if known.scene is not None:
            yield step, kind, known.scene


def _hours(rows: Detections | Passes) -> np.ndarray:
    return rows.time.astype(np.int64) / 3600


def _union(shapes: Iterable[MultiPolygon]) -> MultiPolygon:
    return geometry.polygons_of(shapely.union_all(list(shapes)))


def _outline(hour: float, shape: MultiPolygon, like: Perimeter | Outline) -> Outline:
    tolerance = max(FINEST_CELL_M, shape.area**0.5 / CELLS_ACROSS) / 10
    simple = geometry.make_valid(shape.simplify(tolerance))
    return Outline(hour, shape if simple.is_empty else simple, shape.area / 1e4, like.origin, like.time_basis)


def _add_perimeters(
    known: FireHistory, perimeters: Sequence[Perimeter], hour: float, centred_as: Scene | None
) -> FireHistory:
    old = known.scene
    if centred_as:
        lon, lat, crs = centred_as.lon, centred_as.lat, centred_as.grid.crs
    else:  # a fire keeps the projection that it had as a point
        centre = geometry.box_centre(geometry.box_of(perimeters[0].geometry))
        lon, lat = (known.point.lon, known.point.lat) if known.point else centre
        crs = geometry.local_crs(lon, lat)
    shape = _union(geometry.to_metres(p.geometry, crs) for p in perimeters)
    burn = _union([known.burn, shape])
    outlines = _insert(old.outlines if old else (), hour, shape, burn, perimeters[-1])
    flames = [geometry.to_metres(p.burning, crs) for p in perimeters if p.burning is not None]
    burning = _union(flames) if flames else None
    if old is None:
        grid = grid_for(outlines, crs, None)
        burnt_hour = np.where(grid.mask(burn), hour, np.inf)
        scene = Scene(grid, lon, lat, hour, burnt_hour, outlines, hour, hour, burning=burning)
        return replace(known, scene=scene, burn=burn)
    scene = replace(
        old,
        burnt_hour=np.where(old.grid.mask(shape), np.minimum(old.burnt_hour, hour), old.burnt_hour),
        outlines=outlines[-OUTLINES_KEPT:],
        first_hour=min(old.first_hour, hour),
        burning=burning if hour >= old.outlines[-1].hour else old.burning,
    )
    return replace(known, scene=scene, burn=burn)


def _insert(
    outlines: Sequence[Outline], hour: float, shape: MultiPolygon, burn: MultiPolygon, source: Perimeter
) -> tuple[Outline, ...]:
    """A late perimeter takes its place in time, and its ground joins every later outline."""
    before = [o for o in outlines if o.hour < hour]
    later = [o for o in outlines if o.hour >= hour]
    if not later:
        return (*before, _outline(hour, burn, source))
    if later[0].hour > hour:
        before.append(_outline(hour, _union([shape, *(o.shape for o in before[-1:])]), source))
    amended = [_outline(o.hour, _union([o.shape, shape]), o) for o in later[:-1]]
    return (*before, *amended, _outline(later[-1].hour, burn, later[-1]))


def _burnt_hour_on(grid: Grid, scene: Scene, burn: MultiPolygon) -> np.ndarray:
    """Outlines date the cells exactly; ground older than all of them keeps the old grid's dates."""
    hours = np.full(grid.shape, scene.outlines[-1].hour)
    for outline in reversed(scene.outlines[:-1]):
        hours[grid.mask(outline.shape)] = outline.hour
    oldest = hours == scene.outlines[0].hour
    hours[oldest] = np.minimum(hours, grid.resample(scene.burnt_hour, scene.grid, np.inf))[oldest]
    return np.where(grid.mask(burn), hours, np.inf)
