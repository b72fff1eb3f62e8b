"""Runs the examples of the pages on the Python API, exports and adding a model."""

import importlib
import os
import re
import shlex
import subprocess
import sys
from datetime import UTC, datetime

import pytest
import rasterio
from typer.testing import CliRunner

import assimilator
from assimilator.cli import demo_files
from assimilator.cli.app import app
from state.observations import Batch
from tests.cycle.regions import bench
from tests.support import ROOT, cli, growing, model_set, run_replay, write_geojson
from tests.toy_models import Buffer


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The start of the demo's first fire, with a cheap model in the place of the default one."""
    folder = tmp_path_factory.mktemp("manual")
    perimeters = demo_files.observations(datetime.now(UTC)).perimeters[:2]
    run_replay(folder / "demo-store", perimeters, model_set(blend=Buffer()))
    write_geojson(folder / "perimeters.geojson", growing())
    return folder


def test_the_python_api(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    exec("\n".join(examples("python-api", "python")), names)
    assert names["tomorrow"].dims == ("y", "x")
    assert 0 < names["reach"].chance[24] < 1
    assert set(re.findall(r"^\| `(\w+)", page("python-api").split("##")[0], re.M)) == set(assimilator.__all__)


def test_exports(folder, monkeypatch):
    monkeypatch.chdir(folder)
    importlib.import_module("assimilator.cli.commands.export")
    bench.run(
        folder / "store", Batch(detections=bench.hot_spots(bench.days("2020-01", "2020-03"))), name="colombia"
    )
    *exports, gdal = map(shlex.split, "".join(examples("export", "sh")).splitlines())
    for arguments in exports:
        done = CliRunner().invoke(app, arguments[1:], catch_exceptions=False)
        assert (folder / done.stdout.strip()).stat().st_size > 200
    with rasterio.open(gdal[1]) as raster:
        assert raster.lnglat() == pytest.approx((-121.2, 39.9), abs=0.1)


def test_a_model_from_outside_installs_and_beats_the_baseline(tmp_path):
    for name, text in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", page("adding-a-model"), re.DOTALL):
        (tmp_path / name).write_text(text)
    write_geojson(tmp_path / "perimeters.geojson", growing(radii=(1500, 1800, 2100)))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "--target", "site", "."], cwd=tmp_path, check=True
    )
    (tmp_path / "ring_model.py").unlink()
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    tried = subprocess.run([sys.executable, "try_ring.py"], capture_output=True, text=True, **there)
    assert 15 < float(tried.stdout) < 25, tried.stderr
    (replay,) = examples("adding-a-model", "sh")
    done = cli(*shlex.split(replay)[1:], "--workers", 0, **there)
    assert done.returncode == 0, done.stderr
    assert "persistence" in done.stdout
    assert assimilator.list_fires(tmp_path / "trial").skill["alder"] > 0.3
    assert assimilator.read_forecast(tmp_path / "trial", "alder").speed_m_h.item() == float(tried.stdout)
