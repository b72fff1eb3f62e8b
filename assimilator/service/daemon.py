"""Runs the engine on the wall clock, fed by the poller, until told to stop."""

import logging
import signal
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import takewhile
from pathlib import Path
from typing import cast

from assimilator.cycle.engine import Engine
from assimilator.cycle.fires.daily_score_workload import DailyScoreWorkload
from assimilator.cycle.fires.retention import Retention
from assimilator.cycle.fires.workload import FireWorkload
from assimilator.cycle.mosaic.live import LiveMosaic
from assimilator.cycle.pool import Pool
from assimilator.cycle.regions.workload import RegionWorkload
from assimilator.cycle.workload import Workload
from assimilator.reading import health_report
from assimilator.service import config as configuration
from assimilator.service.config import FeedConfig
from assimilator.service.feed_record import FeedRecord
from assimilator.service.monitor import Monitor
from assimilator.service.polling import Delivery, Poller, describe_failure
from assimilator.service.watch.webhooks import WebhookSender
from assimilator.service.watch.workload import WatchWorkload
from assimilator.storage import credits
from assimilator.storage.fires.record import FireRecord
from feeds.interface import FireSite, Poll
from state.errors import InputError, LockLostError, SeveralErrors, StoreError
from state.store import Store
from state.writer import Writer

_MEASURE_S = 1.0
_HEARTBEAT_S = 30.0
_ONCE_ALERTS_S = 45.0
_RETRY_S = (1.0, 30.0)
_NEED_RESTART = ("store", "dask", "http")
log = logging.getLogger(__name__)


