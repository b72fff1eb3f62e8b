"""Notices when the wall clock is stepped. APScheduler and dask both go by it, and stall if it is set back."""

import time

_JUMP_S = 10.0


class ClockWatch:
    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def jump_s(self) -> float:
        """How far the clock has jumped since the last call; 0 if it has only drifted."""
        previous, self._offset = self._offset, time.time() - time.monotonic()
        return self._offset - previous if abs(self._offset - previous) > _JUMP_S else 0.0
