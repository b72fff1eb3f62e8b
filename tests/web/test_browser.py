"""The map in a real Chromium. Any script error, policy violation or request to another host fails a test."""

import re
from datetime import timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from assimilator.storage.fires.record import FireRecord
from assimilator.web.tiles import Tiles
from benchmarks.web_support import CHROMIUM, chromium, crowd
from state.observations import Batch, Detections, to_datetime64
from state.store import Store
from state.writer import Writer
from tests.support import run_replay
from tests.web.stores import ISSUES, MARKUP, NOW, fire, report_with, site_of, thin

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
expect.set_options(timeout=60_000)

PAINTED = """pane => [...document.querySelectorAll(`.leaflet-${pane}-pane canvas`)].reduce((sum, canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return sum + new Uint32Array(data.buffer).reduce((count, pixel) => count + (pixel !== 0), 0);
}, 0)"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(viewport={"width": 1060, "height": 640}), []
    page.set_default_timeout(60_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on(
        "request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(sent.url)
    )
    yield page
    page.close()
    assert not faults


def painted(page, pane="forecast"):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.evaluate(PAINTED, pane)


def click_map(page, across=0.5, down=0.5):
    box = page.locator("#map").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def tab_to(page, target, key="Tab"):
    element = target.element_handle()
    for _ in range(30):
        page.keyboard.press(key)
        if element.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"{key} does not reach {target}")


def test_from_the_list_to_a_forecast_and_its_link(page, site):
    page.goto(site.url)
    expect(page.locator(".fires a > b:nth-of-type(1)")).to_have_text(["Alder", "dateline", MARKUP, "cedar"])
    expect(page.locator("footer")).to_contain_text("not an evacuation trigger")
    page.get_by_role("link", name="Alder").click()
    expect(page.locator("#badges")).to_contain_text(
        re.compile(r"Issued \d+ min ago.*better than persistence")
    )
    expect(page.locator("#legend")).to_contain_text("Hot spots")
    in_a_day = painted(page)
    page.get_by_role("slider").press("End")
    expect(page.locator("#legend")).to_contain_text("within 72 h")
    assert painted(page) > 1.3 * in_a_day > 0
    page.get_by_label("Model").select_option("persistence")
    expect(page.locator("#badges")).to_contain_text("baseline")
    assert painted(page) < in_a_day
    page.get_by_role("button", name="Arrival").click()
    page.get_by_role("button", name="Median").click()
    page.get_by_role("button", name="Zoom out").click()
    expect(page).to_have_url(re.compile("map="))
    scale = page.locator(".leaflet-control-scale").text_content()
    page.reload()
    expect(page.locator("#legend")).to_contain_text("50% chance of fire within")
    expect(page.get_by_label("Model")).to_have_value("persistence")
    expect(page.locator(".leaflet-control-scale")).to_have_text(scale)
    page.go_back()
    expect(page.locator("h1")).to_have_text("4 active fires")


def test_a_past_forecast_lies_under_what_then_burned(page, copy):
    thin(copy, "dateline")
    with site_of(copy) as site:
        page.goto(f"{site.url}/#fire=alder&issued={ISSUES[2]}&lead=12")
        expect(page.locator("#panel")).to_contain_text(": 1,960 ha")
        page.get_by_label("Earlier forecast").click()
        expect(page.locator("#panel")).to_contain_text(": 1,659 ha")
        expect(page.locator("#legend")).to_contain_text("What had burned after 12 h")
        expect(page.locator("#badges")).to_contain_text("Past forecast")
        page.goto(f"{site.url}/#fire=dateline&issued=2001")
        expect(page.locator("#panel")).to_contain_text("maps were not kept")
        assert painted(page) == 0
        page.get_by_label("Later forecast").click()
        expect(page.locator("#legend")).to_contain_text("Chance of burning")
        assert "issued" not in page.url
        assert painted(page) > 50_000  # one fire, not two halves a world apart
        click_map(page, across=0.55)
        expect(page.locator(".leaflet-popup")).to_contain_text(re.compile(r"179\.99\d\d°W.*72 h>99%"))


def test_names_stay_text_and_old_forecasts_look_old_whatever_the_viewers_clock(page, site):
    page.clock.set_system_time(NOW - timedelta(days=3))
    page.goto(f"{site.url}/#q=pena&map=40,-118,8")
    expect(page.locator(".fires li")).to_have_text([re.compile("^Peña <img.*stale$")])
    click_map(page)
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("#badges")).to_contain_text("Stale: issued 30 h ago")
    expect(page.locator(".leaflet-forecast-pane")).to_have_css("filter", "saturate(0.25)")
    assert page.locator("img[src=x]").count() == 0
    page.goto(f"{site.url}/#fire=cedar&lead=soon&model=none&map=nowhere")
    expect(page.locator("#badges")).to_contain_text("Expired")
    page.goto(f"{site.url}/#fire=<b>elm")
    expect(page.locator("h1")).to_have_text("there is no fire '<b>elm'")


def test_it_refreshes_by_itself_and_says_when_it_cannot(page, tmp_path):
    Writer(tmp_path).close()
    page.clock.install()
    with site_of(tmp_path) as site:
        page.goto(site.url)
        expect(page.locator("h1")).to_have_text("0 fires")
        run_replay(tmp_path, fire("elm", 1, (500, 900))[:1])
        page.clock.fast_forward(15_000)
        page.get_by_role("link", name="elm").click()
        expect(page.locator("#badges")).to_contain_text("not yet scored")
        page.get_by_role("slider").focus()
        run_replay(tmp_path, fire("elm", 1, (500, 900)))
        page.clock.fast_forward(15_000)
        expect(page.locator("dd").first).to_have_text("254 ha")
        expect(page.get_by_role("slider")).to_be_focused()
    page.clock.fast_forward(timedelta(hours=25) // timedelta(milliseconds=1))
    expect(page.get_by_role("alert")).to_contain_text("no longer being updated")
    expect(page.locator("#badges")).to_contain_text("Stale")


def test_regions_scores_and_health_with_tiles_from_another_server(page, folder, site):
    tiles = Tiles(url=site.url + "/basemap/{z}/{x}/{y}.png", credit=MARKUP)
    feed = {"name": MARKUP, "failures": 5, "last_success": None, "error": "HTTP 500"}
    with site_of(folder, report_with(feed), tiles) as own:
        with page.expect_response(lambda reply: reply.url.startswith(site.url) and reply.ok):
            page.goto(f"{own.url}/#view=regions&target=fire_days&period=2020-02-01T00:00:00Z")
        expect(page.locator(".leaflet-control-attribution")).to_contain_text(MARKUP)
        expect(page.locator("h1")).to_have_text("Fire days, February 2020")
        assert painted(page) > 0
        click_map(page, 0.6, 0.4)
        expect(page.locator(".leaflet-popup")).to_contain_text("Expected fire days: 29")
        page.get_by_label("Forecast", exact=False).first.select_option("burned_fraction")
        expect(page.locator("#legend")).to_contain_text("Expected share burned")
        page.get_by_role("link", name="Scores").click()
        bins = own.api("scores")["fires"][0]["reliability"]
        expect(page.get_by_role("img", name="Reliability of buffer").locator("circle")).to_have_count(
            len(bins)
        )
        page.get_by_role("link", name="Needs attention").click()
        expect(page.locator("tbody tr")).to_have_text(re.compile("^Peña <img.*stale.*HTTP 500$"))


def test_a_phone_with_five_thousand_fires(page, copy):
    crowd(copy, FireRecord.require(Store(copy), "alder"), 4996)
    page.set_viewport_size({"width": 360, "height": 640})
    with site_of(copy) as site:
        page.goto(site.url)
        expect(page.locator("h1")).to_have_text("5,000 active fires")
        expect(page.locator(".fires li")).to_have_count(100)
        expect(page.get_by_role("searchbox")).to_be_in_viewport()
        page.get_by_role("button", name="Show more").click()
        expect(page.locator(".fires li")).to_have_count(200)
        page.get_by_role("searchbox").fill("alder")
        page.locator(".fires").get_by_role("link", name="Alder").click()
        expect(page.get_by_role("slider")).to_be_in_viewport()
        page.get_by_text("Brier skill on ground").scroll_into_view_if_needed()
        expect(page.get_by_text("better than persistence", exact=False).first).to_be_in_viewport()
        for view in ("Scores", "Regions", "Fires"):
            assert page.evaluate("document.querySelector('main').scrollWidth") == 360
            page.get_by_role("link", name=view, exact=True).click()
            expect(page.locator("[aria-current]")).to_have_text(view)
        assert site.post("/api/chance", json={"type": "LineString", "coordinates": [[0, 0], [1, 1]]}).ok
        continent = [[[-130, 20], [-80, 20], [-80, 60], [-130, 60], [-130, 20]]]
        assert (
            "at most 50" in site.post("/api/chance", json={"type": "Polygon", "coordinates": continent}).text
        )


def test_a_replay_by_keyboard_alone(page, season):
    page.goto(season.url)
    expect(page.locator("h1")).to_have_text("3 active fires")
    expect(page.locator("#badges")).to_have_text(re.compile(r"Replay: \d Jul 2024"))
    expect(page.locator("#credits a").first).to_have_text("Perimeters: <b>County</b> GIS")
    tab_to(page, page.get_by_role("slider"))
    page.keyboard.press("End")
    expect(page.locator(".fires li")).to_have_text([re.compile("^late.*seen just now")])
    page.keyboard.press("Home")
    expect(page.locator(".fires li")).to_have_count(1)
    page.keyboard.press("ArrowRight")
    expect(page.locator(".fires li")).to_have_count(3)
    page.wait_for_function(PAINTED, arg="forecast")
    tab_to(page, page.get_by_role("link", name="ridge"), "Shift+Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#badges")).to_contain_text("Replay: issued 2 Jul 2024, 00:00 UTC")
    expect(page.locator("#panel")).to_be_focused()
    expect(page.locator(".leaflet-forecast-pane")).to_have_css("filter", "none")
    expect(page.locator(".why li").first).to_contain_text("faster than a usual fire: 2.5 times the growth")
    expect(page.locator(".label.marked")).to_have_text("Chester")
    expect(page.locator(".leaflet-relief-pane .leaflet-tile-loaded").first).to_be_attached()
    expect(page.locator(".wind-dial")).to_contain_text("36 km/hWind from W")
    tab_to(page, page.get_by_role("button", name="Chester"))
    page.keyboard.press("Enter")
    expect(page.locator(".leaflet-popup")).to_contain_text(re.compile("Chester.*72 h>99%"))
    tab_to(page, page.locator("#map"))
    page.keyboard.press("Enter")
    expect(page.locator(".leaflet-popup")).to_contain_text(re.compile("°W.*Chance of fire"))
    tab_to(page, page.get_by_role("slider"))
    page.keyboard.press("End")
    expect(page.locator(".wind-dial")).to_contain_text("Wind from N")
    page.goto(f"{season.url}/#fire=ridge&at=2024-07-20")
    expect(page.locator("#badges")).to_contain_text("Expired: issued 18 days ago")


DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def test_the_mosaic_and_a_dropped_file_of_places(page, site):
    with page.expect_response(
        lambda reply: "mosaic/tiles" in reply.url and "lead=48" in reply.url and reply.ok
    ):
        page.goto(f"{site.url}/#lead=48&map=40,-120,10")
    page.goto(f"{site.url}/#view=health")
    rows = "name,lon,lat\n<i>Mill</i>,-120.031,40\nFar,-100,40\nLost,,\nOld,-116,40\n"
    page.evaluate(DROP, ["<b>sites.csv", rows])
    expect(page.locator("#places")).to_contain_text(
        re.compile("<b>sites.csv1 of 4 places.*1 place near a fire with no valid.*1 row with no usable")
    )
    page.get_by_role("button", name="<i>Mill</i>").click()
    expect(page.locator(".leaflet-popup")).to_contain_text(re.compile("In 72 h>99%.*Likeliest fire: Alder"))
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    assert download.value.path().read_text().count("\n") == 5
    page.locator("[type=file]").set_input_files({"name": "cat.csv", "mimeType": "", "buffer": b"\0\1"})
    expect(page.locator("#places .bad")).to_contain_text("cat.csv")
    page.get_by_role("button", name="Remove").click()
    expect(page.locator("#places")).to_be_hidden()


def test_is_that_near_my_town(page, season):
    page.goto(f"{season.url}/#at=2024-07-02")
    page.get_by_role("searchbox").fill("chester, ca")
    page.get_by_role("link", name="Chester CA, United").click()
    expect(page.locator(".finder")).to_contain_text(re.compile("Chester.*In 72 h>99%.*Likeliest fire: ridge"))
    expect(page.locator(".fires li")).to_contain_text(["1 km or more", "creek", "flat"])
    expect(page.locator(".label.marked")).to_have_text("Chester")
    click_map(page, 0.1, 0.5)
    expect(page.locator(".leaflet-popup")).to_contain_text(re.compile("No fire's forecast reaches|<1%"))


def test_every_colour_scale_runs_one_way_in_lightness(page, site):
    page.goto(f"{site.url}/#view=health")
    scales = page.evaluate(
        "async () => Object.values(await import('/static/js/colours.js')).filter((s) => s.levels)"
    )
    assert len(scales) == 5
    for scale in scales:
        rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in scale["colours"]]) / 255
        lightness = 116 * np.cbrt(rgb**2.2 @ (0.2126, 0.7152, 0.0722))
        assert (np.diff(lightness) * (1 if scale["upper"] else -1) > 5).all()


def test_an_unconfirmed_fire_with_no_perimeter_says_so(page, tmp_path):
    heat = Detections.of(to_datetime64(NOW - timedelta(hours=1)), [-120.0], [40.0], 250, 375, b"noaa20")
    run_replay(tmp_path, Batch(detections=heat))
    with site_of(tmp_path) as site:
        page.goto(site.url)
        page.locator(".fires a", has_text="unconfirmed").click()
        expect(page.locator("#badges")).to_contain_text("Unconfirmed")
        expect(page.locator("#panel")).to_contain_text("No perimeter is behind this forecast")
        assert painted(page) > 0
