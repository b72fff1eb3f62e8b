"""Runs tasks on dask, and turns whatever happens to them into plain results."""

import asyncio
import concurrent.futures
import logging
import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, cast

import dask
from distributed import Client, Future, KilledWorker, LocalCluster

from assimilator.cycle import transport
from assimilator.cycle.clock_jumps import ClockWatch
from assimilator.cycle.cluster import DaskOptions, local_cluster, size_workers

_RECONNECT_S = 2.0
_CENSUS_S = 2.0
_SHORTHANDED_S = 60.0
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    ticket: Hashable
    value: Any = None
    failure: str = ""  # the task raised, hung or killed its worker
    lost: bool = False  # the cluster went away, which is not the task's fault


@dataclass(frozen=True)
class _Running:
    future: Future
    reply: concurrent.futures.Future[bytes]  # fetched on dask's own thread, so that the writer never waits
    began: float
    message: transport.Message


class Pool:
    """Connects when first given work, and again whenever the scheduler has gone."""

    def __init__(self, options: DaskOptions) -> None:
        if (workers := size_workers(options)) and workers.warning:
            log.warning(workers.warning)
        self.options = options
        self.wake = threading.Event()  # set when a task ends
        self.trouble = ""  # why there is no capacity, if there is none
        self._client: Client | None = None
        self._cluster: LocalCluster | None = None
        self._running: dict[Hashable, _Running] = {}
        self._threads = 0
        self._next_connect = self._next_census = 0.0
        self._short_since = math.inf
        self._clock = ClockWatch()

    def __contains__(self, ticket: Hashable) -> bool:
        return ticket in self._running

    def __len__(self) -> int:
        return len(self._running)

    def vacancies(self) -> int:
        """One task a thread and no more, so that none waits behind a slow one, and priorities stay ours."""
        if self._client is None or self._client.status != "running":
            self._connect()
        elif time.monotonic() >= self._next_census:
            self._count_threads()
        if self._needs_new_workers():
            self._threads = 0
            if not self._running:
                self._connect()
        return max(self._threads - len(self._running), 0)

    def submit(self, ticket: Hashable, task: Callable[[], Any]) -> None:
        self._send(ticket, transport.pack(task), with_shared=False)

    def collect(self) -> list[Result]:
        if self._clock.jump_s():
            lost = [Result(ticket, lost=True) for ticket in self._running]
            self.close()
            return lost
        limit, results = self.options.task_timeout.total_seconds(), []
        for ticket, running in list(self._running.items()):
            if running.future.client.status != "running":
                results.append(Result(ticket, lost=True))
            elif running.reply.done():
                if (result := _result(ticket, running)) is None:
                    self._send(ticket, running.message, with_shared=True)
                else:
                    results.append(result)
            elif time.monotonic() - running.began > limit:
                hung = self._evict(running.future)
                results.append(
                    Result(ticket, failure=f"no result within {limit:g} s" if hung else "", lost=not hung)
                )
        for result in results:
            _cancel(self._running.pop(result.ticket))
        return results

    def abandon(self) -> None:
        while self._running:
            _cancel(self._running.popitem()[1])

    def close(self) -> None:
        self.abandon()
        for resource in (self._client, self._cluster):
            with suppress(Exception):  # it may be gone already
                if resource is not None:
                    resource.close(timeout=10)
        self._client = self._cluster = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _send(self, ticket: Hashable, message: transport.Message, with_shared: bool) -> None:
        assert self._client is not None
        shared = pickle.dumps(message.shared) if with_shared else b""
        future = self._client.submit(transport.run, message.task, shared, key=f"update-{uuid.uuid4().hex}")
        reply = asyncio.run_coroutine_threadsafe(_fetch(future), cast(Any, self._client.loop).asyncio_loop)
        reply.add_done_callback(lambda _: self.wake.set())
        self._running[ticket] = _Running(future, reply, time.monotonic(), message)

    def _connect(self) -> None:
        self._threads = 0
        if time.monotonic() < self._next_connect:
            return
        self.close()
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})
        try:
            self._cluster = None if self.options.address else local_cluster(self.options)
            self._client = Client(
                self.options.address or self._cluster,
                timeout=10,
                set_as_default=False,
                direct_to_workers=self._cluster is not None,
            )
        except (OSError, RuntimeError, ValueError) as error:
            self._report(f"dask at {self.options.address or 'this machine'} cannot be reached: {error}")
            self._next_connect = time.monotonic() + _RECONNECT_S
        else:
            self._short_since = math.inf
            self._count_threads()

    def _needs_new_workers(self) -> bool:
        """A local worker whose restart failed never comes back, so the cluster is replaced."""
        if self._cluster is None or self._threads >= len(self._cluster.worker_spec):
            self._short_since = math.inf
        else:
            self._short_since = min(self._short_since, time.monotonic())
        return time.monotonic() - self._short_since > _SHORTHANDED_S

    def _count_threads(self) -> None:
        assert self._client is not None
        try:
            self._threads = sum(self._ask(self._client.nthreads).values())
        except (OSError, RuntimeError, CancelledError):
            self._threads = 0
        self._report("" if self._threads else "the dask cluster has no workers")
        self._next_census = time.monotonic() + _CENSUS_S

    def _ask(self, question: Callable[..., Any]) -> Any:
        """A scheduler that has frozen must not freeze the writer."""

        async def ask() -> Any:
            return await question()

        assert self._client is not None
        return self._client.sync(ask, callback_timeout=10)

    def _report(self, trouble: str) -> None:
        if trouble and trouble != self.trouble:
            log.warning(trouble)
        self.trouble = trouble

    def _evict(self, future: Future) -> bool:
        """Cancelling does not stop a running task, so its worker is restarted. False if no worker had it."""
        client = future.client
        try:
            workers = [worker for worker, keys in self._ask(client.processing).items() if future.key in keys]
        except (OSError, RuntimeError, CancelledError):
            return False
        future.release()

        def restart() -> None:
            try:
                client.restart_workers(workers, timeout=20, raise_for_error=False)
            except Exception:  # it has no nanny, so at least give it no more work
                with suppress(Exception):
                    client.retire_workers(workers)

        if workers and self.options.workers != 0:
            self._threads, self._next_census = self._threads - 1, time.monotonic() + _CENSUS_S
            threading.Thread(target=restart, name="restart-worker", daemon=True).start()
        return bool(workers)


async def _fetch(future: Future) -> bytes:
    return await future


def _cancel(running: _Running) -> None:
    with suppress(RuntimeError):  # dask's loop has closed
        running.reply.cancel()


def _result(ticket: Hashable, running: _Running) -> Result | None:
    """None if the worker asks for the task's shared parts."""
    try:
        reply = pickle.loads(running.reply.result())
    except KilledWorker:
        return Result(ticket, failure="its worker died, or ran out of memory")
    except (CancelledError, asyncio.CancelledError, OSError):  # asyncio turns the first into the second
        return Result(ticket, lost=True)
    except Exception as error:
        if running.future.client.status != "running":
            return Result(ticket, lost=True)
        return Result(ticket, failure=transport.described(error))
    return None if reply.needs_shared else Result(ticket, reply.value, reply.failure)
