"""`regions/<id>/region.json`: where a region stands. It changes in the same commit as its datasets."""

from dataclasses import asdict, dataclass, field
from typing import Any

from assimilator.storage.regions.coverage import Span
from state.store import Store
from state.writer import Commit


@dataclass
class Progress:
    """Of one model. Periods are months or years, counted from 1970."""

    tried: int | None = None  # the last period that it was asked to forecast
    standing: int | None = None  # the period of its forecast that awaits a score
    failures: int = 0  # in a row
    cause: str = ""


@dataclass
class RegionRecord:
    id: str
    box: list[float]
    watched: list[Span] = field(default_factory=list)
    heard: list[Span] = field(default_factory=list)
    cells: dict[str, Any] | None = None  # of burned fraction
    closed: dict[str, int] = field(default_factory=dict)  # by target: the first period that is still open
    progress: dict[str, Progress] = field(default_factory=dict)  # by "target/model"
    note: str = ""  # why it has no forecast, or no score

    @classmethod
    def load(cls, store: Store, name: str) -> "RegionRecord | None":
        document = store.json(f"regions/{name}/region.json")
        if document is None:
            return None
        spans = {key: [(start, end) for start, end in document[key]] for key in ("watched", "heard")}
        progress = {key: Progress(**values) for key, values in document["progress"].items()}
        return cls(**document | spans | {"progress": progress})

    def save(self, commit: Commit) -> None:
        commit.put_json(f"regions/{self.id}/region.json", asdict(self))
