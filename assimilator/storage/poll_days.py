"""The days on which the feeds were heard from. Of any other, silence about a fire shows nothing."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from state.store import Store
from state.writer import Commit

KEY = "observations/polls.json"
DAY_S = 86_400


class Polls:
    """Days are counted from 1970."""

    def __init__(self, store: Store) -> None:
        saved = store.json(KEY, {})
        self.midnights: set[int] = set(saved.get("midnights", ()))  # with a poll in the 24 hours up to them
        self.last_day: int = saved.get("last_day", 0)  # of the newest poll

    def days(self) -> list[datetime]:
        """The last second of each day with a poll, so that none is dated earlier than it was."""
        return [datetime.fromtimestamp(midnight * DAY_S - 1, UTC) for midnight in sorted(self.midnights)]

    def add(self, times: Iterable[datetime], commit: Commit) -> None:
        days = {time.timestamp() / DAY_S for time in times}
        midnights = {edge for day in days for edge in (math.ceil(day), math.floor(day) + 1)}
        last_day = math.floor(max(days, default=0))
        if midnights - self.midnights or last_day > self.last_day:
            self.midnights |= midnights
            self.last_day = max(self.last_day, last_day)
            commit.put_json(KEY, {"midnights": sorted(self.midnights), "last_day": self.last_day})
