"""`fires/<id>/fire.json`: where a fire stands. It changes in the same commit as the datasets it describes."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from state.errors import InputError, StoreError
from state.store import Store
from state.writer import Commit

DEFAULT_MODELS = ("blend", "front", "automaton", "level-set")
MEAN_SCORES = ("threat", "growth_threat", "gilbert", "rps", "state_rps")


def first_choice(models: Iterable[str]) -> str | None:
    ranks = {"persistence": 1} | {
        name: rank for rank, name in enumerate(DEFAULT_MODELS, -len(DEFAULT_MODELS))
    }
    return min(models, key=lambda name: ranks.get(name, 0), default=None)


@dataclass
class FireRecord:
    id: str
    lon: float  # where it was first seen
    lat: float
    name: str = ""
    status: str = "active"
    merged_into: str | None = None
    aliases: list[str] = field(default_factory=list)
    confirmed: bool = True  # if not it is provisional, or has been withdrawn
    withdrawn_at: str | None = None

    steps: int = 0  # stored
    done: int = 0  # taken by the models
    unsaved: int = 0  # the last of those, which are reissues that each task folds in again
    published: int = 0  # scored and forecast; more than `done` while a checkpoint is rebuilt
    waiting_since: float | None = None  # seconds since 1970
    weather_issued: str = ""  # of the newest that is stored

    released: str | None = None  # of the newest step
    mapped: str | None = None  # the time of the newest perimeter that is stored
    alive: str | None = None  # and of the newest perimeter, hot spot or rise in reported size
    merged_at: str | None = None
    report: dict[str, Any] = field(default_factory=dict)  # the agency's newest words
    held: dict[str, int] = field(default_factory=dict)  # by table: its last rows, which await a step

    last_observed: str | None = None
    area_ha: float = 0.0
    contained: float | None = None
    growing: bool = True
    outline: dict[str, Any] | None = None
    has_perimeter: bool = True  # if not, `outline` is a circle of the reported size
    box: list[float] | None = None  # of the grid

    issued: str | None = None
    issued_after: int = 0  # so many steps
    forecasts: dict[str, dict[str, Any]] = field(default_factory=dict)  # by model: its newest
    unkept: dict[str, dict[str, float]] = field(default_factory=dict)  # the others' newest diagnostics
    standing: list[dict[str, Any]] = field(default_factory=list)  # forecasts that await a perimeter
    daily_pending: list[dict[str, Any]] = field(default_factory=list)  # unkept ones that await daily scores
    unkept_turns: dict[str, list[int]] = field(default_factory=dict)  # by model: when unkept, when kept, ...
    scores: dict[str, dict[str, Any]] = field(default_factory=dict)  # by model: running sums
    scored_until: str | None = None  # by day; None after news that may change those scores
    daily_scores: list[dict[str, Any]] = field(default_factory=list)  # by model and lead: sums
    failures: dict[str, dict[str, Any]] = field(default_factory=dict)  # by model, or "task"
    rebuilds: int = 0
    thinned: dict[str, dict[str, Any]] = field(default_factory=dict)  # by model: how far retention has come

    def __post_init__(self) -> None:
        """A record of format 1 has no schedule, so one is taken from its newest forecast."""
        if self.released is None and self.last_observed:
            self.released = self.issued or self.last_observed
            self.mapped = self.alive = self.last_observed

    @classmethod
    def load_all(cls, store: Store, ids: list[str] | None = None) -> dict[str, "FireRecord"]:
        """Leaves out any that is damaged: `verify` names it, and the writer makes it anew."""
        records = {}
        for fire_id in store.fire_ids() if ids is None else ids:
            with suppress(StoreError):
                if record := cls.load(store, fire_id):
                    records[fire_id] = record
        return records

    @classmethod
    def load(cls, store: Store, fire_id: str) -> "FireRecord | None":
        document = store.json(f"fires/{fire_id}/fire.json")
        return None if document is None else cls(**document)

    @classmethod
    def require(cls, store: Store, fire_id: str) -> "FireRecord":
        """For an id from a user, which must not become just any path."""
        record = cls.load(store, fire_id) if re.fullmatch(r"[\w-]{1,128}", fire_id, re.ASCII) else None
        if record is None:
            raise InputError(f"{store.location}: there is no fire {fire_id!r}")
        return record

    def save(self, commit: Commit) -> None:
        commit.put_json(f"fires/{self.id}/fire.json", vars(self))

    @property
    def label(self) -> str:
        """Its name, for people."""
        return self.name if self.confirmed else f"{self.name or self.id} (unconfirmed)"

    @property
    def has_ended(self) -> bool:
        return self.status not in ("active", "quiet")

    @property
    def checkpoint_key(self) -> str:
        return f"fires/{self.id}/checkpoint"

    @property
    def default_model(self) -> str | None:
        """The one to show first, among those in the newest issue."""
        return first_choice(
            name for name, newest in self.forecasts.items() if newest["issued"] == self.issued
        )

    def skill(self, model: str | None) -> float | None:
        """Brier skill over no growth, pooled over this fire's scored forecasts."""
        sums = self.scores.get(model or "")
        return 1 - sums["error_ha"] / sums["growth_ha"] if sums and sums["growth_ha"] else None
