import subprocess
import sys

import pytest

from tests.support import ROOT


def run(*arguments):
    return subprocess.run([sys.executable, "-m", *arguments], cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("package", "script", "helper"),
    [("benchmarks", "front_speed", "timing"), ("validation", "level_set_paper", "fire_sets")],
)
def test_scripts_are_listed_with_their_summaries_and_helpers_are_not(package, script, helper):
    listed = dict(line.split(maxsplit=1) for line in run(package).stdout.splitlines() if line)
    assert script in listed
    assert helper not in listed


def test_a_part_gets_its_arguments():
    result = run("benchmarks", "crash_loop", "--help")
    assert result.returncode == 0
    assert "crash_loop" in result.stdout


def test_an_unknown_part_is_refused_with_the_known_ones():
    result = run("validation", "nothing")
    assert result.returncode == 2
    assert "level_set_paper" in result.stderr
