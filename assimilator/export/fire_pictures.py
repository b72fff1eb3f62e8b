"""A fire's forecast over what then burned, as a picture or an animation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from assimilator import reading
from assimilator.export.fire_map import Frame, draw, view_of
from assimilator.export.fires import chosen_forecast
from assimilator.export.options import Choice
from assimilator.models.interface import LEAD_HOURS
from assimilator.reading import Burns, NoForecastError
from assimilator.storage import credits
from assimilator.storage.fires.archive import fire_perimeters
from assimilator.storage.fires.record import FireRecord
from state import geometry
from state.store import Store

MOST_FRAMES = 48
_FRAME_MS, _LAST_FRAME_MS = 700, 2000
_ANIMATION_DPI = 100


def png(store: Store, choice: Choice, path: Path) -> None:
    frame = _frame(store, choice, Burns(fire_perimeters(store, _record(store, choice).id)))
    draw(frame, view_of([frame])).image(credits.of_store(store)).save(path, "PNG")


def gif(store: Store, choice: Choice, path: Path) -> None:
    burns = Burns(fire_perimeters(store, _record(store, choice).id))
    if choice.history:
        frames = _history(store, choice, burns)
    else:
        pinned = replace(choice, issued=chosen_forecast(store, choice).issued)
        frames = [_frame(store, replace(pinned, lead=lead), burns) for lead in LEAD_HOURS[1:].tolist()]
    view = view_of(frames)
    credited = credits.of_store(store)
    first, *rest = (draw(frame, view, _ANIMATION_DPI).image(credited).quantize() for frame in frames)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(path, "GIF", save_all=True, append_images=rest, loop=0, duration=durations)


def _record(store: Store, choice: Choice) -> FireRecord:
    return FireRecord.require(store, choice.fire or "")


def _history(store: Store, choice: Choice, burns: Burns) -> Sequence[Frame]:
    """The last forecast before each perimeter, and the newest."""
    last = chosen_forecast(store, choice)
    times = [time for time in reading.issue_times(store, last.fire_id, last.model) if time <= last.issued]
    verified = {later[0]: time for time in times if (later := burns.mapped_after(time))}
    frames = []
    for time in sorted({*verified.values(), last.issued})[-MOST_FRAMES:]:
        with suppress(NoForecastError):  # thinned away
            frames.append(_frame(store, replace(choice, model=last.model, issued=time), burns))
    return frames or [_frame(store, choice, burns)]


def _frame(store: Store, choice: Choice, burns: Burns) -> Frame:
    """With no lead given, it is that of the next perimeter, so that the two can be compared."""
    forecast, record = chosen_forecast(store, choice), _record(store, choice)
    later = burns.mapped_after(forecast.issued)
    lead = choice.lead_or_default
    if choice.arrival is not None:
        lead = int(LEAD_HOURS[-1])
    elif choice.lead is None and later:
        lead = (later[0] - forecast.issued).total_seconds() / 3600
    outcome: datetime | None = max(burns.mapped_after(forecast.issued, lead), default=None)
    crs = forecast.grid.crs
    return Frame(
        title=record.label or record.id,
        model=forecast.model,
        issued=forecast.issued,
        grid=forecast.grid,
        lead_hours=lead,
        arrival=choice.arrival,
        chance=forecast.probability_at(lead)[None] if choice.arrival is None else forecast.burn_probability,
        burnt=geometry.to_metres(burns.by(forecast.perimeter_time), crs),
        burnt_time=forecast.perimeter_time,
        outcome=geometry.to_metres(burns.by(outcome), crs) if outcome else None,
        outcome_time=outcome,
        skill=record.skill(forecast.model),
        scored=record.scores.get(forecast.model, {}).get("forecasts", 0),
    )
