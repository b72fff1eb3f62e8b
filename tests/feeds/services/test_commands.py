import json
import re
import sys
import tomllib
from pathlib import Path

import pytest

from assimilator import plugins
from assimilator.cli import main
from assimilator.service import config
from tests.feeds.services.polling import collection, square
from tests.feeds.services.server import Answer

EVERYWHERE = ["firms", "open-meteo", "terrain"]
QUICK = 'fire_models = ["persistence"]\n'  # the others take seconds to import


def load(path):
    quick = Path(path).with_suffix(".quick")
    quick.write_text(QUICK + Path(path).read_text())
    return config.load(quick)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["assimilator", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize(
    ("area", "kinds"),
    [
        ("-125,32,-114,42", ["wfigs", "wfigs-incidents", "firis", "feds", "goes"]),
        ("-120,50,-110,60", ["cwfis", "feds", "goes"]),
        ("19,34,29,42", ["effis"]),
        ("141,-38,154,-28", ["nsw-rfs"]),
        ("176,-20,-178,-15", []),
    ],
)
def test_init_chooses_the_feeds_that_cover_the_area(run, area, kinds):
    assert run("init", "--area", area)[0] == 0
    written = load("assimilator.toml")
    assert [feed.kind for feed in written.feeds] == kinds + EVERYWHERE
    assert written.area == tuple(map(float, area.split(",")))


def test_the_settings_that_init_comments_out_are_valid(run):
    run("init", "a.toml", "--area=-180,-90,180,90", "--store", 'odd "name"\\')
    Path("b.toml").write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", Path("a.toml").read_text()))
    plain, full = load("a.toml"), load("b.toml")
    assert [feed.every for feed in full.feeds[:-1]] == [feed.every for feed in plain.feeds]
    assert (full.feeds[-1].kind, Path(full.store).name) == ("folder", 'odd "name"\\')


def test_init_replaces_a_file_only_when_asked(run):
    Path("a.toml").write_text("mine")
    status, _, error = run("init", "a.toml", "--area", "1,2,3,4")
    assert (status, "--force" in error, Path("a.toml").read_text()) == (1, True, "mine")
    assert run("init", "a.toml", "--area", "1,2,3,4", "--force")[0] == 0
    assert load("a.toml").area == (1, 2, 3, 4)


@pytest.mark.parametrize("area", ["1,2,3", "32,-125,42,-114", "-114,32,-125,42", "nan,1,2,3"])
def test_init_refuses_a_bad_area(run, area):
    status, _, error = run("init", "--area", area)
    assert (status, error.count("\n"), list(Path().iterdir())) == (1, 1, [])


def write_config(**feeds):
    tables = "".join(
        f'[[feeds]]\nkind = "{kind.replace("_", "-")}"\n{keys}\n' for kind, keys in feeds.items()
    )
    Path("a.toml").write_text(f'{QUICK}store = "store"\n{tables}')


def test_check_shows_deliveries_and_tries_weather_at_a_fire_that_it_found(run, server, other_server):
    server.answer(
        collection(square(23, 38, name="Red\x1b[31m"), {"geometry": None, "properties": {"name": "Lost"}})
    )
    hourly = {"time": ["2026-01-01T00:00"], "wind_speed_10m": [3]}
    other_server.answer({"hourly": hourly, "hourly_units": {"wind_speed_10m": "m/s"}})
    write_config(
        open_meteo=f'url = "{other_server.url}"', geojson=f'url = "{server.url}"\nname_field = "name"'
    )
    status, shown, _ = run("check", "a.toml")
    assert status == 0
    for expected in (
        "perimeter: 1 record",
        "fires: Red",
        "1 set aside: it has no polygon",
        "Lost",
        "weather: 1",
    ):
        assert expected in shown
    assert "\x1b" not in shown
    assert other_server.seen[0].query["longitude"] == "23"
    assert [path.name for path in Path().iterdir()] == ["a.toml"]


def test_check_fails_for_a_failed_feed_and_not_for_an_empty_one(run, server, other_server):
    server.answer(collection())
    other_server.answer(lambda seen: Answer(f"Invalid MAP_KEY in {seen.path}", 401))
    write_config(firms=f'url = "{other_server.url}"\nkey = "s3cr3t"', wfigs=f'url = "{server.url}"')
    status, shown, error = run("check", "a.toml", "--json")
    assert {feed["name"]: feed["status"] for feed in json.loads(shown)["feeds"]} == {
        "firms": "failed",
        "wfigs": "ok",
    }
    assert (status, error.count("\n"), "feed firms" in error, "s3cr3t" in shown + error) == (
        1,
        1,
        True,
        False,
    )


def test_check_names_the_regions_that_no_hot_spot_feed_holds(run, server):
    server.answer("latitude,longitude,acq_date,acq_time,frp\n")
    boxes = {"inside": [175, -20, 182, -15], "astride": [160, -20, 175, -15], "far": [0, 0, 5, 5]}
    regions = "".join(f'[[regions]]\nname = "{name}"\nbox = {box}\n' for name, box in boxes.items())
    write_config(firms=f'url = "{server.url}"\narea = [170, -30, -170, 0]\n{regions}')
    status, shown, _ = run("check", "a.toml")
    assert (status, re.findall(r"warning: region (\w+) lies", shown)) == (0, ["astride", "far"])
    server.answer(collection())
    write_config(wfigs=f'url = "{server.url}"\n{regions}')
    assert len(json.loads(run("check", "a.toml", "--json")[1])["warnings"]) == 3


def test_the_manual_names_every_kind_and_key_and_its_examples_load(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "feeds.md").read_text()
    for kind in plugins.names("feeds"):
        keys = plugins.find("feeds", kind).model_fields if kind != "folder" else ()
        assert [name for name in (kind, *keys) if f"`{name}`" not in page] == []
    for example in re.findall(r"```toml\n(.*?)```", page, re.DOTALL):
        (tmp_path / "a.toml").write_text(
            example if "store" in tomllib.loads(example) else f'store = "s"\n{example}'
        )
        assert load(tmp_path / "a.toml").feeds
