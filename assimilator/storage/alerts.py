"""`watch/alerts.json`: which fires have set off each place, and the alerts that await delivery."""

from dataclasses import dataclass, field
from typing import Any

from state.store import Store
from state.writer import Commit

KEY = "watch/alerts.json"


@dataclass
class Alarm:
    question: str  # as `Watch.question`
    fires: list[str] = field(default_factory=list)  # have set it off, and not yet fallen back
    listed: dict[str, list[str]] = field(
        default_factory=dict
    )  # likewise by fire, the keys of a file's places


@dataclass
class Alert:
    body: dict[str, Any]  # the same at every attempt
    attempts: int = 0
    cause: str = ""
    given_up: bool = False

    @property
    def id(self) -> str:
        return self.body["id"]

    @property
    def place(self) -> str:
        return self.body["place"]


@dataclass
class Ledger:
    alarms: dict[str, Alarm]  # by place
    undelivered: list[Alert]  # oldest first
    revision: int = 0  # to be raised with each change of an alarm's `listed`

    @classmethod
    def load(cls, store: Store) -> "Ledger":
        document = store.json(KEY, {"alarms": {}, "undelivered": []})
        return cls(
            {name: Alarm(**alarm) for name, alarm in document["alarms"].items()},
            [Alert(**alert) for alert in document["undelivered"]],
        )

    def outline(self) -> object:
        """Differs after any change, without going through the places of an alarm or an alert."""
        alarms = [(name, alarm.question, *alarm.fires) for name, alarm in self.alarms.items()]
        return alarms, self.revision, [(a.id, a.attempts, a.cause, a.given_up) for a in self.undelivered]

    def save(self, commit: Commit) -> None:
        alarms = {name: vars(alarm) for name, alarm in self.alarms.items()}
        commit.put_json(KEY, {"alarms": alarms, "undelivered": [vars(alert) for alert in self.undelivered]})


def undelivered(store: Store) -> list[dict[str, Any]]:
    """A row an alert, for `status`."""
    return [
        {key: alert.body[key] for key in ("place", "fire", "issued", "probability")}
        | {
            "state": "given up" if alert.given_up else "waiting",
            "attempts": alert.attempts,
            "cause": alert.cause,
        }
        for alert in Ledger.load(store).undelivered
    ]
