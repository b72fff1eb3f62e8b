"""Holds each forecast against the watched places. An alert is committed before it is sent."""

import hashlib
import logging
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assimilator import reading
from assimilator.cycle.fires.task import Outcome
from assimilator.models.interface import LEAD_HOURS
from assimilator.reading import Forecast, Reach
from assimilator.reading.fires_at_time import ENDED, current_records, lead_weights
from assimilator.reading.places import Coverage, is_near
from assimilator.reading.reach import reach_from
from assimilator.service.watch.options import Watch
from assimilator.service.watch.webhooks import WebhookSender
from assimilator.storage.alerts import Alarm, Alert, Ledger
from assimilator.storage.fires.record import FireRecord
from assimilator.verification.next_perimeter import BASELINE
from state.errors import StoreError
from state.observations import Batch, iso
from state.store import Store
from state.writer import Commit

REARM_SHARE = 0.5  # of the threshold, so that a chance that hovers around it alerts once
FORECAST_LIFE = timedelta(hours=int(LEAD_HOURS[-1]))
SHOWN_FOR = timedelta(days=30)  # an alert that was given up
PLACES_AN_ALERT = 1000
_SOON_S = 5.0
_FORGETTING_S = 3600.0
log = logging.getLogger(__name__)


class WatchWorkload:
    """A workload with no tasks: it listens to the fires' workload, and does the rest while tidying."""

    def __init__(self, store: Store, watches: Sequence[Watch], sender: WebhookSender) -> None:
        self._store, self._sender = store, sender
        self._watches = {watch.name: watch for watch in watches}
        self._ledger = Ledger.load(store)
        self._follows_config = False
        self._next_forgetting = 0.0

    def on_forecast(self, record: FireRecord, outcome: Outcome, waited_s: float, commit: Commit) -> None:
        model, issued, summary = record.default_model, outcome.issued, outcome.summary
        if model and issued and summary:
            forecast = Forecast.of(record.id, model, issued, summary.grid, outcome.products[model])
            with self._saving(commit):
                self._judge(record, lambda: forecast)

    def tidy(self, now: datetime, commit: Commit) -> None:
        with self._saving(commit):
            self._note_attempts()
            self._give_up_on_old(now)
            for alert in self.waiting():
                self._sender.offer(alert, self._watches[alert.place].webhook)
            if not self._follows_config:
                self._follow_config(now)
            if time.monotonic() >= self._next_forgetting:
                self._next_forgetting = time.monotonic() + _FORGETTING_S
                self._forget_ended()

    def waiting(self) -> list[Alert]:
        return [a for a in self._ledger.undelivered if not a.given_up and a.place in self._watches]

    def is_delivering(self) -> bool:
        """An attempt is under way, or due within a few seconds."""
        return self._sender.is_busy or any(self._sender.wait_of(alert) < _SOON_S for alert in self.waiting())

    def store_observations(self, feed: str, batch: Batch, now: datetime, commit: Commit) -> None:
        pass

    def due(self, now: datetime) -> Iterable[str]:
        return ()

    def backlog(self, now: datetime) -> int:
        return 0

    def job(self, subject: str, now: datetime) -> Callable[[], Any]:
        raise KeyError(subject)

    def finish(self, subject: str, outcome: Any, commit: Commit) -> None:
        raise KeyError(subject)

    def fail(self, subject: str, cause: str, commit: Commit) -> None:
        raise KeyError(subject)

    @contextmanager
    def _saving(self, commit: Commit) -> Iterator[None]:
        before = self._ledger.outline()
        yield
        if self._ledger.outline() != before:
            self._ledger.save(commit)

    def _follow_config(self, now: datetime) -> None:
        """A new or changed place must not wait for the next observation to hear of a forecast that stands."""
        self._follows_config = True
        self._ledger.alarms = {name: self._alarm_of(watch) for name, watch in self._watches.items()}
        for watch in self._watches.values():
            if watch.file and (faults := watch.listed.faults):
                first = f"row {min(faults) + 1}: {faults[min(faults)]}"
                facts = {"place": watch.name, "rows": len(faults), "cause": first}
                log.warning("rows with no position are not watched", extra=facts)
        for record in current_records(self._store) if self._watches else ():
            if record.issued and now - datetime.fromisoformat(record.issued) < FORECAST_LIFE:
                self._judge(record, partial(reading.load_forecast, self._store, record.id))

    def _alarm_of(self, watch: Watch) -> Alarm:
        alarms = self._ledger.alarms
        if watch.name not in alarms or alarms[watch.name].question != watch.question:
            alarms[watch.name] = Alarm(watch.question)
        return alarms[watch.name]

    def _judge(self, record: FireRecord, load: Callable[[], Forecast]) -> None:
        if record.box is None or record.status in ENDED:
            return
        west, south, east, north = record.box
        try:
            box, forecast = (west, south, east, north), cache(load)
            for watch in self._watches.values():
                if not (record.confirmed or watch.unconfirmed):
                    continue
                if watch.file is None:
                    if is_near(watch.place, box):
                        self._compare(watch, record, forecast())
                elif (rows := watch.listed.index.near(box)).size:
                    self._compare_listed(watch, rows, record, forecast())
        except OSError:
            raise
        except Exception as error:  # it must not cost the fire its forecast
            log.error("watched places were not checked", extra={"fire": record.id, "cause": repr(error)})

    def _compare(self, watch: Watch, record: FireRecord, forecast: Forecast) -> None:
        reach, alarm = reading.reach(forecast, watch.place), self._alarm_of(watch)
        chance = reach.chance_by(watch.lead_hours)
        if chance is None:
            return
        if record.id not in alarm.fires and chance >= watch.threshold:
            alarm.fires.append(record.id)
            self._ledger.undelivered.append(Alert(_message(watch, record, forecast, reach)))
            log.info("alert raised", extra={"place": watch.name, "fire": record.id, "probability": chance})
        # The baseline stands in only when the other models have failed, and its zero is no all-clear.
        elif (
            record.id in alarm.fires and chance < REARM_SHARE * watch.threshold and forecast.model != BASELINE
        ):
            alarm.fires.remove(record.id)

    def _compare_listed(self, watch: Watch, near: NDArray, record: FireRecord, forecast: Forecast) -> None:
        """The places that one forecast sets off share an alert, so that a town does not flood its receiver."""
        places, alarm = watch.listed, self._alarm_of(watch)
        rows, curves, whole = places.index.reached(forecast, near)
        chance = (
            curves @ lead_weights(forecast.issued, forecast.issued, np.array([watch.lead_hours]))[0]
        ).round(4)
        before, keys = set(alarm.listed.get(record.id, ())), places.keys[rows]
        above = np.flatnonzero(chance >= watch.threshold)
        new = [n for n in above[np.lexsort((rows[above], -chance[above]))].tolist() if keys[n] not in before]
        after = before | set(keys[new].tolist())
        if forecast.model != BASELINE:
            after -= set(keys[chance < REARM_SHARE * watch.threshold].tolist()) if before else set()
        if after != before:
            alarm.listed[record.id] = sorted(after)
            self._ledger.revision += 1
        for start in range(0, len(new), PLACES_AN_ALERT):
            batch = new[start : start + PLACES_AN_ALERT]
            coverage: Coverage = "inside" if whole[batch[0]] else "partly"
            body = _message(watch, record, forecast, reach_from(forecast, curves[batch[0]], coverage))
            likeliest = _plain(places.name(rows[batch[0]]))
            which = f"{likeliest} and {len(batch) - 1:,} more" if batch[1:] else likeliest
            body |= {
                "id": hashlib.sha256("".join([body["id"], *keys[batch]]).encode()).hexdigest()[:32],
                "text": f"{watch.name}, {which}{body['text'].removeprefix(watch.name)}",
                "places": [
                    {"name": places.name(rows[n]), "row": int(rows[n]) + 1, "probability": float(chance[n])}
                    for n in batch
                ],
            }
            self._ledger.undelivered.append(Alert(body))
            log.info("alert raised", extra={"place": watch.name, "fire": record.id, "places": len(batch)})

    def _forget_ended(self) -> None:
        """Or a file's alarm would grow with all the fires of a season."""
        for alarm in self._ledger.alarms.values():
            for fire_id in list(alarm.listed):
                try:
                    record = FireRecord.load(self._store, fire_id)
                except StoreError:  # the fires' workload makes a damaged record anew
                    continue
                if not (alarm.listed[fire_id] and record) or record.status == "retired":
                    del alarm.listed[fire_id]
                    self._ledger.revision += 1

    def _note_attempts(self) -> None:
        alerts = {alert.id: alert for alert in self._ledger.undelivered}
        for attempt in self._sender.collect():
            facts = {"place": attempt.place, "alert": attempt.alert_id}
            if not attempt.cause:
                log.info("alert delivered", extra=facts)
            elif alert := alerts.get(attempt.alert_id):
                alert.attempts, alert.cause = alert.attempts + 1, attempt.cause
                log.warning("alert not delivered", extra=facts | {"cause": attempt.cause})
        self._ledger.undelivered = [a for a in alerts.values() if a.id not in self._sender.delivered]

    def _give_up_on_old(self, now: datetime) -> None:
        for alert in list(self._ledger.undelivered):
            age = now - datetime.fromisoformat(alert.body["issued"])
            if alert.given_up and age > SHOWN_FOR:
                self._ledger.undelivered.remove(alert)
            elif not alert.given_up and (age > FORECAST_LIFE or alert.place not in self._watches):
                alert.given_up = True
                log.error(
                    "alert given up", extra={"place": alert.place, "alert": alert.id, "cause": alert.cause}
                )


def _plain(name: str) -> str:
    """Chat tools read markup in `text`."""
    return re.sub(r"[^\w,'()-]+", " ", name).strip()[:80]


def _message(watch: Watch, record: FireRecord, forecast: Forecast, reach: Reach) -> dict[str, Any]:
    identity = repr((watch.name, watch.question, record.id, iso(forecast.issued)))
    chance = reach.chance_by(watch.lead_hours)
    plain_name = _plain(record.name or record.id) + ("" if record.confirmed else " (unconfirmed)")
    return {
        "id": hashlib.sha256(identity.encode()).hexdigest()[:32],
        "text": f"{watch.name}: {chance:.1%} chance that fire {plain_name} arrives within "
        f"{watch.lead_hours:g} h of {iso(forecast.issued)}",
        "place": watch.name,
        "fire_name": record.name,
        "probability": chance,
        "threshold": watch.threshold,
        "lead_hours": watch.lead_hours,
        "perimeter_time": iso(forecast.perimeter_time) if forecast.perimeter_time else None,
        "confirmed": record.confirmed,
        "skill": record.skill(forecast.model),
    } | reach.as_json()
