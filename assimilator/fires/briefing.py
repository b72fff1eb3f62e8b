"""Gathers from the store all that a fire's next task needs."""

import json
from collections.abc import Sequence
from datetime import datetime, timedelta

from assimilator.fires import archive
from assimilator.fires.cycle import Entry, Job
from assimilator.fires.lineup import Lineup
from assimilator.fires.publishing import updates_path
from assimilator.fires.rasters import Rasters
from assimilator.fires.record import FireRecord
from assimilator.fires.scoring import BASELINE, SCORED, Standing
from state.grid import Grid
from state.observations import iso
from state.store import Store

MOST_STEPS_A_TASK = 12
PLAIN_TRIES = 3
_CLOCK_JITTER = timedelta(minutes=5)


def brief(
    store: Store,
    fire: FireRecord,
    lineup: Lineup,
    rasters: Rasters,
    wanted: Grid | None,
    now: datetime | None,
) -> Job:
    """Live, at `now`, waiting steps coalesce into one forecast. In a replay each step issues its own."""
    rebuilding = fire.done < fire.published
    last = fire.published if rebuilding else fire.steps
    stop = min(last, fire.done + (MOST_STEPS_A_TASK if rebuilding or now else 1))
    errors = store.read(updates_path(fire.id), fire.done, stop, ["errors"])["errors"] if rebuilding else None
    entries = [
        Entry(
            stored.number,
            stored.step,
            rasters.numbers_for(fire, stored.rasters_known),
            {} if errors is None else json.loads(errors[stored.number - fire.done]),
        )
        for stored in archive.read_steps(store, fire.id, fire.done, stop)
    ]
    if len(entries) != stop - fire.done:
        raise ValueError(f"its record counts {fire.steps} steps, but fewer are stored")
    numbers = {number for entry in entries for number in entry.raster_ids}
    return Job(
        fire.id,
        lineup.models,
        lineup.published,
        checkpoint=(store.get(fire.checkpoint_key) or b"") if fire.done else None,
        entries=entries,
        standing=() if rebuilding else _standing(store, fire, entries, lineup),
        issue=None if rebuilding or (now and stop < last) else _issue_time(fire, entries[-1].step.time, now),
        rasters={number: rasters.around(number, wanted) for number in numbers} if wanted else None,
        suspects=suspects(fire, lineup) or {},
    )


def suspects(fire: FireRecord, lineup: Lineup) -> dict[str, str] | None:
    """A task that hangs or dies cannot say which model did it.

    After some plain tries each model is left out in turn, and at last all of them. None once that has failed too.
    """
    failure = fire.failures.get("task", {"count": 0, "cause": ""})
    models = sorted(
        (name for name in lineup.models if name != BASELINE), key=lambda name: name not in fire.failures
    )
    plain = 1 if any(name in fire.failures for name in models) else PLAIN_TRIES
    ladder = [*[[]] * plain, *([name] for name in models), *([models] if len(models) > 1 else [])]
    return (
        dict.fromkeys(ladder[failure["count"]], failure["cause"]) if failure["count"] < len(ladder) else None
    )


def _issue_time(fire: FireRecord, observed: datetime, now: datetime | None) -> datetime | None:
    last = datetime.fromisoformat(fire.issued) if fire.issued else None
    if now is None:  # a forecast dated by a late observation would know its own future
        return observed if last is None or observed > last else None
    now = now.replace(microsecond=0)
    return last + timedelta(seconds=1) if last and now <= last < now + _CLOCK_JITTER else now


def _standing(store: Store, fire: FireRecord, entries: Sequence[Entry], lineup: Lineup) -> list[Standing]:
    mapped = [e.step.time for e in entries if any(p.time_basis != "unchanged" for p in e.step.perimeters)]
    return [
        Standing(
            datetime.fromisoformat(entry["issued"]),
            Grid(**entry["grid"]),
            {
                model: store.packed_row(
                    path, row, None if hasattr(lineup.models.get(model), "verify") else SCORED
                )
                for model, (path, row) in entry["rows"].items()
                if model != BASELINE
            },
        )
        for entry in fire.standing
        if mapped and entry["issued"] < iso(max(mapped))
    ]
