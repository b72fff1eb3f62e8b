import json
import re
import shlex
import shutil
from datetime import datetime, timedelta

import numpy as np
import pyproj
import pytest
import requests
import shapely
import xarray as xr

from assimilator.reading import store_summary
from assimilator.web.api.fires import Burn, HotSpots
from assimilator.web.api.forecasts import ArrivalBand, ProbabilityBand
from assimilator.web.api.geojson import Collection
from state.store import Store
from state.writer import Writer
from tests.support import ROOT, disc, run_replay
from tests.web.stores import ISSUES, MARKUP, NOW, fire, report_with, site_of, thin


def stored(folder, fire_id="alder"):
    """The newest forecast, as any xarray user finds it."""
    features = json.loads((folder / "catalog.geojson").read_text())["features"]
    path = next(f["properties"]["forecasts"]["buffer"] for f in features if f["id"] == fire_id)
    return xr.open_zarr(folder / path, decode_timedelta=False).isel(init_time=-1)


def degrees(forecast, x, y):
    return pyproj.Proj(forecast.spatial_ref.crs_wkt)(x, y, inverse=True)


def ids(reply):
    return [each["id"] for each in reply["fires"]]


def test_fires_are_ranked_by_growth_with_expired_forecasts_last(site):
    fires = site.api("fires")["fires"]
    assert [each["id"] for each in fires] == ["alder", "dateline", "birch", "cedar"]
    growth = [each["expected_growth_ha"] for each in fires]
    assert growth[3] > growth[0] > growth[1] > growth[2]
    assert fires[0]["area_ha"] == pytest.approx(np.pi * 2500**2 / 1e4, rel=0.01)
    assert datetime.fromisoformat(fires[0]["stale_at"]) == NOW + timedelta(hours=23)
    assert site.api("fires", status="retired") == {"fires": []}


def test_a_fire_on_the_antimeridian_keeps_its_place(site):
    found = site.api("fires/dateline")
    assert (found["lon"], found["lat"]) == pytest.approx((179.999, 40), abs=1e-3)
    assert found["bbox"][0] > 179.9 > -179.9 > found["bbox"][2]
    ring = [[179.99, 39.99], [-179.99, 39.99], [-179.99, 40.01], [179.99, 39.99]]
    shape = site.post("/api/chance", json={"type": "Polygon", "coordinates": [ring]}).json()
    for answer in (shape, site.api("chance", lon=-179.999, lat=40)):
        [near] = answer["fires"]
        assert (near["fire"]["id"], near["reach"]["chance"][0]["probability"]) == ("dateline", 1)


def test_search_ignores_case_and_accents(site):
    [found] = site.api("fires", q="CO pena")["fires"]
    assert found["name"] == MARKUP
    assert ids(site.api("fires", q="date")) == ["dateline"]


def test_the_list_follows_the_store_and_is_not_sent_twice(tmp_path):
    Writer(tmp_path).close()
    with site_of(tmp_path) as site:
        assert (site.api("fires"), site.api("regions")) == ({"fires": []}, {"forecasts": []})
        seen = {"If-None-Match": site.get("/api/fires").headers["ETag"]}
        assert site.get("/api/fires", seen).status_code == 304
        for count in (1, 2):
            run_replay(tmp_path, fire("elm", 1, (500, 900))[:count])
            [elm] = site.get("/api/fires", seen).json()["fires"]
            [burn] = site.api("fires/elm/perimeters")["features"]
            assert elm["area_ha"] == pytest.approx((78.4, 254)[count - 1], rel=0.01)
            assert burn["properties"]["area_ha"] == pytest.approx(elm["area_ha"], rel=0.001)


def test_perimeters_and_hot_spots_stop_at_the_time_asked(site):
    burns = Collection[Burn](**site.api("fires/alder/perimeters", until=ISSUES[2], limit=2)).features
    assert [burn.properties.area_ha for burn in burns] == pytest.approx([1016, 1659], rel=0.002)
    assert shapely.geometry.shape(dict(burns[1].geometry)).hausdorff_distance(disc(2300)) < 1e-4
    assert site.api("fires/alder")["perimeter_times"] == ISSUES
    spots = HotSpots(**site.api("fires/alder/hot-spots")).features
    assert [spot.properties.frp_mw for spot in spots] == [None, 12.5]
    [first] = site.api("fires/alder/hot-spots", until=ISSUES[1])["features"]
    assert first["geometry"]["coordinates"] == [-119.99, 40]


