"""The files in `deploy/` agree with `init`, with the code, with the manual and with each other."""

import importlib
import re
import shlex
import shutil
import subprocess
import tomllib
from collections import Counter
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from assimilator.cli.app import app
from assimilator.cycle import cluster
from assimilator.service import config
from assimilator.service.feed_record import FeedRecord
from assimilator.service.monitor import Monitor
from assimilator.web import metrics
from state.observations import iso
from tests.support import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yml").read_text())
DAEMON, SCHEDULER, WORKER = (COMPOSE["services"][name] for name in ("daemon", "scheduler", "worker"))
CONFIG, IMAGE, UNIT = (
    (DEPLOY / name).read_text() for name in ("config.toml", "Dockerfile", "assimilator.service")
)
MANUAL = (ROOT / "docs/operations.md").read_text().replace("\\\n", "")


def initialised(command, folder):
    """The path that an `init` command names, and what it would write there."""
    importlib.import_module("assimilator.cli.commands.init")
    path, *flags = shlex.split(command)
    assert CliRunner().invoke(app, ["init", str(folder / "config.toml"), *flags]).exit_code == 0
    return path, (folder / "config.toml").read_text()


@pytest.mark.parametrize("advice", [CONFIG, MANUAL], ids=["config", "manual"])
def test_the_advice_to_use_init_writes_the_stacks_config(tmp_path, advice):
    area = ",".join(map(str, tomllib.loads(CONFIG)["area"]))
    command = re.search(r"assimilator init (.* --compose .*)", advice)[1].replace("W,S,E,N", area)
    assert initialised(command, tmp_path) == ("deploy/config.toml", CONFIG)


def test_the_config_fits_the_stack_and_the_image():
    loaded = config.load(DEPLOY / "config.toml")
    assert {"firms", "open-meteo", "terrain"} <= {feed.kind for feed in loaded.feeds}

    host, port = config.address(loaded.http.listen)
    assert (host, DAEMON["ports"]) == ("0.0.0.0", [f"127.0.0.1:{port}:{port}"])
    assert f":{port}/healthz" in DAEMON["healthcheck"]["test"][-1]

    scheduler_port = SCHEDULER["command"][SCHEDULER["command"].index("--port") + 1]
    assert loaded.dask.address == f"tcp://scheduler:{scheduler_port}" == WORKER["command"].split()[2]
    assert set(DAEMON["networks"]) > set(SCHEDULER["networks"]) == set(WORKER["networks"])

    mounts = dict(volume.split(":")[:2] for volume in DAEMON["volumes"])
    assert loaded.store.startswith(f"{mounts['store']}/")
    assert re.search(rf"install -d -o assimilator .*{mounts['store']}\b", IMAGE)
    assert f'"run", "{mounts["./config.toml"]}"]' in IMAGE


def test_every_key_that_we_suggest_reaches_the_daemon_and_no_worker():
    suggested = set(re.findall(r'key_env = "(\w+)"', CONFIG + (ROOT / "docs/feeds.md").read_text()))
    suggested |= set(re.findall(r"AWS_\w+", (ROOT / "docs/store.md").read_text()))
    assert suggested - set(DAEMON["environment"]) == {"COUNTY_TOKEN"}  # a name of the user's own
    assert f"/deploy/{DAEMON['env_file'][0]['path']}" in (ROOT / ".gitignore").read_text().split()
    for service in (SCHEDULER, WORKER):
        assert "env_file" not in service
        assert not suggested & set(service["environment"])


def test_the_stacks_dask_is_set_as_the_local_one_is():
    given = SCHEDULER["environment"] | WORKER["environment"]
    for key, value in cluster._LOCAL_SETTINGS.items():
        if ".memory." in key or key.endswith("allowed-failures"):
            assert given["DASK_" + key.upper().replace(".", "__").replace("-", "_")] == str(value)


def test_the_manuals_config_fits_the_unit(tmp_path):
    path, text = initialised(re.search(r"bin/assimilator init (.*)", MANUAL)[1], tmp_path)
    assert f"assimilator run {path}\n" in UNIT
    writable = re.search(r"StateDirectory=(.*)", UNIT)[1]
    assert tomllib.loads(text)["store"].startswith(f"/var/lib/{writable}/")


FEEDS = {  # a table, the days since its newest observation, and whether that is overdue
    "hot-spots": ('kind = "firms"', 3, True),
    "fresh": ('kind = "firms"', 1, False),
    "never-heard": ('kind = "wfigs"', None, False),
    "monthly": ('kind = "cds", key = "k"', 70, False),
    "missed-a-month": ('kind = "cds", key = "k"', 95, True),
    "ended": ('kind = "cds", key = "k", dataset = "gfas"', 400, False),
    "no-fires": ('kind = "open-meteo"', 100, False),
    "weekly": ('kind = "folder", path = ".", longest_silence = "8d"', 7, False),
}
OVERDUE = [name for name, (*_, overdue) in FEEDS.items() if overdue]


class NoRecords(dict):
    left_out = property(lambda _: Counter())


@pytest.fixture
def samples(tmp_path):
    tables = ", ".join(f'{{name = "{name}", {table}}}' for name, (table, *_) in FEEDS.items())
    (tmp_path / "a.toml").write_text(f'store = "s"\nfire_models = ["persistence"]\nfeeds = [{tables}]')
    now = datetime.now(UTC)
    records = [
        FeedRecord(name, "", newest_observation=days and iso(now - timedelta(days)))
        for name, (_, days, _) in FEEDS.items()
    ]
    no_fires = SimpleNamespace(records=NoRecords(), longest_wait=float)
    health_report = Monitor().measure(config.load(tmp_path / "a.toml"), records, no_fires, 0, 0, [])
    families = text_string_to_metric_families(metrics.render(health_report).decode())
    return {
        family.name: {sample.labels["feed"]: sample.value for sample in family.samples}
        for family in families
        if family.name.startswith("assimilator_feed_")
    }


def test_each_feed_states_the_silence_that_is_normal_for_it(samples):
    ages, allowed = (samples[f"assimilator_feed_{name}_seconds"] for name in ("data_age", "longest_silence"))
    assert [name for name in allowed if allowed[name] < ages[name] < float("inf")] == OVERDUE


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus")
def test_prometheus_alerts_on_overdue_news_alone(samples, tmp_path):
    series = [
        {"series": f'{metric}{{feed="{feed}"}}', "values": " ".join([f"{value:.0f}".title()] * 90)}
        for metric, values in samples.items()
        for feed, value in values.items()
    ]
    alerts = [
        {
            "exp_labels": {"feed": feed, "severity": "ticket"},
            "exp_annotations": {"summary": f"Feed {feed} answers, but its news is overdue."},
        }
        for feed in OVERDUE
    ]
    expected = [{"eval_time": "80m", "alertname": "FeedHasNoNews", "exp_alerts": alerts}]
    case = {"interval": "1m", "input_series": series, "alert_rule_test": expected}
    trial = {"rule_files": [str(DEPLOY / "alerts.yml")], "tests": [case]}
    (tmp_path / "trial.yml").write_text(yaml.safe_dump(trial))
    result = subprocess.run(
        ["promtool", "test", "rules", tmp_path / "trial.yml"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
