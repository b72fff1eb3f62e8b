"""The config's `[dask]` table, and the local cluster that it describes."""

import logging
import os
from datetime import timedelta
from typing import NamedTuple

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import LocalCluster
from pydantic import BaseModel, Field, NonNegativeInt, field_validator

from assimilator.cycle import memory_limit
from state.durations import Duration
from state.errors import InputError

_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_LOCAL_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,  # the workloads count retries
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
# Bytes. With all five models the daemon starts at 0.45 GB and a worker at 0.33, and both grow with the fires.
_DAEMON_LEAST, _DAEMON_SHARE = 500e6, 0.25
_WORKER_LEAST, _WORKER_AMPLE = 400e6, 900e6


class DaskOptions(BaseModel, frozen=True, extra="forbid"):
    address: str | None = Field(default=None, min_length=1)  # of an existing scheduler
    workers: NonNegativeInt | None = None  # local: as many as fit by default, 0 for a thread of this process
    worker_memory: str = "auto"
    task_timeout: Duration = timedelta(minutes=10)

    @field_validator("worker_memory")
    @classmethod
    def _is_a_size(cls, size: str) -> str:
        if size != "auto" and parse_bytes(size) < 2**28:
            raise ValueError('expected "auto", or a size of 256 MiB or more, such as "2GB"')
        return size


class Workers(NamedTuple):
    number: int
    bytes_each: int
    warning: str = ""


def size_workers(options: DaskOptions) -> Workers | None:
    """None unless they are local processes. Raises if the memory cannot hold them."""
    if options.address or options.workers == 0:
        return None
    total = memory_limit.usable_bytes()
    spare = total - max(_DAEMON_LEAST, _DAEMON_SHARE * total)
    stated = None if options.worker_memory == "auto" else parse_bytes(options.worker_memory)
    number = options.workers or max(min(CPU_COUNT, int(spare // (stated or _WORKER_AMPLE))), 1)
    share = max(int(spare / number), 0)
    left = f"{total / 1e9:.1f} GB of memory leaves {share / 1e9:.2f} GB a worker with {number} of them"
    cure = f"add memory, or set `workers` (--workers) to {int(spare // _WORKER_AMPLE) if spare > 0 else 0}"
    if stated:  # only a ceiling, which the workers may never reach together
        return Workers(number, stated, f"{left}, less than `worker_memory`" if stated > share else "")
    if share < _WORKER_LEAST:
        raise InputError(f"{left}, and one needs {_WORKER_LEAST / 1e9:g} GB to start; {cure}")
    return Workers(number, share, f"{left}, which a large fire may exceed; {cure}" * (share < _WORKER_AMPLE))


def local_cluster(options: DaskOptions) -> LocalCluster:
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    dask.config.set(_LOCAL_SETTINGS)
    workers = size_workers(options)
    return LocalCluster(
        n_workers=workers.number if workers else 1,
        threads_per_worker=1,
        processes=workers is not None,
        memory_limit=workers.bytes_each if workers else None,
        host="127.0.0.1" if workers else None,
        dashboard_address=_LOOPBACK,
        worker_dashboard_address=_LOOPBACK,
        # No extension is needed, and the one for spans keeps a record of every burst of tasks for good.
        scheduler_kwargs={"dashboard": False, "extensions": {}},
        extensions={},
        silence_logs=logging.CRITICAL,
    )
