import io
import json
import zipfile
from datetime import date

import numpy as np
import pytest
import xarray as xr

from feeds.interface import FeedError
from feeds.services.cds import CdsFeed
from tests.feeds.services.polling import Poller, utc
from tests.feeds.services.server import Answer

TOKEN = "private-token"
AREA = (-125, 32, -114, 42)


def netcdf(folder, name, value, units, times):
    coordinates = {
        "valid_time": np.array(times, "datetime64[ns]"),
        "latitude": [38.5, 38.25],
        "longitude": [-121.0, -120.75],
    }
    values = np.full((len(times), 2, 2), value, "float32")
    xr.Dataset({name: (tuple(coordinates), values, {"units": units})}, coordinates).to_netcdf(folder / "a.nc")
    return (folder / "a.nc").read_bytes()


class Queue:
    """The job protocol, with results that hold what was asked for."""

    def __init__(self, server, downloads, folder):
        self.status, self.jobs, self.size_error, self.published = "successful", [], 0, "2100-01"
        self._downloads, self._folder = downloads, folder
        self.results = None
        server.answer(self._answer)

    def _answer(self, seen):
        if seen.headers.get("PRIVATE-TOKEN") != TOKEN:
            return Answer({"title": "authentication failed"}, 401)
        if seen.method == "POST":
            self.jobs.append(json.loads(seen.body)["inputs"])
            return Answer({"jobID": f"job-{len(self.jobs)}", "status": "accepted"}, 201)
        if not seen.path.endswith("/results"):
            return Answer(status=404) if self.status == "expired" else {"status": self.status}
        if self.results:
            return self.results
        content = self._content(self.jobs[-1])
        self._downloads.answer(content)
        return {
            "asset": {"value": {"href": self._downloads.url, "file:size": len(content) + self.size_error}}
        }

    def _content(self, inputs):
        if "date" in inputs:
            first, last = np.array(inputs["date"][0].split("/"), "datetime64[D]")
            return netcdf(self._folder, "frpfire", 0.5, "W m**-2", np.arange(first, last + 1) + 1)
        months = [m for month in inputs["month"] if (m := f"{inputs['year'][0]}-{month}") <= self.published]
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            archive.writestr(
                "avgua.nc", netcdf(self._folder, "t2m", 293.15, "K", [f"{m}-01T00" for m in months])
            )
            archive.writestr(
                "avgad.nc", netcdf(self._folder, "tp", 0.002, "m", [f"{m}-01T06" for m in months])
            )
        return packed.getvalue()


@pytest.fixture
def queue(server, other_server, tmp_path):
    return Queue(server, other_server, tmp_path)


def era5(server, start="2026-05-01"):
    return Poller(CdsFeed(url=server.url, key=TOKEN, start=start), area=AREA)


def test_a_job_waits_in_the_cursor_and_its_result_is_read(server, other_server, queue):
    poller, queue.status = era5(server), "running"
    assert [(poller(minutes=2).grids, poller.cursor["job"]) for _ in range(3)] == [((), "job-1")] * 3
    queue.status = "successful"
    (grid,) = poller(minutes=2).grids
    assert (len(queue.jobs), queue.jobs[0]["month"], queue.jobs[0]["area"]) == (
        1,
        ["05", "06", "07"],
        [42, -125, 32, -114],
    )
    np.testing.assert_allclose([grid.data["temperature"], grid.data["precipitation"] * 10], 20, rtol=1e-4)
    assert "PRIVATE-TOKEN" not in other_server.seen[0].headers
    asked = len(server.seen)
    assert (poller(days=1).grids, len(server.seen)) == ((), asked)
    assert TOKEN not in json.dumps(poller.cursor)


def test_history_comes_by_year_and_provisional_months_are_read_again(server, queue):
    poller = era5(server, "2025-11-01")
    for days in (0, 0, 0, 30):
        poller(days=days)
    asked = [(job["year"][0], job["month"][0], job["month"][-1]) for job in queue.jobs]
    assert asked == [("2025", "11", "12"), ("2026", "01", "07"), ("2026", "05", "08")]


def test_a_month_that_is_not_out_yet_is_asked_for_later(server, queue):
    poller, queue.published = era5(server), "2026-06"
    assert "2026-07 is not published" in poller().degraded
    poller(hours=1)
    queue.published = "2026-07"
    assert not poller(hours=6).degraded
    assert [job["month"] for job in queue.jobs] == [["05", "06", "07"], ["07"]]


def test_a_download_of_the_wrong_size_keeps_the_job(server, queue):
    poller, queue.size_error = era5(server), 1
    assert "bytes" in poller().degraded
    with pytest.raises(FeedError, match="bytes"):
        poller(minutes=2)
    queue.size_error = 0
    assert (len(poller(minutes=2).grids), len(queue.jobs)) == (1, 1)


def test_a_failed_job_gives_its_reason_and_is_not_sent_again_at_once(server, queue):
    poller, queue.status, queue.results = era5(server), "failed", Answer({"title": "no data"}, 400)
    assert all("no data" in poller(hours=hours).degraded for hours in (0, 1, 6))
    assert len(queue.jobs) == 2


def test_a_job_that_costs_too_much_is_split(server, queue):
    poller = era5(server, "2026-01-01")
    queue.status, queue.results = "rejected", Answer({"title": "cost limits exceeded"}, 403)
    poller()
    poller()
    assert [len(job["month"]) for job in queue.jobs] == [7, 3]


def test_an_expired_job_is_sent_again(server, queue):
    poller, queue.status = era5(server), "expired"
    assert "expired" in poller().degraded
    queue.status = "successful"
    assert (len(poller().grids), len(queue.jobs)) == (1, 2)


def test_gfas_days_are_dated_by_their_start_and_end_with_version_1_2(server, queue):
    poller = Poller(CdsFeed(url=server.url, key=TOKEN, dataset="gfas", start=date(2025, 11, 1)), area=AREA)
    days = np.concatenate([poller().grids[0].data["time"] for _ in range(2)])
    np.testing.assert_array_equal(days, np.arange("2025-11-01", "2025-12-04", dtype="datetime64[D]"))
    ended, later = poller(), poller(days=1)
    assert "ended on 2025-12-03" in ended.set_aside[0].reason
    assert (ended.degraded, later.degraded, later.set_aside) == ("", "", ())


def test_the_documented_replies(server, replies, shared):
    content = (shared / "data" / "formats" / "era5_land_monthly_new.nc").read_bytes()
    results = json.loads((replies / "composed" / "cds-results.json").read_text())
    results["asset"]["value"] |= {"href": "/result.zip", "file:size": len(content)}
    accepted, successful = (
        replies / "composed" / f"cds-job-{name}.json" for name in ("accepted", "successful")
    )
    server.answer(Answer(accepted, 201), accepted, successful, results, content)
    poller = Poller(CdsFeed(url=server.url, key=TOKEN, dataset="era5-land"), utc("2026-01-05"))
    assert not poller().grids
    assert poller(minutes=3).grids[0].kind == "weather"
    assert server.seen[0].path == "/retrieve/v1/processes/reanalysis-era5-land-monthly-means/execution"


def test_a_licence_that_was_not_accepted_is_not_retried(server, replies):
    server.answer(Answer(replies / "composed" / "cds-error-403.json", 403))
    with pytest.raises(FeedError, match="required licences not accepted"):
        era5(server)()
    assert len(server.seen) == 1
