"""Nothing accepted is lost or counted twice, whatever breaks."""

import resource
import signal
import socket
import subprocess
import sys

import pytest

from assimilator.cycle.fires import task_input
from assimilator.reading import store_summary
from assimilator.service import integrity
from assimilator.storage.fires import archive
from benchmarks.crash_loop import survive
from benchmarks.stores import fingerprint, read_newest_forecasts
from state.store import Store
from tests.service.conftest import HTTP, IN_PROCESS, INBOX
from tests.service.test_daemon import recent
from tests.support import eventually, growing, model_set, run_replay
from tests.toy_models import Buffer, Faulty

JUMPING_CLOCK = """
import signal, time, time_machine
from assimilator.cli import main
clock = time_machine.travel(time.time()).start()
signal.signal(signal.SIGUSR1, lambda *_: clock.shift(400 * 86400))
signal.signal(signal.SIGUSR2, lambda *_: clock.shift(-400 * 86400))
main()
"""


def test_kill_9_at_random_moments_leaves_the_forecasts_of_an_unbroken_run(tmp_path):
    verdict = survive(tmp_path, model_set(), kills=12, perimeters=6)
    assert verdict.faults == ()
    assert verdict.kills >= 12
    assert verdict.reads > 0


@pytest.mark.parametrize(
    ("fault", "dask"), [("die", {}), ("hang", {"task_timeout": "15s"}), ("bloat", {"worker_memory": "700MB"})]
)
def test_a_worker_that_dies_hangs_or_runs_out_of_memory_changes_no_forecast(tmp_path, fault, dask):
    trigger, perimeters = tmp_path / "trigger", growing()[:2] + growing("east", lon=20)[:2]
    models = model_set(faulty=Faulty(fault=fault, trigger=trigger))
    run_replay(tmp_path / "calm", perimeters, models)
    trigger.touch()
    store = run_replay(tmp_path / "hurt", perimeters, models, workers=1, **dask)
    assert not trigger.exists()
    assert store_summary.status(store)["failures"] == []
    assert fingerprint(tmp_path / "hurt") == fingerprint(tmp_path / "calm")


def test_a_model_that_always_kills_its_worker_is_found_and_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(task_input, "PLAIN_TRIES", 1)
    store = run_replay(
        tmp_path, growing()[:2], model_set(buffer=Buffer(), faulty=Faulty(fault="die")), workers=1
    )
    assert store.rows("fires/alder/forecast/buffer/0") >= 1
    assert store.rows("fires/alder/updates") == 2
    (failure,) = store_summary.status(store)["failures"]
    assert (failure["model"], "worker died" in failure["cause"]) == ("faulty", True)


def test_a_damaged_forecast_goes_unscored_and_holds_nothing_up(tmp_path):
    run_replay(tmp_path, growing()[:1])
    (tmp_path / "fires/alder/forecast/buffer/0/burn_probability/0.0.0.0").write_bytes(b"rubbish")
    store = run_replay(tmp_path, growing()[:2] + growing("east", lon=20)[:2])
    assert store.rows("fires/east/updates") == 2
    assert store.rows("fires/alder/updates") == 2
    assert store.open("fires/alder/scores").model.values.tolist() == ["persistence"]


def test_a_fire_whose_observations_are_damaged_is_parked_and_the_others_go_on(tmp_path):
    run_replay(tmp_path, growing()[:1])
    for key in ("checkpoint", "observations/perimeters/geometry/0.0"):
        assert (tmp_path / "fires/alder" / key).exists()
        (tmp_path / "fires/alder" / key).write_bytes(b"rubbish")
    store = run_replay(tmp_path, growing()[:2] + growing("east", lon=20)[:2])
    assert store.rows("fires/east/updates") == 2
    (failure,) = store_summary.status(store)["failures"]
    assert (failure["fire"], failure["model"], failure["count"]) == ("alder", "task", 4)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_disk_that_takes_no_more_stops_nothing_but_writing(service):
    service.configure(INBOX, HTTP, IN_PROCESS)
    service.start()
    first, second, _ = recent()
    service.drop(first)
    service.wait_for("forecast")
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (200, resource.RLIM_INFINITY))
    service.drop(second)
    service.wait_for("cannot be written", count=2)
    assert service.get("/healthz").status_code == 503
    assert read_newest_forecasts(service.store) == 2
    assert len(service.logged("forecast")) == 1
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    service.wait_for("forecast", count=2)
    eventually(lambda: service.get("/healthz").status_code == 200)
    service.stop()
    assert len(archive.fire_perimeters(Store(service.store), "alder")) == 2
    assert list(integrity.problems(Store(service.store))) == []


def test_polling_and_forecasting_go_on_when_the_clock_jumps_ahead_and_back(service):
    service.configure(INBOX, IN_PROCESS)
    service.start(launcher=[sys.executable, "-c", JUMPING_CLOCK])
    for count, (perimeter, jump) in enumerate(
        zip(recent(), (None, signal.SIGUSR1, signal.SIGUSR2), strict=True)
    ):
        if jump:
            service.process.send_signal(jump)
            service.wait_for("clock has jumped", count=count)
        service.drop(perimeter)
        service.wait_for("forecast", count=count + 1)
    before, ahead, back = (line["issued"] for line in service.logged("forecast"))
    assert before < back < ahead
    assert service.logged("forecast")[-1]["scored"] == 2


def test_an_outside_cluster_that_cannot_see_the_store_may_be_restarted(service, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    # An empty folder is mounted over the store, for the worker alone.
    blind = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs none "$0" && exec "$@"',
        service.store,
    ]
    service.store.mkdir()
    if sys.platform != "linux" or subprocess.run([*blind, "true"], **quiet).returncode:
        pytest.skip("needs a mount namespace")

    def start_cluster():
        dask = [sys.executable, "-m", "dask"]
        worker = [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *local]
        return [
            service.spawn([*dask, "scheduler", "--host", address, *local], **quiet),
            service.spawn([*blind, *worker], **quiet),
        ]

    trigger = tmp_path / "trigger"
    options = f'[models.faulty]\nfault = "hang"\ntrigger = "{trigger}"'
    service.configure(f'dask = "{address}"', INBOX, options, models=("faulty",))
    cluster = start_cluster()
    service.start()
    first, second, _ = recent()
    service.drop(first)
    service.wait_for("forecast")
    trigger.touch()
    service.drop(second)
    eventually(lambda: not trigger.exists())
    for process in cluster:
        process.kill()
        process.wait()
    start_cluster()
    service.wait_for("forecast", count=2)
    service.stop()
    assert service.logged("failed") == []
    assert Store(service.store).rows("fires/alder/updates") == 2
