"""What reaches a worker, and what comes back."""

import asyncio
import concurrent.futures
import os
from functools import partial

from assimilator.cycle import transport
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.pool import Pool


def count_and_spoil(parts):
    parts["numbers"].append(0)
    return len(parts["numbers"])


def throw(error):
    raise error


def result_of(pool, task):
    assert pool.vacancies()
    pool.submit("ticket", task)
    while not (results := pool.collect()):
        pool.wake.wait(0.05)
    return results[0]


def test_a_shared_part_travels_once_and_no_task_can_change_it(monkeypatch):
    shared = transport.Shared(numbers=[1, 2], ballast=os.urandom(100_000))
    task = partial(count_and_spoil, shared)
    assert len(transport.pack(task).task) < 1000
    with Pool(DaskOptions(workers=0)) as pool:
        sent, send = [], pool._send
        monkeypatch.setattr(
            pool, "_send", lambda *a, with_shared: sent.append(with_shared) or send(*a, with_shared)
        )
        assert [result_of(pool, task).value for _ in range(2)] == [3, 3]
        transport._held.clear()  # as when the worker restarts
        assert result_of(pool, task).value == 3
    assert sent == [False, True, False, False, True]


def test_an_error_comes_back_as_text():
    with Pool(DaskOptions(workers=0)) as pool:
        assert result_of(pool, lambda: 1 / 0).failure == "ZeroDivisionError: division by zero"
        for kind in (BaseException, SystemExit, asyncio.CancelledError):
            assert result_of(pool, partial(throw, kind("toy"))).failure == f"{kind.__name__}: toy"


def test_a_result_that_dask_has_forgotten_is_lost_and_blames_no_task(monkeypatch):
    async def forgotten(future):
        raise concurrent.futures.CancelledError(future.key)

    monkeypatch.setattr("assimilator.cycle.pool._fetch", forgotten)
    with Pool(DaskOptions(workers=0)) as pool:
        assert result_of(pool, list).lost
