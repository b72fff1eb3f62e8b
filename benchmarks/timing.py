"""CPU time, which keeps ratios true on a busy machine."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    """The result, and the seconds that it took."""
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def fastest(work: Callable[[], object], repeats: int) -> float:
    """The seconds of the quickest run."""
    return min(timed(work)[1] for _ in range(repeats))
