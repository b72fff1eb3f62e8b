"""A dask scheduler, workers and an S3 server on loopback, each a process of its own. Needs none of our code."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
from distributed import Client

_KEY = "benchmark"


@dataclass
class Cluster:
    address: str
    scheduler: psutil.Process
    workers: list[psutil.Process]


def cpu_seconds(*processes: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


@contextmanager
def running(*arguments: str, program: str = "", **options: object) -> Iterator[psutil.Popen]:
    """A Python module, or else a program, which is stopped at the end."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(
        [*([program] if program else [sys.executable, "-m"]), *arguments], **quiet | options
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()


@contextmanager
def dask_cluster(workers: int, threads_each: int = 1) -> Iterator[Cluster]:
    port, alone = free_port(), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    threads = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    threads["MALLOC_TRIM_THRESHOLD_"] = str(2**28)  # as in deploy/compose.yml
    worker = [
        "dask",
        "worker",
        address,
        f"--nthreads={threads_each}",
        "--no-nanny",
        "--memory-limit=0",
        *alone,
    ]
    with ExitStack() as stack:
        scheduler = stack.enter_context(running("dask", "scheduler", "--port", str(port), *alone))
        wait_for(port)
        started = [stack.enter_context(running(*worker, env=os.environ | threads)) for _ in range(workers)]
        with Client(address, timeout=120) as client:
            client.wait_for_workers(workers, timeout=300)
        yield Cluster(address, scheduler, started)


@contextmanager
def s3_server(minio: str, folder: Path) -> Iterator[tuple[psutil.Popen, str]]:
    """MinIO if its program is given, else moto. Also yields a store's URL."""
    port = free_port()
    if minio:
        settings = {"ROOT_USER": _KEY, "ROOT_PASSWORD": _KEY, "BROWSER": "off", "UPDATE": "off"}
        server = running(
            *("server", "--address", f"127.0.0.1:{port}", "--certs-dir", f"{folder}/certs", f"{folder}/data"),
            program=minio,
            env=os.environ | {f"MINIO_{name}": value for name, value in settings.items()},
        )
    else:
        server = running("moto.server", "-H", "127.0.0.1", "-p", str(port))
    with server as process:
        wait_for(port)
        yield process, use_s3(port)


def use_s3(port: int) -> str:
    """Points this process and its children at a server on loopback, and returns a store's URL in a new bucket."""
    import boto3

    os.environ |= {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": _KEY,
        "AWS_SECRET_ACCESS_KEY": _KEY,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    boto3.client("s3").create_bucket(Bucket="fires")
    return "s3://fires/store"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(port: int, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port)).close()
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)
