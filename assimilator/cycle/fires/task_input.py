"""Gathers from the store all that a fire's next task needs."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import zip_longest
from typing import Any

from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.task import Entry, Job
from assimilator.cycle.fires.task_output import updates_path
from assimilator.models.interface import LEAD_HOURS
from assimilator.storage.fires import archive, pending
from assimilator.storage.fires.product import Product
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.rasters import Rasters
from assimilator.verification.next_perimeter import BASELINE, SCORED, UnscoredIssue
from state.chunks import DamagedChunkError, Packed
from state.grid import Grid
from state.observations import iso
from state.store import Store
from state.variable import Variable

MOST_STEPS_A_TASK = 32
PLAIN_TRIES = 3
_CLOCK_JITTER = timedelta(minutes=5)


def job_for(
    store: Store,
    fire: FireRecord,
    model_set: ModelSet,
    rasters: Rasters,
    wanted: Grid | None,
    now: datetime | None,
    most_steps: int = MOST_STEPS_A_TASK,
) -> Job:
    """Live, at `now`, waiting steps coalesce into one forecast. In a replay each release issues its own."""
    rebuilding = fire.done < fire.published
    last = fire.published if rebuilding else fire.steps
    # After a failure, a replay goes step by step, so that only the step at fault is held up.
    careful = "task" in fire.failures and not (rebuilding or now)
    stop = min(last, fire.done + (1 if careful else most_steps))
    errors = store.read(updates_path(fire.id), fire.done, stop, ["errors"])["errors"] if rebuilding else None
    stored = archive.read_steps(store, fire.id, fire.done - fire.unsaved, min(stop + 1, last))
    unsaved, stored = stored[: fire.unsaved], stored[fire.unsaved :]
    if len(stored) < stop - fire.done:
        raise ValueError(f"its record counts {fire.steps} steps, but fewer are stored")
    issues = {} if rebuilding else _issue_times(fire, stored, now, is_last=stop == last)
    entries = [
        Entry(
            each.number,
            each.step,
            rasters.numbers_for(fire, each.rasters_known),
            {} if errors is None else json.loads(errors[each.number - fire.done]),
            issues.get(each.number),
        )
        for each in stored[: stop - fire.done]
    ]
    numbers = {number for entry in entries for number in entry.raster_ids}
    may_repeat = entries[0].step.reissue and fire.issued_after == fire.done and not rebuilding
    standing = [] if rebuilding else _awaiting(fire, entries)
    return Job(
        fire.id,
        model_set.models,
        model_set.published,
        checkpoint=(store.get(fire.checkpoint_key) or b"") if fire.done else None,
        entries=entries,
        standing=[_kept_rows(store, entry, model_set) for entry in standing],
        standing_unkept={
            datetime.fromisoformat(entry["issued"]): store.get(entry["pending"]) or b""
            for entry in standing
            if entry.get("pending")
        },
        rasters={number: rasters.around(number, wanted) for number in numbers} if wanted else None,
        covered=wanted,
        unkept=model_set.unkept,
        most_members=model_set.most_members,
        suspects=suspects(fire, model_set) or {},
        unsaved=[each.step for each in unsaved],
        previous=_previous(store, fire, model_set) if may_repeat else {},
        previous_unkept=_previous_unkept(store, fire) if may_repeat else None,
    )


def suspects(fire: FireRecord, model_set: ModelSet) -> dict[str, str] | None:
    """A task that hangs or dies cannot say which model did it.

    After some plain tries each model is left out in turn, and at last all of them. None once that has failed too.
    """
    failure = fire.failures.get("task", {"count": 0, "cause": ""})
    models = sorted(
        (name for name in model_set.models if name != BASELINE), key=lambda name: name not in fire.failures
    )
    plain = 1 if any(name in fire.failures for name in models) else PLAIN_TRIES
    ladder = [*[[]] * plain, *([name] for name in models), *([models] if len(models) > 1 else [])]
    return (
        dict.fromkeys(ladder[failure["count"]], failure["cause"]) if failure["count"] < len(ladder) else None
    )


def _issue_times(
    fire: FireRecord, stored: Sequence[archive.StoredStep], now: datetime | None, is_last: bool
) -> dict[int, datetime]:
    """By step."""
    last = datetime.fromisoformat(fire.issued) if fire.issued else None
    if now is not None:
        now = now.replace(microsecond=0)
        time = last + timedelta(seconds=1) if last and now <= last < now + _CLOCK_JITTER else now
        return {stored[-1].number: time} if is_last else {}
    times = {}
    for each, following in zip_longest(stored, stored[1:]):
        time = each.step.released
        # A forecast dated by a late observation would know its own future.
        is_newest = last is None or time > last or (time == last and each.step.reissue)
        if is_newest and (following is None or following.step.released != time):
            times[each.number] = last = time
    return times


def _previous(store: Store, fire: FireRecord, model_set: ModelSet) -> dict[str, Product]:
    """The newest issue, as stored. A recovered record knows too little of it."""
    products = {}
    for model, newest in fire.forecasts.items():
        if model in model_set.kept and newest["issued"] == fire.issued and newest["layout"]:
            with suppress(DamagedChunkError):
                if row := _whole_row(store, newest["path"], newest["row"]):
                    facts = (
                        newest["layout"],
                        newest["growth_ha"],
                        newest["diagnostics"],
                        tuple(newest["lacked"]),
                    )
                    products[model] = Product(row, *facts)
    return products


def _previous_unkept(store: Store, fire: FireRecord) -> pending.File | None:
    key = next((entry.get("pending") for entry in fire.standing if entry["issued"] == fire.issued), None)
    return pending.File(key, store.get(key) or b"", fire.unkept) if key else None


def _whole_row(store: Store, path: str, row: int) -> dict[str, Variable | Packed]:
    """Fit to be appended again. Empty if a map is lost."""
    layout = store.layout(path)
    if layout is None:
        return {}
    names = [name for name in layout.growing if layout.array(name)["chunks"][0] == 1]
    maps = store.packed_row(path, row, names)
    small = store.read(path, row, row + 1, [name for name in layout.growing if name not in names])
    rest = {name: Variable(layout.dims(name), values, layout.attrs(name)) for name, values in small.items()}
    return {**maps, **rest} if len(maps) == len(names) else {}


def _awaiting(fire: FireRecord, entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The record's standing issues that these steps' perimeters can score."""
    mapped = [e.step.time for e in entries if any(p.time_basis != "unchanged" for p in e.step.perimeters)]
    if not mapped:
        return []
    oldest, newest = iso(min(mapped) - timedelta(hours=int(LEAD_HOURS[-1]))), iso(max(mapped))
    return [entry for entry in fire.standing if oldest <= entry["issued"] < newest]


def _kept_rows(store: Store, entry: dict[str, Any], model_set: ModelSet) -> UnscoredIssue:
    rows = {
        model: store.packed_row(path, row, None if hasattr(model_set.models.get(model), "verify") else SCORED)
        for model, (path, row) in entry["rows"].items()
        if model != BASELINE
    }
    return UnscoredIssue(datetime.fromisoformat(entry["issued"]), Grid(**entry["grid"]), rows)
