import csv
import shutil
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageColor

from assimilator.cli import demo_files
from assimilator.export import Choice, legend
from assimilator.export.formats import export
from assimilator.storage.fires.record import FireRecord
from state.errors import InputError, SeveralErrors
from tests.support import at, cli


def pixels(image, colour):
    """How many of the map's own, without the legend's."""
    values = np.asarray(image.convert("RGB"), int)[:, : int(0.7 * image.width)]
    return (np.abs(values - ImageColor.getrgb(colour)).max(axis=2) < 4).sum()


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_only_a_past_forecast_is_drawn_over_what_then_burned(store, tmp_path):
    export(store, tmp_path / "past.png", Choice(fire="alder", issued=at(0)))
    export(store, tmp_path / "new.png", Choice(fire="alder", arrival=0.1))
    with Image.open(tmp_path / "past.png") as past, Image.open(tmp_path / "new.png") as new:
        assert pixels(past, legend.OUTCOME) > 1000
        assert pixels(past, legend.chance(12).bands[0.5].colour) > 1000
        assert pixels(new, legend.OUTCOME) == 0
        assert pixels(new, legend.arrival(0.1).bands[72].colour) > 1000


@pytest.mark.parametrize("key", [legend.chance(24), legend.arrival(0.5)])
def test_colours_are_told_apart_by_lightness_alone(key):
    steps = np.diff([ImageColor.getcolor(band.colour, "L") for band in key.bands.values()])
    assert (steps * np.sign(steps[0]) > 15).all()


@pytest.mark.parametrize(("history", "frames"), [(None, 7), (True, 3)])
def test_an_animation_shows_the_fire_growing(store, tmp_path, history, frames):
    export(store, tmp_path / "a.gif", Choice(fire="dateline", history=history))
    colour = legend.BURNT if history else legend.chance(24).bands[0.9].colour
    with Image.open(tmp_path / "a.gif") as film:
        assert film.n_frames == frames
        first = pixels(film, colour)
        film.seek(frames - 1)
        assert pixels(film, colour) > 1.5 * first


def test_a_region_is_drawn(store, tmp_path):
    export(store, tmp_path / "a.png", Choice(region="fiji"))
    with Image.open(tmp_path / "a.png") as image:
        assert pixels(image, legend.colours("YlOrRd", 0, 0.95, 8)[-1]) > 50_000


def test_the_demo_leaves_its_picture_in_the_store(store, tmp_path):
    folder = shutil.copytree(store.location, tmp_path / "store")
    export(store, tmp_path / "day.png", Choice(fire="alder", issued=at(0), lead=24))
    assert demo_files.draw(folder) == folder / "forecast.png"
    assert (folder / "forecast.png").read_bytes() == (tmp_path / "day.png").read_bytes()


def test_scores_add_up_to_the_records_and_hold_no_formula(store, tmp_path):
    export(store, tmp_path / "a.csv", Choice())
    rows = rows_of(tmp_path / "a.csv")
    assert len(rows) == 2 * 2 * 2
    own = [row for row in rows if (row["fire"], row["model"]) == ("alder", "buffer")]
    error, growth = (sum(float(row[name]) for row in own) for name in ("error_ha", "growth_ha"))
    assert 1 - error / growth == pytest.approx(FireRecord.load(store, "alder").skill("buffer"))
    assert own[0]["name"].startswith("'=HYPERLINK(\"x\");'@SUM")
    assert (own[0]["issued"], own[0]["state_rps"]) == ("2024-07-01T00:00:00Z", "")
    export(store, tmp_path / "a.csv", Choice(region="fiji"))
    assert [row["init_time"][:7] for row in rows_of(tmp_path / "a.csv")] == ["2020-01", "2020-02"]


def test_a_name_stays_text_in_kml(store, tmp_path):
    export(store, tmp_path / "a.kml", Choice(fire="alder"))
    name = ElementTree.parse(tmp_path / "a.kml").findtext("{*}Document/{*}name")
    assert "‹b›" in name
    assert "& 火" in name


@pytest.mark.parametrize(
    ("name", "choice", "cause"),
    [
        ("a.shp", {"fire": "alder"}, "ends in one of .tif"),
        ("a.kml", {"region": "fiji"}, "a region's file ends in"),
        ("a.tif", {}, "it holds 2 fires"),
        ("a.tif", {"fire": "../alder"}, "there is no fire"),
        ("{fire}.tif", {"fire": "../alder"}, "there is no fire"),
        ("a.png", {"fire": "alder", "model": "front"}, "it has buffer"),
        ("a.nc", {"fire": "alder", "lead": 3}, "--lead does not apply"),
        ("a.tif", {"fire": "alder", "region": "fiji"}, "--fire does not apply"),
        ("a.tif", {"fire": "alder", "lead": float("nan")}, "0 to 72"),
        ("a.tif", {"fire": "alder", "arrival": 0.3}, "one of 0.05"),
        ("a.tif", {"region": "figi"}, "did you mean 'fiji'"),
        ("a.tif", {"region": "test"}, "needs --target"),
        ("a.tif", {"region": "fiji", "issued": datetime(2000, 1, 1, tzinfo=UTC)}, "starts at 2020-01-01"),
        ("a.csv", {"model": "front"}, "no fire forecast of front has been scored"),
    ],
)
def test_a_bad_request_names_its_cause_and_spares_the_old_file(store, tmp_path, name, choice, cause):
    (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match=cause):
        export(store, tmp_path / name, Choice(**choice))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_one_fire_that_cannot_be_written_costs_no_other_its_file(store, tmp_path):
    (tmp_path / "alder.tif").mkdir()
    with pytest.raises(SeveralErrors, match=r"alder\.tif: Is a directory"):
        export(store, tmp_path / "{fire}.tif", Choice())
    assert (tmp_path / "dateline.tif").is_file()


def test_the_command_writes_a_file_for_each_fire(store, tmp_path):
    done = cli("export", store.location, "maps/{fire}.geojson", "--issued", "2024-07-01T12:00", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert list(map(Path, done.stdout.split())) == [Path("maps/alder.geojson"), Path("maps/dateline.geojson")]
    assert '"issued":"2024-07-01T12:00:00Z"' in (tmp_path / "maps/alder.geojson").read_text()
