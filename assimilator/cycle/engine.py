"""The one writer's loop: ingest observations, hand out tasks, commit what comes back.

The daemon gives it polled feeds and the wall clock; a replay gives it files and their own times.
"""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import cast

from assimilator.cycle.pool import Pool, Result
from assimilator.cycle.workload import Workload
from assimilator.storage import set_aside
from state.errors import InputError
from state.observations import Batch
from state.writer import Commit, Writer

_TIDY_S = 1.0
_PATIENCE_S = 120.0
_MOST_REFUSALS = 3
_MOST_A_COMMIT = 16
log = logging.getLogger(__name__)


class Engine:
    def __init__(
        self,
        writer: Writer,
        pool: Pool,
        open_workloads: Callable[[], Mapping[str, Workload]],
        clock: Callable[[], datetime],
    ) -> None:
        self.writer, self.pool, self._open_workloads, self._clock = writer, pool, open_workloads, clock
        self._workloads: Mapping[str, Workload] | None = None
        self._refused: Counter[tuple[str, str]] = Counter()  # outcomes in a row that could not be stored
        self._next_tidy = 0.0

    @property
    def workloads(self) -> Mapping[str, Workload]:
        if self._workloads is None:
            self.writer.recover()
            self._workloads = self._open_workloads()
        return self._workloads

    def reopen(self) -> None:
        """Forgets everything but the store. Tasks under way are handed out again."""
        self._workloads = None
        self._refused.clear()
        self.pool.abandon()

    @contextmanager
    def commit(self) -> Iterator[Commit]:
        """Workloads change their records before a commit lands, so after a failed one they are read anew."""
        try:
            with self.writer.commit() as commit:
                yield commit
        except OSError:
            self.reopen()
            raise
        except BaseException:  # nothing was written, so the tasks under way are still good
            self._workloads = None
            raise

    def ingest(self, feed: str, batch: Batch, commit: Commit) -> None:
        now = self._clock()
        set_aside.append(commit, feed, batch.set_aside, now)
        for workload in self.workloads.values():
            workload.store_observations(feed, batch, now, commit)

    def turn(self) -> None:
        """Never waits. Raises `OSError` if the store cannot be written, and may then be called again."""
        results = self.pool.collect()
        # Workers get their next tasks before the slow part, writing.
        self._hand_out(held={result.ticket for result in results})
        self._settle_all([result for result in results if not result.lost])
        if results:
            self._hand_out(held=set())
        if time.monotonic() >= self._next_tidy or (results and not self.pool):
            self.tidy()

    def tidy(self) -> None:
        workloads, self._next_tidy = self.workloads, time.monotonic() + _TIDY_S
        with self.commit() as commit:
            for workload in workloads.values():
                workload.tidy(self._clock(), commit)

    def flush(self) -> None:
        """Lets the workloads write what they have put off."""
        for workload in self.workloads.values():
            if flush := getattr(workload, "flush", None):
                with self.commit() as commit:
                    flush(commit)

    def wait(self) -> None:
        self.pool.wake.wait(_TIDY_S / 4)
        self.pool.wake.clear()

    def backlog(self) -> int:
        return sum(workload.backlog(self._clock()) for workload in self.workloads.values())

    def is_idle(self) -> bool:
        return not self.pool and next(self._due(), None) is None

    def drain(self, carry_on: Callable[[], bool] = lambda: True) -> None:
        """Works until nothing is due, or `carry_on` says to stop."""
        served = time.monotonic()
        while carry_on():
            self.turn()
            if self.is_idle():
                break
            served = time.monotonic() if self.pool or not self.pool.trouble else served
            if time.monotonic() - served > _PATIENCE_S:
                raise InputError(self.pool.trouble)
            self.wait()
        self.tidy()
        self.flush()
        while carry_on() and not self.writer.catch_up(_TIDY_S):
            pass

    def _due(self) -> Iterator[tuple[str, str]]:
        """A refusal reopens the workloads, and so renews their own allowance of retries: it is bounded here."""
        tickets = (
            (name, subject)
            for name, workload in self.workloads.items()
            for subject in workload.due(self._clock())
        )
        return (ticket for ticket in tickets if self._refused[ticket] < _MOST_REFUSALS)

    def _hand_out(self, held: set) -> None:
        if self.pool and not self.pool.vacancies():  # spares sorting the queue
            return
        for ticket in self._due():
            if ticket in held or ticket in self.pool:
                continue
            if not self.pool.vacancies():
                return
            try:
                task = self.workloads[ticket[0]].job(ticket[1], self._clock())
            except OSError:
                raise
            except Exception as error:  # such as a damaged dataset, which costs only its own subject
                self._fail(*ticket, f"{type(error).__name__}: {error}")
            else:
                self.pool.submit(ticket, task)

    def _settle_all(self, results: Sequence[Result]) -> None:
        """They share a commit, and so one wait for the disk. If it is refused, each gets its own."""
        for start in range(0, len(results), _MOST_A_COMMIT):
            some = results[start : start + _MOST_A_COMMIT]
            if len(some) == 1 or any(result.failure for result in some) or not self._settle_together(some):
                for result in some:
                    self._settle(result)

    def _settle_together(self, results: Sequence[Result]) -> bool:
        tickets = [cast(tuple[str, str], result.ticket) for result in results]
        try:
            with self.commit() as commit:
                for (workload, subject), result in zip(tickets, results, strict=True):
                    self.workloads[workload].finish(subject, result.value, commit)
        except OSError:
            raise
        except Exception:
            return False
        for ticket in tickets:
            self._refused.pop(ticket, None)
        return True

    def _settle(self, result: Result) -> None:
        workload, subject = cast(tuple[str, str], result.ticket)
        if result.failure:
            self._fail(workload, subject, result.failure)
            return
        try:
            with self.commit() as commit:
                self.workloads[workload].finish(subject, result.value, commit)
        except OSError:
            raise
        except Exception as error:
            log.debug("commit failed", exc_info=True)
            self._refused[workload, subject] += 1
            self._fail(workload, subject, f"{type(error).__name__}: {error}")
        else:
            self._refused.pop((workload, subject), None)

    def _fail(self, workload: str, subject: str, cause: str) -> None:
        log.warning("task failed", extra={"subject": subject, "cause": cause})
        owner = self.workloads[workload]
        with self.commit() as commit:
            owner.fail(subject, cause, commit)
