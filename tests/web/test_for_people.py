"""What the map draws beside a forecast: towns, wind, relief, reasons, credits and a replay's past."""

import io
from datetime import datetime, timedelta

import numpy as np
import pyproj
import pytest
from PIL import Image

from assimilator.reading.explanations import reasons_from
from assimilator.storage import credits
from assimilator.web.relief import hillshade
from assimilator.web.tiles import Tiles
from state.observations import Batch, Raster, iso
from state.store import Store
from state.writer import Writer
from tests.support import at
from tests.web.stores import CHESTER, CREDIT, report_with, site_of


def test_towns_in_reach_have_the_chance_of_their_disc(season):
    reached, *others = season.api("fires/ridge/towns")["towns"]
    assert (reached["name"], reached["in_reach"]) == ("Chester", True)
    assert reached["bearing"] == pytest.approx(90, abs=3)
    to_centre = pyproj.Geod(ellps="WGS84").inv(CHESTER[0] - 0.04, CHESTER[1], reached["lon"], reached["lat"])[
        2
    ]
    assert reached["distance_km"] == pytest.approx((to_centre - 2300) / 1000, abs=0.1)
    centre = season.api("fires/ridge/chance", lon=reached["lon"], lat=reached["lat"])["chance"]
    gain = [
        town["probability"] - point["probability"]
        for town, point in zip(reached["chance"], centre, strict=True)
    ]
    assert min(gain) >= 0 < max(gain)
    assert [town["in_reach"] for town in others] == [False] * 3


@pytest.mark.parametrize(
    ("words", "first"),
    [("paradise, ca", "Paradise"), ("MONTREAL", "Montréal"), ("pedrogao g", "Pedrógão Grande")],
)
def test_towns_are_found_by_name(season, words, first):
    assert season.api("towns", q=words)["towns"][0]["name"] == first


def test_towns_are_labelled_across_the_antimeridian(season):
    towns = season.get("/basemap/towns", west=177, east=190, south=-22, north=-12, cell=1).json()
    assert {"Labasa", "Apia"} <= {town["name"] for town in towns}


def test_a_forecast_shows_only_the_wind_known_at_its_issue(season):
    assert season.api("fires/ridge/wind", issued=iso(at(0)))["wind"] == []
    wind = season.api("fires/ridge/wind")["wind"]
    assert (wind[0]["direction"], wind[-1]["direction"], wind[0]["speed"]) == (270, 0, 10)


def test_slopes_that_face_the_north_west_are_lit():
    east = np.tile(np.arange(8, dtype=np.float32), (8, 1))
    metres, feet = (30, 0, 5e5, 0, -30, 4e6), (98.425, 0, 6.5e6, 0, -98.425, 2e6)
    for transform, crs in ((metres, "EPSG:32610"), (feet, "EPSG:2226")):
        shades = [
            hillshade(Raster("elevation", rise * east, transform, crs))[0][4, 4] for rise in (30, 0, -30)
        ]
        assert shades == pytest.approx(255 * np.array([0.5 + 0.5**1.5, 0.5**0.5, 0.5 - 0.5**1.5]), abs=3)


def test_relief_is_clear_where_there_is_no_elevation(season, site):
    def opaque(path):
        return np.asarray(Image.open(io.BytesIO(season.get(f"/basemap/relief/{path}.png").content)))[
            ..., 1
        ].any()

    assert (opaque("10/167/386"), opaque("10/100/386")) == (True, False)
    assert (season.api("map")["relief"], site.api("map")["relief"]) == (1, 0)


def test_reasons_come_largest_first_and_missing_data_is_no_reason():
    stored = {"factor_growth": 3.04, "factor_heat": 1.0, "factor_weather": 0.25, "factor_containment": 1.0}
    reasons = reasons_from(stored | {"alive": 0.8, "weather_hours": 30}, ["hot_spots", "part_of_weather"])
    assert [(reason.driver, reason.effect) for reason in reasons] == [
        ("weather", "lowers"),
        ("growth", "raises"),
        ("stopping", "lowers"),
        ("heat", "unknown"),
    ]
    assert "75% less growth. Weather covers only 30 of the 72 hours." in reasons[0].text
    assert "3 times the growth" in reasons[1].text
    assert reasons_from({"factor_weather": 1.0}, ["weather"])[0].effect == "unknown"
    assert reasons_from({"rhat": 1.0, "factor_heat": np.nan}, []) == []


def test_a_fire_and_its_forecast_give_the_same_reasons(season):
    why = season.api("fires/ridge/forecast")["why"]
    assert [reason["factor"] for reason in why] == [2.5, 0.6]
    assert season.api("fires/ridge")["why"] == season.api("fires/ridge", at=iso(at(12)))["why"] == why
    assert season.api("fires/ridge/forecast", model="persistence")["why"] == []


@pytest.mark.parametrize(
    "path", ["", "/ridge", "/ridge/forecast/arrival", "/ridge/perimeters", "/ridge/wind"]
)
def test_answers_carry_their_credits(season, path):
    assert season.api(f"fires{path}")["credits"] == season.api("credits")["data"] == [CREDIT]


def test_a_feeds_new_credit_replaces_its_old(tmp_path):
    with Writer(tmp_path) as writer:
        for feed, credit in (("a", "Old"), ("b", "Other"), ("a", "New\nname"), ("c", "")):
            with writer.commit() as commit:
                credits.record_feed(commit, feed, credit, Batch())
    assert credits.of_store(Store(tmp_path)) == ["New name", "Other"]


def test_a_named_base_map_brings_its_credit():
    tiles = Tiles.model_validate("openstreetmap")
    assert (tiles.origin, "OpenStreetMap contributors" in tiles.credit) == (
        "https://tile.openstreetmap.org",
        True,
    )


def test_a_replay_opens_at_its_busiest_with_fires_as_they_were(season):
    settings = season.api("map")["season"]
    for moment in settings["moments"]:
        assert len(season.api("fires", at=moment["time"])["fires"]) == moment["active"]
    assert (
        settings["moments"][-1]["active"],
        len(season.api("fires", at=settings["opens_at"])["fires"]),
    ) == (1, 3)
    first = season.api("fires/ridge", at=iso(at(1)))
    assert first["area_ha"] == pytest.approx(np.pi * 150**2 / 100, rel=0.03)
    assert datetime.fromisoformat(first["expires_at"]) == at(0) + timedelta(hours=72)
    assert season.get("/api/fires/late", at=iso(at(1))).status_code == 404


def test_a_service_that_stopped_long_ago_is_no_replay(season_folder, site):
    with site_of(season_folder, report_with() | {"stopped": True}) as stopped:
        assert stopped.api("map")["season"] is site.api("map")["season"] is None
