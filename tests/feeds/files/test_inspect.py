import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import assimilator.cli.commands.inspect  # noqa: F401
from assimilator.cli.app import app
from feeds.files import ReadOptions
from feeds.files.summary import summarise
from tests.feeds.files.samples import TABLE, TIME, feature, geojson, square, write


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


def test_json_and_text(tmp_path):
    path = write(tmp_path, TABLE + "1,2\n")
    summary = json.loads(inspect(path, "--json").stdout)
    assert (summary["kind"], summary["records"]) == ("detections", 3)
    assert (summary["first_time"], summary["last_time"]) == ("2020-08-01T00:56:00Z", "2020-09-02T23:59:00Z")
    assert summary["bbox"] == [-147.75, -12.125, 131.25, 64.2]
    assert f"{path}, row 5: it has 2 fields" in inspect(path).stdout


def test_a_time_with_no_zone_is_shown_as_stated(tmp_path):
    path = write(tmp_path, geojson(feature(time="2020-08-14 03:30")))
    summary = json.loads(inspect(path, "--json").stdout)
    assert (summary["first_time"], summary["stated_time"]) == (None, "2020-08-14T03:30:00")
    assert json.loads(inspect(path, "--json", "--timezone", "America/Phoenix").stdout)["first_time"] == TIME


def test_a_box_across_the_antimeridian(tmp_path):
    path = write(tmp_path, geojson(feature(square(179.5, 60, 1), time=TIME)))
    assert summarise(path, ReadOptions())["bbox"] == [179.5, 60, -179.5, 61]


@pytest.mark.parametrize("flag", ["--timezone", "--date-order", "--crs", "--encoding", "--threshold"])
def test_a_bad_option_is_named(flag):
    assert str(inspect("a", flag, "nonsense").exception).startswith(f"{flag}: ")


def test_bad_input_is_one_line_and_a_failure(tmp_path):
    path = write(tmp_path, "{")
    done = subprocess.run(
        [sys.executable, "-m", "assimilator", "inspect", path], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert str(path) in done.stderr
