"""The product as users install it, away from the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, growing, write_geojson


def install(source, target):
    """Dependencies come from the environment, so nothing is downloaded."""
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", target, source], check=True)
    return os.environ | {"PYTHONPATH": str(target), "PYTHONDONTWRITEBYTECODE": "1"}


def run(*arguments, **options):
    result = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_wheel_runs_the_demo_and_writes_nothing_into_its_install(tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    site = tmp_path / "site"
    environment = install(next(tmp_path.glob("*.whl")), site) | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    there, installed = {"cwd": tmp_path, "env": environment}, set(site.rglob("*"))
    assert str(site) in run(sys.executable, "-c", "import assimilator; print(assimilator.__file__)", **there)
    assert (site / "assimilator/web/static/index.html").exists()

    output = run(site / "bin/assimilator", "demo", "--store", "demo-store", **there)
    assert "serve demo-store" in output
    assert "Failures" not in output
    assert (tmp_path / re.search(r"burned: (.*)", output)[1]).read_bytes().startswith(b"\x89PNG")
    scores = json.loads(run(site / "bin/assimilator", "scores", "demo-store", "--json", **there))
    assert {row["model"] for row in scores["fires"]} == {
        "persistence",
        "level-set",
        "automaton",
        "front",
        "blend",
    }
    assert set(site.rglob("*")) == installed

    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/store.md").read_text(), re.S)[1]
    assert run(sys.executable, "-c", example, cwd=tmp_path).endswith("(simulated) 1.0\n")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_an_install_from_a_git_url_replays(tmp_path):
    environment = install(f"git+{ROOT.as_uri()}", tmp_path / "site")
    file = write_geojson(tmp_path / "fire.geojson", growing())
    replay = ["replay", file, "--store", "store", "--models", "persistence", "--workers", 0]
    assert "persistence" in run(tmp_path / "site/bin/assimilator", *replay, cwd=tmp_path, env=environment)
    assert (tmp_path / "store/fires/alder/forecast/persistence/0/.zmetadata").exists()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_unit(tmp_path):
    unit = (ROOT / "deploy/assimilator.service").read_text()
    (tmp_path / "assimilator.service").write_text(
        unit.replace("/opt/assimilator/bin/assimilator", sys.executable)
    )
    result = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "assimilator.service"], capture_output=True, text=True
    )
    assert result.returncode == 0
    assert "assimilator.service" not in result.stdout + result.stderr


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from assimilator.cli import main; sys.argv = ['assimilator', '--help']\n"
        "try: main()\n"
        "except SystemExit: print(sorted({'numpy', 'dask', 'xarray', 'numba'} & sys.modules.keys()))"
    )
    assert run(sys.executable, "-c", code).endswith("[]\n")
