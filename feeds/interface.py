"""What a feed is: a frozen, validated set of options with one method, `poll`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, ClassVar

from pydantic import BaseModel

from state.errors import InputError
from state.geometry import Box
from state.observations import Batch


class FeedError(InputError):
    """The poll failed and delivered nothing. The message gives the cause, and never a key."""


@dataclass(frozen=True)
class FireSite:
    """An active fire, for feeds that fetch weather or terrain around it."""

    id: str
    lon: float
    lat: float
    box: Box  # of its forecast grid


@dataclass(frozen=True)
class Poll:
    """All that a feed may know. It keeps no state of its own, so a failed commit loses nothing."""

    now: datetime
    cursor: Mapping[str, Any] = field(default_factory=dict)  # of the last committed batch
    area: Box | None = None  # None is the whole world
    fires: tuple[FireSite, ...] = ()
    base: Path = Path()  # relative paths in the options start here: the config file's folder


class Feed(BaseModel, frozen=True, extra="forbid", hide_input_in_errors=True):
    """The fields are the keys of a `[[feeds]]` table, other than those that every kind has."""

    default_every: ClassVar[timedelta] = timedelta(minutes=15)
    follows_fires: ClassVar[bool] = False  # it serves `Poll.fires`, so a new fire is a reason to poll
    default_credit: ClassVar[str] = ""  # one line; a closing "(https://…)" becomes its link on the map

    @property
    def default_longest_silence(self) -> timedelta | None:
        """How old its newest observation may be while all is well. None if no news is ever owed."""
        return None if self.follows_fires else timedelta(days=2)

    def declared_credit(self) -> str:
        """Override it if the credit depends on the options."""
        return self.default_credit

    @abstractmethod
    def poll(self, poll: Poll) -> Batch:
        """What is new since `poll.cursor`. Repeats are harmless. Raises `FeedError` if nothing could be had."""