class Daemon:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.config = configuration.load(path)
        self.health_report: health_report.HealthReport | None = None
        self._monitor = Monitor()
        self._sender = WebhookSender()
        self._feeds: dict[str, FeedRecord] = {}
        self._sites: tuple[FireSite, ...] = ()
        self._unhandled: list[Delivery] = []
        self._gives_way_until: dict[str, float] = {}  # by feed
        self._stopping = self._reload_asked = False
        self._next_measure = self._next_heartbeat = 0.0
        self._retry_s = _RETRY_S[0]

    def run(self, once: bool = False) -> None:
        self._catch_signals()
        with ExitStack() as stack:
            writer = stack.enter_context(Writer(self.config.store))
            pool = stack.enter_context(Pool(self.config.dask))
            self._engine = Engine(
                writer, pool, lambda: self._open_workloads(writer), lambda: datetime.now(UTC)
            )
            self._mosaic = LiveMosaic(writer)
            self._poller = Poller(self._context, pool.wake)
            stack.callback(self._poller.close)
            self._measure()
            stack.callback(self._sign_off)
            if once:
                self._run_once()
            else:
                self._serve(stack)
                self._run_forever()

    def _run_forever(self) -> None:
        log.info(
            "started", extra={"store": self.config.store, "feeds": [feed.name for feed in self.config.feeds]}
        )
        self._poller.schedule(self.config.feeds)
        while not self._stopping:
            if self._reload_asked:
                self._reload()
            try:
                self._poller.follow_clock()
                self._take_deliveries()
                self._engine.turn()
                self._mosaic.tend(*self._for_mosaic(), busy=bool(self._engine.pool))
                if time.monotonic() >= self._next_measure:
                    self._measure()
                    self._retry_s = _RETRY_S[0]
            except OSError as error:
                self._pause(f"the store cannot be written: {error.strerror or error}")
            except LockLostError:
                raise
            except Exception as error:  # the map and the health check stay up, and say what is wrong
                log.debug("the loop failed", exc_info=True)
                self._pause(f"the service cannot go on: {type(error).__name__}: {error}")
            self._engine.wait()

    def _run_once(self) -> None:
        """Feeds that follow fires go last, when there are fires to follow."""
        for following in (False, True):
            feeds = [feed for feed in self.config.feeds if feed.feed.follows_fires == following]
            self._sites = self._fires.sites()
            self._poller.schedule(feeds, repeat=False)
            waiting = len(feeds)
            while waiting and not self._stopping:
                self._engine.wait()
                waiting -= self._take_deliveries()
                self._engine.turn()
            self._engine.drain(lambda: not self._stopping)
        if not self._stopping:
            self._mosaic.catch_up(*self._for_mosaic())
        errors = [f"feed {name}: {record.error}" for name, record in self._feeds.items() if record.error]
        if errors := errors + self._deliver_alerts():
            raise SeveralErrors(errors)

    def _deliver_alerts(self) -> list[str]:
        """Tries for a while, and returns a line for each that is left to the next run."""
        watch, deadline = (
            cast(WatchWorkload, self._engine.workloads["watch"]),
            time.monotonic() + _ONCE_ALERTS_S,
        )
        while watch.is_delivering() and time.monotonic() < deadline and not self._stopping:
            self._engine.wait()
            self._engine.tidy()
        return [
            f"watch {alert.place}: the alert for fire {alert.body['fire']} awaits delivery: {alert.cause or 'no reply'}"
            for alert in watch.waiting()
        ]

    @property
    def _fires(self) -> FireWorkload:
        return cast(FireWorkload, self._engine.workloads["fires"])

    def _for_mosaic(self) -> tuple[Collection[FireRecord], datetime, Retention | None]:
        return self._fires.records.values(), datetime.now(UTC), self.config.retention

    def _open_workloads(self, store: Writer) -> dict[str, Workload]:
        config = self.config
        self._feeds = {feed.name: FeedRecord.load(store, feed) for feed in config.feeds}
        watch = WatchWorkload(store, config.watches, self._sender)
        listeners = [self._monitor.on_forecast, watch.on_forecast]
        fires = FireWorkload(store, config.model_set, True, config.tracking, config.retention, listeners)
        scores = DailyScoreWorkload(store, fires, config.model_set.published, live=True)
        workloads: dict[str, Workload] = {"fires": fires, "watch": watch, "scores": scores}
        if config.regions:
            # Regions are due once a month, and would never get a turn behind a season's fires.
            workloads = {
                "regions": RegionWorkload(store, config.regions, config.models, live=True),
                **workloads,
            }
        return workloads

    def _context(self, feed: FeedConfig) -> Poll:
        """Called on the feed's thread."""
        return Poll(
            datetime.now(UTC), self._feeds[feed.name].cursor, feed.area, self._sites, self.config.base
        )

    def _take_deliveries(self) -> int:
        """A part of each, and returns how many are done.

        While tasks run, a feed waits as long as its last commit took, so that it leaves half the time to forecasts.
        One that cannot be committed is kept: a feed may not be able to send it again.
        """
        while not self._poller.deliveries.empty():
            self._unhandled.append(self._poller.deliveries.get())
        count = 0
        for delivery in takewhile(lambda _: not self._stopping, list(self._unhandled)):
            name, began = delivery.config.name, time.monotonic()
            if self._engine.pool and began < self._gives_way_until.get(name, 0):
                continue
            if delivery.config not in self.config.feeds or self._commit(delivery):
                self._unhandled.remove(delivery)
                delivery.handled.set()
                count += 1
            else:
                self._engine.pool.wake.set()
            self._gives_way_until[name] = 2 * time.monotonic() - began
        return count

    def _commit(self, delivery: Delivery) -> bool:
        """False while parts are left. The cursor lands with the last, so after a stop the feed sends all again."""
        name, batch, error, now = delivery.config.name, delivery.batch, delivery.error, datetime.now(UTC)
        if batch is not None:
            try:
                with self._engine.commit() as commit:
                    area = batch.covered_area or delivery.config.area
                    self._engine.ingest(name, replace(delivery.parts[0], covered_area=area), commit)
                    credits.record_feed(commit, name, delivery.config.credit, batch)
                    if len(delivery.parts) == 1:
                        record = self._feeds[name].after(batch, now)
                        record.save(commit)
            except OSError:
                raise
            except Exception as unusable:
                log.debug("a batch could not be used", exc_info=True)
                error = describe_failure(delivery.config.feed, unusable)
            if not error and len(delivery.parts) > 1:
                del delivery.parts[0]
                return False
        if error:
            with self._engine.commit() as commit:
                record = self._feeds[name].failed(error, now)
                record.save(commit)
        if (record.error, record.degraded) != (self._feeds[name].error, self._feeds[name].degraded):
            self._next_heartbeat = 0.0
        self._feeds[name] = record
        _log_poll(delivery, error)
        return True

    def _measure(self, stopped: bool = False) -> None:
        engine, fires, began = self._engine, self._fires, time.thread_time()
        feeds = [self._feeds[feed.name] for feed in self.config.feeds]
        trouble = [engine.pool.trouble] if engine.pool.trouble and not engine.is_idle() else []
        signs = self._monitor.measure(self.config, feeds, fires, engine.backlog(), len(engine.pool), trouble)
        self.health_report = {**signs, "stopped": stopped}
        # It costs in proportion to all the season's fires, and may take a fiftieth of the writer's time.
        self._next_measure = time.monotonic() + max(_MEASURE_S, 50 * (time.thread_time() - began))
        known, self._sites = {site.id for site in self._sites}, fires.sites()
        if any(site.id not in known for site in self._sites):
            self._poller.hasten(lambda feed: feed.feed.follows_fires)
        if stopped or time.monotonic() >= self._next_heartbeat:
            with engine.commit() as commit:
                commit.put_json(health_report.KEY, self.health_report)
            self._next_heartbeat = time.monotonic() + _HEARTBEAT_S

    def _pause(self, trouble: str) -> None:
        log.error(trouble, extra={"retry_in_s": self._retry_s})
        self.health_report = {**(self.health_report or {}), "trouble": [trouble]}
        self._engine.reopen()
        resume = time.monotonic() + self._retry_s
        self._retry_s, self._next_heartbeat = min(2 * self._retry_s, _RETRY_S[1]), 0.0
        while time.monotonic() < resume and not self._stopping:
            time.sleep(0.1)

    def _reload(self) -> None:
        self._reload_asked = False
        try:
            new = configuration.load(self._path)
        except InputError as error:
            log.error("the new config is refused, and the old one stays", extra={"cause": str(error)})
            return
        fixed = {key: getattr(self.config, key) for key in _NEED_RESTART}
        if ignored := [key for key, value in fixed.items() if getattr(new, key) != value]:
            log.warning("these settings change only at a restart", extra={"keys": ignored})
        self.config = replace(new, **fixed)
        self._feeds |= {feed.name: FeedRecord.load(self._engine.writer, feed) for feed in new.feeds}
        self._engine.reopen()
        self._poller.schedule(new.feeds)
        self._next_heartbeat = 0.0
        log.info("reloaded the config", extra={"feeds": [feed.name for feed in new.feeds]})

    def _serve(self, stack: ExitStack) -> None:
        if self.config.http is None:
            return
        from assimilator.web.app import create_app
        from assimilator.web.server import serving

        options, (host, port) = self.config.http, configuration.address(self.config.http.listen)
        app = create_app(Store(self.config.store), lambda: self.health_report, options.tiles, options)
        url = stack.enter_context(serving(app, host, port))
        options.warn_if_open(host)
        log.info("listening", extra={"url": url})

    def _sign_off(self) -> None:
        self._sender.close()
        with suppress(OSError, StoreError):
            self._engine.tidy()
            self._engine.flush()
            self._measure(stopped=True)
        log.info("stopped")

    def _catch_signals(self) -> None:
        """Handlers only raise flags, so a commit under way always finishes."""
        for stop in (signal.SIGTERM, signal.SIGINT):
            signal.signal(stop, lambda *_: setattr(self, "_stopping", True))
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: setattr(self, "_reload_asked", True))


def _log_poll(delivery: Delivery, error: str) -> None:
    feed, batch = {"feed": delivery.config.name}, delivery.batch
    if error or batch is None:
        log.warning("poll failed", extra=feed | {"cause": error})
        return
    counts = {
        "perimeters": len(batch.perimeters),
        "hot_spots": len(batch.detections),
        "set_aside": len(batch.set_aside),
    }
    log.log(logging.INFO if any(counts.values()) else logging.DEBUG, "polled", extra=feed | counts)
    if batch.degraded:
        log.warning("feed degraded", extra=feed | {"cause": batch.degraded})
    for record in batch.set_aside[:5]:
        log.warning("set aside", extra=feed | {"where": record.where, "cause": record.reason})