def test_a_time_chooses_the_forecast_that_stood_then(site):
    assert site.api("fires/alder/forecasts")["issued"] == ISSUES
    between = (NOW - timedelta(hours=20)).replace(tzinfo=None).isoformat()
    past = site.api("fires/alder/forecast", issued=between, model="persistence")
    assert (past["issued"], past["model"]) == (ISSUES[1], "persistence")
    assert past["area"][-1]["area_ha"] == pytest.approx([1016] * 7, rel=0.002)
    assert site.api("fires/alder/forecast")["lacked"] == ["wind", "terrain"]


def test_contours_hold_the_cells_that_they_should(site, folder):
    forecast = stored(folder)
    lon, lat = degrees(forecast, *np.meshgrid(forecast.x, forecast.y))
    chance = forecast.burn_probability.sel(lead_time=48).values
    bands = Collection[ProbabilityBand](**site.api("fires/alder/forecast/probability", lead=48)).features
    likely = [shapely.geometry.shape(dict(band.geometry)) for band in bands if band.properties.low >= 0.1]
    assert (shapely.contains_xy(shapely.union_all(likely), lon, lat) != (chance >= 0.1)).mean() < 0.002
    arrivals = Collection[ArrivalBand](**site.api("fires/alder/forecast/arrival", quantile=0.1)).features
    soon = [shapely.geometry.shape(dict(b.geometry)) for b in arrivals if b.properties.to_hours <= 48]
    assert shapely.union_all(soon).area == pytest.approx(shapely.union_all(likely).area, rel=1e-3)


def test_a_point_gets_its_cell_and_a_shape_the_share_of_members(site, folder):
    forecast = stored(folder)
    row = forecast.sel(y=0, method="nearest")
    cell = row.isel(x=int(abs(row.burn_probability.sel(lead_time=48) - 0.5).argmin("x")))
    lon, lat = degrees(forecast, float(cell.x), float(cell.y))
    point = site.api("fires/alder/chance", lon=lon, lat=lat)
    expected = cell.burn_probability.values
    assert [each["probability"] for each in point["chance"]] == pytest.approx(expected)
    assert site.api("chance", lon=lon, lat=lat)["fires"][0]["reach"] == point
    # The toy's members are nested, so a strip that leads away is as likely as its nearest cell.
    end = degrees(forecast, float(cell.x + 500 * np.sign(cell.x)), float(cell.y))
    strip = shapely.geometry.mapping(shapely.LineString([(lon, lat), end]).buffer(1e-6))
    shape = site.post("/api/fires/alder/chance", json=strip).json()
    assert [each["probability"] for each in shape["chance"]] == pytest.approx(expected)
    assert 0 < expected[-2] < 1


def test_a_place_beyond_the_grid_is_unknown_not_safe(site):
    far = site.api("fires/alder/chance", lon=10, lat=50)
    assert (far["coverage"], far["chance"]) == ("outside", [])
    assert site.api("chance", lon=10, lat=50)["fires"] == []


def test_scores_are_those_of_the_command_with_reliability(site, folder):
    board, plain = site.api("scores"), store_summary.scores(Store(folder))
    bins = {row["model"]: row.pop("reliability") for row in board["fires"]}
    assert board == plain
    assert len(bins["buffer"]) > 3
    assert all(each["low"] <= each["forecast"] <= each["high"] for each in bins["buffer"])
    burned = {model: sum(each["cells"] * each["observed"] for each in found) for model, found in bins.items()}
    assert burned["buffer"] == pytest.approx(burned["persistence"])
    [own, _] = site.api("fires/alder/scores")["fires"]
    assert (own["forecasts"], own["brier_skill"]) == (3, site.api("fires/alder")["skill"])


def test_a_region_runs_eastward_across_the_antimeridian(site):
    rows = site.api("regions")["forecasts"]
    assert [row["target"] for row in rows] == ["burned_fraction", "fire_days"]
    path = f"regions/{rows[0]['region']}"
    days = site.api(f"{path}/fire_days", period="2020-02-15")
    assert (days["west"], days["south"], days["step"]) == (179, -1, 0.5)
    assert (days["period"], days["ends"]) == ("2020-02-01T00:00:00Z", "2020-03-01T00:00:00Z")
    assert (days["mean"], days["chance"][1][2]) == ([[0, 0, 0, 0], [0, 0, 29, 0]], 1)
    year = site.api(f"{path}/burned_fraction")
    assert int(year["ends"][:4]) == int(year["period"][:4]) + 1


