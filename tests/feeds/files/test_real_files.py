import json
from datetime import datetime

import pytest

from feeds.files import ReadOptions, find, read
from feeds.files.summary import summarise
from state.errors import InputError
from state.geometry import area_ha
from state.observations import Batch, iso

CAUSES = {"firms_excel_ambiguous_dates.csv": "--date-order", "firms_decimals_lost.csv": "decimal points"}


def test_every_sample_format_reads_as_expected(shared):
    folder = shared / "data/formats"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "refuse" in expected:
            with pytest.raises(InputError, match=f"{name}: .*{CAUSES[name]}"):
                read(folder / name)
            continue
        summary = summarise(folder / name, ReadOptions())
        assert summary["set_aside"] == [], name
        for key, value in expected.items():
            close = {"bbox": {"abs": 1e-3}, "burned_km2": {"rel": 1e-3}}.get(key)
            assert summary[key] == (pytest.approx(value, **close) if close else value), (name, key)


def test_the_raw_thomas_archives_are_one_fire_given_only_a_time_zone(shared):
    pacific = ReadOptions(timezone="America/Los_Angeles")
    batch = Batch.concatenate(read(path, pacific) for path in find([shared / "data/thomas"]))
    perimeters = sorted(batch.perimeters, key=lambda perimeter: perimeter.time)
    assert (len(perimeters), len({p.source_id for p in perimeters}), batch.set_aside) == (13, 1, ())
    assert [iso(p.time) for p in perimeters[::12]] == ["2017-12-05T12:40:00Z", "2017-12-12T08:17:00Z"]
    assert [iso(p.time)[8:13] for p in perimeters if p.time_basis == "day"] == ["06T20", "07T20", "10T20"]
    assert area_ha(perimeters[-1].geometry) == pytest.approx(235_832 * 0.404686, rel=0.002)
    assert str(batch.detections.time.min()) == "2017-12-04T09:24:00"


def test_fire_series_keep_their_ids_times_and_sources(shared):
    for path in find([shared / "data/fires"])[::6]:
        stated = [feature["properties"] for feature in json.loads(path.read_text())["features"]]
        expected = [
            (p["fire"], datetime.fromisoformat(p["time"]), p["source"], p.get("time_precision", "mapped"))
            for p in stated
        ]
        assert [(p.source_id, p.time, p.origin, p.time_basis) for p in read(path).perimeters] == expected


def test_saved_replies(shared):
    replies = shared / "data/replies"
    polls = [{p.name: p for p in read(path).perimeters} for path in find([replies / "wfigs"])]
    assert area_ha(polls[0]["113"].geometry) == pytest.approx(5126 * 0.404686, rel=0.01)
    assert (polls[0]["RX Bear Creek"].prescribed, polls[0]["National"].prescribed) == (True, False)
    assert len({poll["Cypress Creek"].time for poll in polls}) == 3  # its mapping time never moves
    nsw = read(replies / "nsw-rfs/majorIncidents-2020-10-10.json").perimeters[0]
    assert (nsw.source_id, iso(nsw.time)) == ("394604", "2020-10-10T04:22:00Z")
    feds = read(replies / "feds/snapshot-perimeter-2025-05-21.geojson").perimeters[0]
    assert (feds.source_id, feds.time.hour) == ("BorealNA-4513", 20)
    weather = read(replies / "open-meteo/forecast-2026-10-03.json").weather[0]
    assert (iso(weather.issued), weather.wind_speed[0]) == ("2026-10-02T22:00:00Z", 2.5)
