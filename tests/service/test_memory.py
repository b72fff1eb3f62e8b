from types import SimpleNamespace

import pytest

from assimilator.cycle import cluster, memory_limit
from assimilator.cycle.cluster import DaskOptions, size_workers
from assimilator.cycle.pool import Pool
from state.errors import InputError

GB = 10**9


def machine(monkeypatch, cores, gigabytes):
    monkeypatch.setattr(cluster, "CPU_COUNT", cores)
    monkeypatch.setattr(memory_limit, "usable_bytes", lambda: int(gigabytes * GB))


@pytest.mark.parametrize(
    ("cores", "gigabytes", "options", "number", "each", "warns"),
    [
        (16, 4, {}, 3, 1, False),
        (16, 4, {"workers": 1}, 1, 3, False),
        (16, 4, {"workers": 6}, 6, 0.5, True),
        (2, 64, {}, 2, 24, False),
        (4, 1, {}, 1, 0.5, True),
        (16, 8, {"worker_memory": "2GB"}, 3, 2, False),
        (16, 4, {"worker_memory": "2GB", "workers": 4}, 4, 2, True),
    ],
)
def test_workers_are_sized_by_memory(monkeypatch, cores, gigabytes, options, number, each, warns):
    machine(monkeypatch, cores, gigabytes)
    workers = size_workers(DaskOptions(**options))
    assert (workers.number, workers.bytes_each / GB, bool(workers.warning)) == (number, each, warns)


@pytest.mark.parametrize(("gigabytes", "workers", "advice"), [(4, 16, 3), (0.8, None, 0), (0.3, None, 0)])
def test_too_little_memory_is_refused_before_any_work(monkeypatch, gigabytes, workers, advice):
    machine(monkeypatch, 16, gigabytes)
    with pytest.raises(InputError, match=rf"{gigabytes:.1f} GB of memory .* \(--workers\) to {advice}$"):
        Pool(DaskOptions(workers=workers))
    Pool(DaskOptions(workers=advice))
    Pool(DaskOptions(address="tcp://127.0.0.1:1"))


def test_a_real_worker_gets_its_share(monkeypatch):
    machine(monkeypatch, 16, 2)
    with Pool(DaskOptions()) as pool:
        assert pool.vacancies() == 1
        assert [worker.memory_limit for worker in pool._cluster.scheduler.workers.values()] == [1.5 * GB]


@pytest.mark.parametrize(
    ("membership", "files", "gigabytes"),
    [
        ("0::/", {"memory.max": 2 * GB, "memory.high": "max", "memory.low": GB}, 2),
        ("0::/a.slice/b.service", {"a.slice/b.service/memory.max": "max", "a.slice/memory.max": 3 * GB}, 3),
        ("0::/b.service", {"b.service/memory.max": 4 * GB, "b.service/memory.high": 3 * GB}, 3),
        ("5:cpu:/\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": GB}, 1),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, 8),
        (None, {}, 8),
    ],
)
def test_the_limit_of_a_container_or_unit_counts(monkeypatch, tmp_path, membership, files, gigabytes):
    monkeypatch.setattr(memory_limit.psutil, "virtual_memory", lambda: SimpleNamespace(total=8 * GB))
    contents = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, content in (contents | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert memory_limit.usable_bytes(tmp_path) == gigabytes * GB
