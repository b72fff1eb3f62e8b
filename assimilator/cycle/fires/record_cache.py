"""The fires that the writer keeps in memory: those still followed, and the last to have ended."""

from collections import Counter
from collections.abc import Iterable

from assimilator.cycle.fires.recovery import load_records
from assimilator.storage.fires.current import CURRENT, listed_ids
from assimilator.storage.fires.record import FireRecord
from state.store import Store
from state.writer import Commit

MOST_ENDED, FEWEST_ENDED = 500, 200


class RecordCache(dict[str, FireRecord]):
    def __init__(self, store: Store) -> None:
        self._store = store
        self.is_partial = store.get(CURRENT) is not None
        ids, self.left_out = listed_ids(store)
        super().__init__(load_records(store, ids))
        self._saved = set(ids or ())

    def recall(self, ids: Iterable[str]) -> None:
        """Loads any of these that were left out."""
        wanted = set(ids) - self.keys() if self.is_partial else ()
        for record in load_records(self._store, wanted).values():
            self[record.id] = record
            self.left_out -= Counter([record.status])

    def recall_all(self) -> None:
        self.recall(self._store.fire_ids() if self.is_partial else ())

    def leave_out_ended(self) -> list[str]:
        ended = [r for r in self.values() if r.has_ended and r.done == r.steps]
        ended = [r for r in ended if r.scored_until or not r.daily_scores]  # a merger withdraws some scores
        ended = [r for r in ended if not r.daily_pending]
        ended.sort(key=lambda record: record.released or "")
        gone = ended[:-FEWEST_ENDED] if len(ended) > MOST_ENDED else []
        for record in gone:
            del self[record.id]
            self.left_out[record.status] += 1
            self.is_partial = True
        return [record.id for record in gone]

    def save(self, commit: Commit) -> None:
        """In the commit in which a fire comes or goes."""
        if self.is_partial and self.keys() != self._saved:
            self._saved = set(self)
            commit.put_json(CURRENT, {"ids": sorted(self), "left_out": self.left_out})
