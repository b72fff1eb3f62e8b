"""The feeds, the tracker and the service at once, through the command line."""

import json
import threading
from datetime import UTC, datetime, timedelta

from assimilator.storage.fires.record import FireRecord
from state.store import Store
from tests.feeds.services.polling import collection, square
from tests.feeds.services.server import Answer
from tests.feeds.services.test_open_meteo import each_point
from tests.feeds.services.test_terrain import tiles  # noqa: F401
from tests.service.conftest import IN_PROCESS, service  # noqa: F401
from tests.support import cli

KEY = "s3cr3t-0123456789"


def feed(kind, url, **keys):
    lines = (f"{key} = {json.dumps(value)}" for key, value in {"kind": kind, "url": url, **keys}.items())
    return "\n".join(["[[feeds]]", *lines])


def test_feeds_that_hang_drip_or_send_rubbish_delay_no_other(service, server):  # noqa: F811
    over, sides = threading.Event(), [0.02]

    def drip():
        yield b"HTTP/1.0 200 OK\r\n\r\n{"
        while not over.wait(0.05):
            yield b" "

    answers = {
        "hanging": lambda: over.wait(),
        "dripping": lambda: Answer(drip()),
        "rubbish": lambda: f"<html>\x1b[2J no such token {KEY}".encode() + bytes(range(256)),
        "good": lambda: collection(square(side=sides[-1], fire="oak")),
    }
    server.answer(lambda seen: answers[seen.path.strip("/")]())
    keys = {"every": "0.3s", "timeout": 1200, "key": KEY, "id_field": "fire"}
    tables = [feed("geojson", f"{server.url}/{name}?token={{key}}", name=name, **keys) for name in answers]
    service.configure(*tables, IN_PROCESS, models=["persistence"])
    try:
        service.start()
        service.wait_for("forecast", fire="oak")
        service.wait_for("poll failed", feed="rubbish")
        sides.append(0.03)
        service.wait_for("forecast", count=2, fire="oak")
        service.stop()
    finally:
        over.set()
    asked = [seen.path for seen in server.seen]
    assert (asked.count("/hanging"), asked.count("/dripping")) == (1, 1)
    assert {line["feed"] for line in service.logged("poll failed")} == {"rubbish"}
    assert KEY not in json.dumps(service.log)


def test_inputs_are_fetched_once_and_a_second_run_repeats_nothing(service, server, other_server, tiles):  # noqa: F811
    seen_at = datetime.now(UTC) - timedelta(hours=5)
    spots = [f"{38.002 + 0.003 * n},-119.995,{seen_at:%Y-%m-%d,%H%M},N20,9\n" for n in range(6)]
    undated = dict.fromkeys(["attr_IncidentName", "poly_PolygonDateTime", "poly_DateCurrent"])
    listed = [
        square(side=0.02, attr_IrwinID="{OAK}", **undated),
        square(-119.5, attr_IrwinID="{ELM}", **undated),
    ]
    answers = {
        "wfigs": lambda _: collection(*listed),
        "firms": lambda _: "latitude,longitude,acq_date,acq_time,satellite,frp\n" + "".join(spots),
        "weather": each_point,
    }
    other_server.answer(lambda seen: answers[seen.path.split("/")[1]](seen))
    service.configure(
        feed("wfigs", f"{other_server.url}/wfigs"),
        feed("firms", f"{other_server.url}/firms", key=KEY),
        feed("open-meteo", f"{other_server.url}/weather", key=KEY),
        feed("terrain", server.url),
        IN_PROCESS,
        models=["persistence"],
    )

    def run():
        server.seen.clear()
        other_server.seen.clear()
        result = cli("run", service.config, "--once", env=service.environment)
        assert (result.returncode, KEY in result.stdout + result.stderr) == (0, False), result.stderr
        return FireRecord.load_all(Store(service.store))

    first = run()
    mapped = [fire for fire in first.values() if fire.aliases]
    assert sorted(fire.id for fire in first.values() if fire.status == "active") == ["elm", "oak"]
    assert all(fire.weather_issued and fire.issued for fire in mapped)
    assert Store(service.store).rows("inputs/raster_index") == 4

    listed.pop()
    assert run() == first
    assert server.seen == [seen for seen in other_server.seen if seen.path == "/weather"] == []
    files = filter(lambda path: path.is_file(), service.store.rglob("*"))
    assert not any(KEY.encode() in path.read_bytes() for path in files)
