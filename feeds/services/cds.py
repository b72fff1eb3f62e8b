"""ERA5 monthly means and GFAS daily fire power, from the Copernicus data stores' job queue."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, ClassVar, Literal, Self
from urllib.parse import urljoin

import numpy as np
from pydantic import Field, model_validator

from feeds.http import Client, HttpError, same_origin
from feeds.interface import FeedError, Poll
from feeds.services.base import POLL_DEADLINE_S, KeyedFeed, fingerprint
from state.errors import InputError
from state.geometry import Box
from state.observations import Batch, SetAside

PROCESSES = {
    "era5": "reanalysis-era5-single-levels-monthly-means",
    "era5-land": "reanalysis-era5-land-monthly-means",
    "gfas": "cams-global-fire-emissions-gfas",
}
ERA5_VARIABLES = ["2m_temperature", "2m_dewpoint_temperature", "total_precipitation", "10m_wind_speed"]
GFAS_URL = "https://ads.atmosphere.copernicus.eu/api"
GFAS_FIRST, GFAS_LAST = date(2003, 1, 1), date(2025, 12, 3)  # version 1.2; its successor is not comparable
PUBLISHED_AFTER = timedelta(days=7)
ERA5_SILENCE = timedelta(days=80)  # a month is dated by its start, so is 69 days old when the next is due
PROVISIONAL_MONTHS = 3
HISTORY_YEARS = 10
PAUSE = timedelta(hours=6)
MOST_BYTES = 2**30


@dataclass(frozen=True)
class _Progress:
    """The cursor. Months count from January 1970."""

    asked: str
    next: int  # the first month still owed
    goal: int  # the month after the last one published
    most: int  # months in one job
    job: str = ""
    end: int = 0  # the month after the job's last
    paused_until: float = 0.0
    fault: str = ""


class CdsFeed(KeyedFeed, frozen=True):
    default_url: ClassVar[str] = "https://cds.climate.copernicus.eu/api"
    default_every: ClassVar[timedelta] = timedelta(minutes=2)  # asks nothing unless a job is due or waiting

    timeout: float = Field(600.0, gt=0, le=POLL_DEADLINE_S)
    dataset: Literal["era5", "era5-land", "gfas"] = "era5"
    start: date | None = None

    @model_validator(mode="after")
    def _needs_key(self) -> Self:
        if not self.has_key:
            raise ValueError("`key` or `key_env` is required: your Copernicus personal access token")
        return self

    @property
    def address(self) -> str:
        return GFAS_URL if self.dataset == "gfas" and self.url is None else super().address.rstrip("/")

    @property
    def default_longest_silence(self) -> timedelta | None:
        return None if self.dataset == "gfas" else ERA5_SILENCE

    def declared_credit(self) -> str:
        service = "Atmosphere Monitoring" if self.dataset == "gfas" else "Climate Change"
        return (
            f"Contains modified Copernicus {service} Service information: {self.dataset.upper()}, CC BY 4.0"
        )

    def poll(self, poll: Poll) -> Batch:
        """One step of one job: submit it, look at it, or fetch its result. Never waits for the queue."""
        if self.dataset == "gfas" and poll.area is None:
            raise FeedError("GFAS needs an `area`: a month of the whole world is too large to hold")
        progress = self._progress(poll)
        if poll.now.timestamp() < progress.paused_until:
            return _standing(progress)
        if not progress.job and progress.next >= progress.goal:
            return _ended(progress) if self.dataset == "gfas" else _standing(replace(progress, fault=""))
        with self.client(MOST_BYTES) as client:
            if progress.job:
                return self._collect(client, progress, poll)
            progress = self._submit(client, progress, poll)
            try:
                return self._collect(client, progress, poll) if progress.job else _standing(progress)
            except FeedError as error:  # raising would lose the job's id
                return _standing(replace(progress, fault=str(error)))

    def _progress(self, poll: Poll) -> _Progress:
        first = _month(self.start or date(poll.now.year - HISTORY_YEARS, 1, 1))
        goal = _month((poll.now - PUBLISHED_AFTER).date())
        if self.dataset == "gfas":
            first, goal = max(first, _month(GFAS_FIRST)), min(goal, _month(GFAS_LAST) + 1)
        asked = fingerprint(self.dataset, self.start, poll.area)
        if poll.cursor.get("asked") != asked:
            return _Progress(asked, first, goal, most=1 if self.dataset == "gfas" else 12)
        progress = _Progress(**poll.cursor)
        if progress.next >= progress.goal and goal > progress.goal:
            again = 0 if self.dataset == "gfas" else PROVISIONAL_MONTHS
            return replace(progress, next=max(first, progress.goal - again), goal=goal)
        return progress

    def _submit(self, client: Client, progress: _Progress, poll: Poll) -> _Progress:
        new_year = (progress.next // 12 + 1) * 12  # a request is the product of its years and months
        progress = replace(
            progress, end=min(progress.goal, progress.next + progress.most, new_year), fault=""
        )
        url = f"{self.address}/retrieve/v1/processes/{PROCESSES[self.dataset]}/execution"
        try:
            told = client.post(url, {"inputs": self._inputs(progress, poll.area)}, headers=self._token).json()
        except HttpError as error:
            if smaller := _smaller(progress, str(error)):
                return smaller
            raise
        job = told.get("jobID") if isinstance(told, dict) else None
        if not isinstance(job, str) or not re.fullmatch(r"[\w-]{1,100}", job):
            raise FeedError(f"the reply names no job: {client.redact(str(told))[:200]}")
        return replace(progress, job=job)

    def _inputs(self, progress: _Progress, area: Box | None) -> dict[str, Any]:
        first = _first_day(progress.next)
        inputs: dict[str, Any] = {"data_format": "netcdf"}
        if area is not None:
            west, south, east, north = area
            inputs["area"] = [north, west, south, east + (360 if east < west else 0)]
        if self.dataset == "gfas":
            last = min(_first_day(progress.end) - timedelta(days=1), GFAS_LAST)
            return inputs | {"variable": ["wildfire_radiative_power"], "date": [f"{first}/{last}"]}
        return inputs | {
            "product_type": ["monthly_averaged_reanalysis"],
            "variable": ERA5_VARIABLES,
            "year": [str(first.year)],
            "month": [f"{month % 12 + 1:02}" for month in range(progress.next, progress.end)],
            "time": ["00:00"],
            "download_format": "unarchived",
        }

    def _collect(self, client: Client, progress: _Progress, poll: Poll) -> Batch:
        url = f"{self.address}/retrieve/v1/jobs/{progress.job}"
        status = None
        try:
            status = _member(client.get(url, headers=self._token).json(), "status")
            if status in ("accepted", "running"):
                return _standing(replace(progress, fault=""))
            asset = _member(client.get(f"{url}/results", headers=self._token).json(), "asset", "value")
            content = self._download(client, f"{url}/results", asset)
        except HttpError as error:
            if status not in (None, "successful") and not error.transient:  # the results give the reason
                return _standing(
                    _smaller(progress, str(error)) or _paused(progress, poll, f"the job ended: {error}")
                )
            if error.status in (404, 410):
                return _standing(
                    replace(progress, job="", fault="the job has expired, and will be sent again")
                )
            raise
        return self._deliver(content, progress, poll)

    def _download(self, client: Client, results_url: str, asset: Any) -> bytes:
        try:
            url = urljoin(results_url, str(_member(asset, "href")))
        except ValueError:
            raise FeedError("the result's address is malformed") from None
        content = client.get(url, headers=self._token if same_origin(url, self.address) else {}).body
        if str(asset.get("file:size", len(content))) != str(len(content)):
            raise FeedError(f"the download has {len(content)} bytes, not the size that the service stated")
        return content

    def _deliver(self, content: bytes, progress: _Progress, poll: Poll) -> Batch:
        from feeds.files.grids import read_grids  # xarray is slow to import, and most polls fetch nothing

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, self.dataset + (".zip" if content.startswith(b"PK") else ".nc"))
            path.write_bytes(content)
            try:
                batch = read_grids(path, first_day=_first_day(progress.next))
            except InputError as error:
                return _standing(_paused(progress, poll, str(error).replace(str(path), "the download")))
        times = [grid.data["time"].values.max() for grid in batch.grids if "time" in grid.data.dims]
        reached = _month(max(times)) + 1 if times else progress.next
        progress = replace(progress, job="", fault="", next=min(max(reached, progress.next), progress.end))
        if progress.next < progress.end:
            progress = _paused(progress, poll, f"{_first_day(progress.next):%Y-%m} is not published yet")
        return replace(batch, degraded=progress.fault, cursor=asdict(progress))

    @property
    def _token(self) -> Mapping[str, str]:
        return {"PRIVATE-TOKEN": self.revealed_key()}


def _standing(progress: _Progress) -> Batch:
    return Batch(degraded=progress.fault, cursor=asdict(progress))


def _ended(progress: _Progress) -> Batch:
    """Said once, and not as a fault, since nobody can mend it."""
    notice = f"GFAS 1.2 ended on {GFAS_LAST}, so this feed will deliver no more"
    said = () if progress.fault == notice else (SetAside("gfas", notice),)
    return Batch(set_aside=said, cursor=asdict(replace(progress, fault=notice)))


def _paused(progress: _Progress, poll: Poll, fault: str) -> _Progress:
    return replace(progress, job="", fault=fault, paused_until=(poll.now + PAUSE).timestamp())


def _smaller(progress: _Progress, fault: str) -> _Progress | None:
    months = progress.end - progress.next
    if "cost limits" not in fault.lower() or months == 1:
        return None
    return replace(progress, job="", most=months // 2, fault=f"{fault}; asking for fewer months")


def _member(told: Any, *names: str) -> Any:
    for name in names:
        if not isinstance(told, dict) or name not in told:
            raise HttpError(f"the reply has no `{name}`")
        told = told[name]
    return told


def _month(day: date | np.datetime64) -> int:
    return int(np.array(day, dtype="datetime64[M]").astype(np.int64))


def _first_day(month: int) -> date:
    return date(1970 + month // 12, month % 12 + 1, 1)
