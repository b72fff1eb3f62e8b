import threading
import time

import boto3
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

from assimilator.service import integrity
from state import s3, tables
from state.errors import StoreError
from state.store import Store
from state.writer import Writer
from tests.support import growing, run_replay


@pytest.fixture
def server():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield server
    server.stop()


@pytest.fixture
def bucket(server, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
    for key, value in {
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
    }.items():
        monkeypatch.setenv(f"AWS_{key}", value)
    name = f"fires-{time.monotonic_ns()}"
    boto3.client("s3").create_bucket(Bucket=name)
    return f"s3://{name}/season"


def refuse_writes(server, key, before_refusing, times):
    """The server answers 503 to so many writes of a key."""
    moto, refusals = server._server.app, iter(range(times))

    def app(request, respond):
        is_write = request["REQUEST_METHOD"] == "PUT" and request["PATH_INFO"].endswith(key)
        if not is_write or next(refusals, None) is None:
            return moto(request, respond)
        before_refusing()
        respond("503 Slow Down", [("Content-Length", "0")])
        return []

    server._server.app = app


def test_a_resumed_replay_on_s3_equals_one_in_a_folder(bucket, tmp_path):
    perimeters = growing(radii=(1500, 1700, 1800))
    run_replay(bucket, perimeters[:2])
    remote, local = run_replay(bucket, perimeters), run_replay(tmp_path, perimeters)
    assert remote.json("catalog.geojson") == local.json("catalog.geojson")
    for path in ("fires/alder/forecast/buffer/0", "fires/alder/scores"):
        assert remote.open(path).load().identical(local.open(path).load())
    assert list(integrity.problems(remote)) == []


def test_an_append_fetches_nothing_and_arrays_own_metadata_follows_even_after_a_crash(server, bucket):
    moto, asked = server._server.app, []
    server._server.app = lambda request, respond: (
        asked.append(request["REQUEST_METHOD"]) or moto(request, respond)
    )
    crashed = Writer(bucket)
    for number in range(3):
        asked.clear()
        with crashed.commit() as commit:
            commit.append(tables.records("log", [{"number": number, "same": 1}]))
    assert asked == ["PUT"] * 3  # the journal, a chunk and the consolidated metadata
    assert Store(bucket).open("log").number.values.tolist() == [0, 1, 2]
    assert Store(bucket).open("log").attrs["Conventions"] == "CF-1.10"
    crashed._clear_journal()
    crashed._release()
    Writer(bucket).close()
    assert Store(bucket).json("log/same/.zarray")["shape"] == [3]
    unconsolidated = xr.open_zarr(Store(bucket).backend.zarr_store("log"), consolidated=False)
    assert unconsolidated.number.values.tolist() == [0, 1, 2]


def test_the_lease_is_renewed_and_refuses_a_second_writer_until_released(bucket, monkeypatch):
    monkeypatch.setattr(s3, "LEASE_SECONDS", 6.0)
    with Writer(bucket):
        time.sleep(6.5)
        with pytest.raises(StoreError, match="locked by process"):
            Writer(bucket)
    Writer(bucket).close()


def test_a_lapsed_lease_is_taken_over_and_its_old_holder_writes_no_more(bucket, monkeypatch):
    monkeypatch.setattr(s3, "LEASE_SECONDS", 6.0)
    frozen = Writer(bucket)
    monkeypatch.setattr(frozen.backend, "_write_lease", lambda *_: None)
    time.sleep(6.5)
    with Writer(bucket), pytest.raises(OSError, match="lease has lapsed"), frozen.commit() as commit:
        commit.put("late", b"")
    frozen.close()
    assert Store(bucket).get("late") is None


def test_a_renewal_whose_reply_was_lost_recovers_and_a_takeover_is_fatal(bucket):
    with Writer(bucket) as writer:
        backend, holder = writer.backend, writer.json(".lease")["holder"]
        stale = backend._lease_tag
        backend._write_lease(holder, 60)
        backend._lease_tag = stale
        backend._renew_lease(holder)
        backend.put_durably("still-ours", b"")
        stale = backend._lease_tag
        backend._write_lease("another", 60)
        backend._lease_tag = stale
        backend._renew_lease(holder)
        with pytest.raises(StoreError, match="taken over by another"):
            backend.put_durably("late", b"")


def test_a_write_that_hangs_is_given_up_before_another_writer_can_start(server, bucket, monkeypatch):
    monkeypatch.setattr(s3, "LEASE_SECONDS", 6.0)
    answer = threading.Event()
    refuse_writes(server, "slow", answer.wait, times=9)
    cut_off = Writer(bucket)
    monkeypatch.setattr(cut_off.backend, "_write_lease", lambda *_: None)
    try:
        with pytest.raises(OSError, match="lease has lapsed"):
            cut_off.backend.put_durably("slow", b"")
        assert time.time() < cut_off.json(".lease")["expires"]
    finally:
        answer.set()
        cut_off.close()


def test_a_failed_write_is_retried_and_keeps_the_lease_until_it_can_no_longer_land(server, bucket):
    refuse_writes(server, "busy", lambda: None, times=2)
    with Writer(bucket) as writer:
        writer.backend.put_durably("busy", b"landed")
    assert Store(bucket).get("busy") == b"landed"
    with pytest.raises(StoreError, match="locked by process"):
        Writer(bucket)


@pytest.mark.parametrize("clock", [0, 1], ids=["monotonic", "wall"])
def test_no_write_starts_unless_it_ends_within_the_lease(bucket, monkeypatch, clock):
    with Writer(bucket) as writer:
        monkeypatch.setattr(writer.backend, "_write_lease", lambda *_: None)
        now = list(writer.backend._leased)
        monkeypatch.setattr(s3, "_clocks", lambda: now)
        now[clock] += 24  # 36 s are left: 20 for the write, and 15 for clocks that disagree
        writer.backend.put_durably("in-time", b"")
        now[clock] += 2
        with pytest.raises(OSError, match="lease has lapsed"):
            writer.backend.put_durably("late", b"")