def test_each_feed_has_a_state(folder):
    long_ago = "2020-01-01T00:00:00Z"
    feeds = {
        "ok": {},
        "waiting": {"last_success": None},
        "degraded": {"degraded": "one page is missing"},
        "failing": {"failures": 1, "every_s": 1e5},
        "stale": {"failures": 9, "last_success": long_ago, "error": "HTTP 500"},
    }
    with site_of(folder, report_with(*(changes | {"name": name} for name, changes in feeds.items()))) as site:
        health = site.api("health")
        assert site.get("/healthz").status_code == 503
    assert [feed["state"] for feed in health["feeds"]] == list(feeds)
    assert health["problems"] == [f"feed stale has had no good poll since {long_ago}: HTTP 500"]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("fires/elm", 404, "no fire 'elm'"),
        ("fires/%2E%2E/forecast", 404, ""),
        ("fires/a%00b/hot-spots", 404, "no fire"),
        ("fires/alder/forecast?model=../../birch/forecast/buffer", 404, "it has buffer, persistence"),
        ("fires/alder/forecast?issued=2001-01-01", 404, "issued by 2001"),
        ("fires/alder/forecast?issued=0001-01-01T00:00%2B05:00", 422, "issued"),
        ("fires/alder/forecast/probability?lead=nan", 422, "lead"),
        ("fires/alder/forecast/arrival?quantile=0", 422, "quantile"),
        ("chance?lon=40&lat=-120", 422, "lat"),
        ("fires?status=burning", 422, "'active'"),
        ("regions/..%5Cfires/fire_days", 404, "region"),
        ("regions/nowhere/rain", 422, "target"),
    ],
)
def test_a_bad_question_gets_one_line_that_hides_the_store(site, folder, path, status, words):
    reply = site.get(f"/api/{path}")
    assert reply.status_code == status
    assert words in reply.json()["detail"]
    assert str(folder) not in reply.text


@pytest.mark.parametrize(
    "body",
    [b"", b"\xff", b"[" * 100_000, b"null", b'{"type":"Polygon"}', b"[NaN, 1]", b" " * 8_000_001],
    ids=len,
)
def test_a_bad_shape_is_refused(site, body):
    reply = site.post("/api/chance", data=body)
    assert (reply.status_code, type(reply.json()["detail"])) == (422, str)


def test_thinned_maps_are_missing_and_a_damaged_store_is_the_servers_fault(copy):
    thin(copy, "alder")
    (copy / "fires/birch/fire.json").write_text("{")
    with site_of(copy) as site:
        thinned = site.get("/api/fires/alder/forecast/probability", issued=ISSUES[0])
        assert (thinned.status_code, "thinned" in thinned.text) == (404, True)
        assert site.api("fires/alder/forecast", issued=ISSUES[0])["area"]
        damaged = site.get("/api/fires/birch")
        assert (damaged.status_code, str(copy) in damaged.text) == (503, False)
        assert len(site.api("fires")["fires"]) == 4


def test_the_description_and_the_manual_cover_every_route(site):
    paths, manual = site.api("openapi.json")["paths"], (ROOT / "docs/api.md").read_text()
    routes = {(method, path): route for path, methods in paths.items() for method, route in methods.items()}
    assert {path for method, path in routes if method != "get"} == {
        "/api/exposure",
        "/api/chance",
        "/api/fires/{fire_id}/chance",
    }
    for (_, path), route in routes.items():
        assert f"`{path}`" in manual
        if (
            path.startswith("/api") and path != "/api/exposure" and not path.endswith(".png")
        ):  # those are files
            [content] = route["responses"]["200"]["content"].values()
            assert "$ref" in content["schema"]
    assert site.get("/docs").status_code == 404


def test_the_manuals_examples_run(site):
    manual = (ROOT / "docs/api.md").read_text().replace("\\\n", "").replace("demo-alder-ridge", "alder")
    examples = [shlex.split(line) for line in re.findall(r"^curl (.*)", manual, re.MULTILINE)]
    assert len(examples) >= 3
    for url, *rest in examples:
        body = rest[rest.index("--json") + 1] if rest else None
        url = url.replace("http://127.0.0.1:8080", site.url)
        assert requests.request("POST" if body else "GET", url, data=body, timeout=120).status_code == 200


def test_the_chance_at_a_place_reads_no_fire_that_is_far_away_even_with_no_mosaic(copy):
    shutil.rmtree(copy / "mosaic")
    with site_of(copy) as site:
        whole = site.api("chance", lon=-120.0, lat=40.03)
    assert (whole["combined"]["at"], whole["combined"]["fire"]) == (ISSUES[-1], "alder")
    catalog = (copy / "catalog.geojson").read_text()
    (copy / "catalog.geojson").write_text(catalog.replace("grid_bbox", "unknown"))  # as a release wrote it
    with site_of(copy) as site:
        assert site.api("chance", lon=-120.0, lat=40.03) == whole
    (copy / "catalog.geojson").write_text(catalog)
    (copy / "fires/cedar/fire.json").write_text("{")
    with site_of(copy) as site:
        assert site.api("chance", lon=-120.0, lat=40.03) == whole
