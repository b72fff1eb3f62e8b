"""Runs `examples/`, and the offline commands of the first forecast."""

import importlib
import re
import runpy
import shlex
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

import assimilator
from assimilator.cli import demo_files
from assimilator.cli.app import app
from feeds.conformance import check_http_feed
from tests.support import ROOT, model_set, run_replay
from tests.toy_models import Buffer

EXAMPLES = ROOT / "examples"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A checkout after the demo, with the end of its first fire and a cheap model as the default one."""
    folder = tmp_path_factory.mktemp("examples")
    (folder / "examples").symlink_to(EXAMPLES)
    perimeters = demo_files.observations(datetime.now(UTC)).perimeters[7:9]
    run_replay(folder / "demo-store", perimeters, model_set(blend=Buffer()))
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    """The lines that a script prints, when run as the README says."""

    def run(script):
        command = re.search(rf"`python (examples/{script}.*)`", (EXAMPLES / "README.md").read_text())[1]
        monkeypatch.chdir(folder)
        monkeypatch.setattr("sys.argv", shlex.split(command))
        runpy.run_path(f"examples/{script}", run_name="__main__")
        return capsys.readouterr().out.splitlines()

    return run


def test_the_mosaic_gives_a_rising_chance_near_a_fire(run):
    chances = [float(line.split()[-1].rstrip("%")) for line in run("read_mosaic.py")[1:]]
    assert chances == sorted(chances)
    assert chances[0] == 0 < chances[-1]


def test_assets_rank_from_the_unknown_and_the_burnt_to_the_distant(run):
    _, _, unknown, burnt, *_, distant = run("rank_assets.py")
    assert re.search("Unsurveyed pump +NaN .* no_position", unknown)
    assert re.search("Ridge mast +1.0.* demo-alder-ridge", burnt)
    assert re.search("Valley depot +0.0.* outside", distant)


def test_the_feed_conforms():
    feed = runpy.run_path(EXAMPLES / "lookout_feed/lookout_feed.py")["LookoutFeed"]
    reply = b'{"sightings": [{"time": 1723723200, "lon": -120.5, "lat": 38.5, "megawatts": 12.5}]}'
    assert check_http_feed(feed, reply).detections.frp.tolist() == [12.5]


def test_the_model_forecasts_growth(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "ring_model")
    model = importlib.import_module("ring_model").Ring(members=5)
    areas = assimilator.run_model(EXAMPLES / "perimeters.geojson", model).area_quantile.sel(quantile=0.5)
    assert areas.sel(lead_time=72).item() > 1.1 * areas.sel(lead_time=0).item()


@pytest.mark.parametrize(("package", "page"), [("lookout_feed", "feed"), ("ring_model", "model")])
def test_a_plug_in_is_the_one_that_the_manual_shows(package, page):
    """Other tests install those of the manual."""
    manual = (ROOT / f"docs/adding-a-{page}.md").read_text()
    for name in (f"{package}.py", "pyproject.toml"):
        assert f"\n{(EXAMPLES / package / name).read_text()}```" in manual


def test_the_first_forecast_writes_its_files(folder, monkeypatch):
    monkeypatch.chdir(folder)
    page = (ROOT / "docs/first-forecast.md").read_text()
    for command, rest in re.findall(r"^assimilator (export|exposure|inspect|replay|init) (.*)", page, re.M):
        importlib.import_module(f"assimilator.cli.commands.{command}")
        cheaply = ["--models", "persistence", "--workers", "0"] if command == "replay" else []
        done = CliRunner().invoke(app, [command, *shlex.split(rest), *cheaply], catch_exceptions=False)
        assert done.exit_code == 0, done.output
    for name in ("alder.tif", "at-risk.csv", "forecast.png", "assimilator.toml"):
        assert (folder / name).stat().st_size > 200
