"""The API and the map with 10 and with 5,000 fires, in CPU time: `python -m benchmarks.web_speed`."""

import json
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import requests

from assimilator.cli import demo_files
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.model_set import ModelSet
from assimilator.cycle.replay import Plan, replay
from assimilator.storage.fires.record import FireRecord
from assimilator.web.app import create_app
from assimilator.web.server import serving
from benchmarks.timing import timed
from benchmarks.web_support import CHROMIUM, chromium, crowd
from state.store import CATALOG, Store

FIRE = "demo-alder-ridge"
PATHS = {
    "fire list": "fires",
    "one fire": f"fires/{FIRE}",
    "contours": f"fires/{FIRE}/forecast/probability",
    "chance at a point, all fires": "chance?lon=-121.14&lat=39.93",
    "towns in reach": f"fires/{FIRE}/towns",
    "scoreboard": "scores",
}


def cpu_ms(action):
    return 1e3 * timed(action)[1]


def api_ms(url):
    """Of the server and its client together: the first request, and the median of the next five."""
    with requests.Session() as session:
        for name, path in PATHS.items():
            times = [
                cpu_ms(lambda p=path: session.get(f"{url}/api/{p}").raise_for_status()) for _ in range(6)
            ]
            yield f"{name}, first", times[0]
            yield f"{name}, again", median(times[1:])


def page_ms(url):
    """Of the page's main thread."""
    with chromium() as browser:
        page = browser.new_page()
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        steps = {
            "page: open": (lambda: page.goto(url), ".fires li"),
            "page: zoom in": (lambda: page.get_by_role("button", name="Zoom in").click(), ".label span"),
            "page: search": (lambda: page.get_by_role("searchbox").fill("alder"), "text=Matching the search"),
            "page: open a fire": (lambda: page.click(".fires a"), "text=Within 24 h"),
            "page: move the slider": (lambda: page.get_by_role("slider").fill("6"), "text=Within 48 h"),
        }
        before = 0.0
        for name, (action, sign) in steps.items():
            action()
            page.wait_for_selector(sign)
            page.wait_for_timeout(1500)
            metrics = {
                each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]
            }
            yield name, 1e3 * (metrics["TaskDuration"] - before)
            before = metrics["TaskDuration"]


def measure(folder, fires):
    store = Store(folder)
    crowd(folder, FireRecord.require(store, FIRE), fires - len(demo_ids(store)))
    with serving(create_app(store, lambda: None), "127.0.0.1", 0) as url:
        requests.get(f"{url}/api/towns?q=a").raise_for_status()  # loads the towns, once for the process
        times = dict(api_ms(url)) | (dict(page_ms(url)) if CHROMIUM else {})
        listed = len(requests.get(f"{url}/api/fires").content)
    print(
        f"{fires} fires: the list is {listed / 1e3:.0f} kB, the catalog {len(store.get(CATALOG)) / 1e3:.0f} kB"
    )
    return times | {"for scale: parsing the catalog": cpu_ms(lambda: json.loads(store.get(CATALOG)))}


def demo_ids(store):
    return [fire_id for fire_id in store.fire_ids() if fire_id.startswith(demo_files.PREFIX)]


def main():
    with tempfile.TemporaryDirectory() as folder:
        plan = Plan(ModelSet.named(["front", "persistence"]), dask=DaskOptions(workers=0))
        replay(demo_files.observations(datetime.now(UTC)), Path(folder), plan)
        few, many = measure(folder, 10), measure(folder, 5000)
    print(f"{'CPU ms':40}{'10 fires':>10}{'5,000':>10}{'ratio':>8}")
    for name in few:
        print(f"{name:40}{few[name]:10.1f}{many[name]:10.1f}{many[name] / few[name]:8.1f}")


if __name__ == "__main__":
    main()
