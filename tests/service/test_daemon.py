import json
import re
import shutil
import signal
from datetime import UTC, datetime, timedelta

import psutil
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from assimilator.reading import store_summary
from assimilator.service import integrity
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from state.store import Store
from tests.service.conftest import HTTP, IN_PROCESS, INBOX
from tests.support import ROOT, cli, eventually, growing, run_replay


def recent(fire_id="alder", radii=(1500, 1800, 2300), lon=-120.0):
    return growing(fire_id, radii, lon, datetime.now(UTC).replace(microsecond=0) - timedelta(hours=23))


def test_a_dropped_file_yields_a_forecast_that_the_next_one_scores(service):
    service.configure(INBOX, 'credit = "County GIS"', HTTP, "[dask]\nworkers = 1")
    service.start()
    first, second, third = recent()
    service.drop(first, second)
    issued = datetime.fromisoformat(service.wait_for("forecast", fire="alder")["issued"])
    assert abs(datetime.now(UTC) - issued) < timedelta(minutes=5)
    service.drop(third)
    assert service.wait_for("forecast", count=2)["scored"] == 2

    family = [
        psutil.Process(service.process.pid),
        *psutil.Process(service.process.pid).children(recursive=True),
    ]
    listening = [c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"]
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}

    assert service.get("/api/credits").json()["data"] == ["County GIS"]
    assert service.get("/healthz").json() == {"state": "healthy", "problems": []}
    text = eventually(lambda: "brier_skill{" in (text := service.get("/metrics").text) and text)
    families = {family.name: family for family in text_string_to_metric_families(text)}
    assert families["assimilator_forecast_latency_seconds"].samples[-2].value == 2
    rules = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"][0]["rules"]
    used = {name for rule in rules for name in re.findall(r"assimilator_\w+", rule["expr"])}
    assert {name.removesuffix("_bucket") for name in used} <= families.keys()

    second_daemon = cli("run", service.config, env=service.environment)
    assert second_daemon.returncode == 1
    assert f"locked by process {service.process.pid}" in second_daemon.stderr

    service.stop()
    store = Store(service.store)
    assert store_summary.status(store)["service"]["state"] == "stopped"
    assert store.json("catalog.geojson")["features"][0]["properties"]["forecasts"].keys() == {
        "persistence",
        "buffer",
    }
    assert store.rows("fires/alder/updates") == 3
    assert list(integrity.problems(store)) == []


def test_once_finishes_the_work_names_a_failed_feed_and_repeats_nothing(service):
    service.configure(INBOX, '[[feeds]]\nname = "gone"\nkind = "folder"\npath = "config.toml"', IN_PROCESS)
    service.drop(*growing(radii=range(1500, 3000, 100)))
    for _ in range(2):
        result = cli("run", service.config, "--once", env=service.environment)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert "feed gone" in result.stderr
        record = FireRecord.load(Store(service.store), "alder")
        assert (record.steps, record.done, record.forecasts["buffer"]["row"]) == (15, 15, 0)
        assert Store(service.store).rows("mosaic") == 1


def test_sighup_loads_a_good_config_and_keeps_the_old_over_a_bad_one(service):
    service.configure(INBOX, HTTP, IN_PROCESS)
    service.start()
    service.configure(INBOX.replace("every", "evry"), HTTP, IN_PROCESS)
    service.process.send_signal(signal.SIGHUP)
    assert "did you mean 'every'" in service.wait_for("refused")["cause"]
    service.drop(*recent()[:1])
    service.wait_for("forecast")

    service.configure(
        INBOX, '[[feeds]]\nname = "gone"\nkind = "folder"\npath = "config.toml"', HTTP, IN_PROCESS
    )
    service.process.send_signal(signal.SIGHUP)
    service.wait_for("poll failed", feed="gone")
    eventually(lambda: service.get("/healthz").status_code == 503)
    assert "feed gone" in service.get("/healthz").json()["problems"][0]
    service.drop(*recent("birch", lon=20)[:1])
    service.wait_for("forecast", fire="birch")


def test_a_copy_taken_while_the_daemon_is_frozen_restores_to_a_working_store(service, tmp_path):
    service.configure(INBOX, IN_PROCESS)
    service.start()
    fires = [recent(f"fire-{n}", lon=n) for n in range(6)]
    service.drop(*(fire[0] for fire in fires))
    service.wait_for("forecast", count=2)
    service.process.send_signal(signal.SIGSTOP)
    eventually(lambda: psutil.Process(service.process.pid).status() == psutil.STATUS_STOPPED)
    shutil.copytree(service.store, tmp_path / "backup")
    service.process.send_signal(signal.SIGCONT)
    service.stop()

    shutil.rmtree(service.store)
    shutil.copytree(tmp_path / "backup", service.store)
    assert cli("run", service.config, "--once", env=service.environment).returncode == 0
    store = Store(service.store)
    assert [len(archive.fire_perimeters(store, fire_id)) for fire_id in store.fire_ids()] == [1] * 6
    assert [store.rows(f"fires/{fire_id}/forecast/buffer/0") for fire_id in store.fire_ids()] == [1] * 6
    assert cli("verify", service.store).returncode == 0


@pytest.mark.parametrize(("policy", "kept"), [('keep_every = "2d"', [0, 2, 6]), ("", [])])
def test_retention_thins_old_maps_and_keeps_observations_and_scores(service, policy, kept):
    store = run_replay(service.store, growing(radii=range(1500, 1516)))
    service.configure(INBOX, IN_PROCESS, f'[retention]\nafter = "4d"\n{policy}')
    assert cli("run", service.config, "--once", env=service.environment).returncode == 0
    forecast = store.open("fires/alder/forecast/buffer/0")
    present = forecast.burn_probability.isel(lead_time=0, x=0, y=0).notnull().values
    assert present.nonzero()[0].tolist() == [*kept, *range(7, 16)]
    assert forecast.area_quantile.notnull().all()
    assert (len(archive.fire_perimeters(store, "alder")), store.rows("fires/alder/scores")) == (16, 30)
    assert list(integrity.problems(store)) == []
    assert (
        json.loads((service.store / "catalog.geojson").read_text())["features"][0]["properties"]["status"]
        == "retired"
    )
