"""The cycle for one fire in the caller's own thread. It runs the replay's workload on a store in memory."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime

import xarray as xr

from assimilator import plugins
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.fires.task import Outcome
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.reading.datasets import dataset_of_product
from assimilator.storage import set_aside
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from state.errors import InputError
from state.observations import Batch, iso, to_datetime
from state.store import Store
from state.writer import Commit

_FEED = "replay"
_MOST_NAMED = 10


class _Memory(Store):
    """As much of a store as a workload uses."""

    def __init__(self) -> None:
        self.location = "memory"
        self._files: dict[str, bytes | None] = {}

    def get(self, key: str) -> bytes | None:
        return self._files.get(key)

    def children(self, folder: str) -> list[str]:
        inside = (key.removeprefix(f"{folder}/") for key in self._files if key.startswith(f"{folder}/"))
        return sorted({key.partition("/")[0] for key in inside if not key.startswith(".")})

    @contextmanager
    def commit(self) -> Iterator[Commit]:
        commit = Commit(self)
        yield commit
        self._files |= commit.files
        for call in commit.when_landed:
            call()


def last_forecast(
    batch: Batch, model_set: ModelSet, fire_id: str | None, until: datetime | None
) -> xr.Dataset:
    """Of the model set's one published model."""
    (model,), memory, now = model_set.published, _Memory(), datetime.now(UTC)
    workload, last = FireWorkload(memory, model_set, live=False), None
    with memory.commit() as commit:
        set_aside.append(commit, _FEED, batch.set_aside, now)
        workload.store_observations(_FEED, batch, now, commit)
    if count := memory.rows(set_aside.PATH):
        (example,) = set_aside.newest(memory, 1)
        warnings.warn(f"{count} set aside, such as {example['where']}: {example['reason']}", stacklevel=3)
    record = _chosen(workload.records, fire_id)
    if until is not None:  # as if the later steps had not been stored
        times = memory.read(archive.path_of(record.id, "steps"), names=["first_seen"])["first_seen"]
        record.steps = sum(to_datetime(time) <= until for time in times)
    while record.done < record.steps:
        outcome = workload.job(record.id, now)()
        with memory.commit() as commit:
            workload.finish(record.id, outcome, commit)
        if isinstance(outcome, Outcome):
            for update in outcome.updates:
                products = update.issue.products if update.issue else {}
                last = products.get(model, None if model in update.failures else last)
                for name, model_state in update.failures.items():
                    warnings.warn(
                        f"model {name} failed, and starts afresh: {model_state.cause}", stacklevel=3
                    )
    if last is None and model in record.failures:
        raise RuntimeError(f"model {model} failed: {record.failures[model]['cause']}")
    if last is None:
        raise InputError(f"fire {record.id} has no perimeter" + (f" by {iso(until)}" if until else ""))
    return dataset_of_product(last).assign_attrs(fire=record.id, model=model)


def _chosen(records: Mapping[str, FireRecord], wanted: str | None) -> FireRecord:
    """By the id that a store would give it, or by its name or its id in the source."""
    if not records:
        raise InputError("the observations hold no fire")
    if wanted and wanted in records:
        return records[wanted]
    matches = [
        record
        for record in records.values()
        if wanted in (None, record.name, *(alias.removeprefix(f"{_FEED}:") for alias in record.aliases))
    ]
    if not matches:
        raise InputError(plugins.unknown("fire", wanted or "", list(records)[:_MOST_NAMED]))
    if len(matches) > 1:
        some = ", ".join(record.id for record in matches[:_MOST_NAMED])
        raise InputError(f"the observations hold {len(matches)} fires; give `fire`, such as {some}")
    return matches[0]
