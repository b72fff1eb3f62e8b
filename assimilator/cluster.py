"""The config's `[dask]` table, and the local cluster that it describes."""

import logging
import os
from datetime import timedelta

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import LocalCluster
from pydantic import BaseModel, Field, NonNegativeInt, field_validator

from state.durations import Duration

_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_LOCAL_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,  # the desks count retries
    "distributed.deploy.lost-worker-timeout": "10 minutes",  # else a slow restart loses a worker for good
    "distributed.worker.lifetime.duration": "6 hours",
    "distributed.worker.lifetime.stagger": "1 hour",
    "distributed.worker.lifetime.restart": True,
    "distributed.worker.memory.target": False,  # nothing is worth spilling, and a paused worker never recovers
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1 hour",  # compiled kernels hold the interpreter
    "distributed.admin.system-monitor.interval": "5s",
    # Dask's default hands every freed array back to the system, which then has to zero it again.
    "distributed.nanny.pre-spawn-environ": dict.fromkeys(_THREAD_LIMITS, 1)
    | {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25, "PYTHONHASHSEED": 1},
}
_LOOPBACK = "127.0.0.1:0"


class DaskOptions(BaseModel, frozen=True, extra="forbid"):
    address: str | None = Field(default=None, min_length=1)  # of an existing scheduler
    workers: NonNegativeInt | None = None  # local: one a core by default, 0 for a thread of this process
    worker_memory: str = "auto"
    task_timeout: Duration = timedelta(minutes=10)

    @field_validator("worker_memory")
    @classmethod
    def _is_a_size(cls, size: str) -> str:
        if size != "auto" and parse_bytes(size) < 2**28:
            raise ValueError('expected "auto", or a size of 256 MiB or more, such as "2GB"')
        return size


def local_cluster(options: DaskOptions) -> LocalCluster:
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    dask.config.set(_LOCAL_SETTINGS)
    in_process = options.workers == 0
    return LocalCluster(
        n_workers=1 if in_process else options.workers or CPU_COUNT,
        threads_per_worker=1,
        processes=not in_process,
        memory_limit=None if in_process else options.worker_memory,
        host=None if in_process else "127.0.0.1",
        dashboard_address=_LOOPBACK,
        worker_dashboard_address=_LOOPBACK,
        # No extension is needed, and the one for spans keeps a record of every burst of tasks for good.
        scheduler_kwargs={"dashboard": False, "extensions": {}},
        extensions={},
        silence_logs=logging.CRITICAL,
    )
