"""The daemon's TOML file, validated."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, field_validator

from assimilator import plugins
from assimilator.cycle.cluster import DaskOptions
from assimilator.cycle.fires.learning.options import LearningOptions
from assimilator.cycle.fires.model_set import DEFAULT, ModelSet
from assimilator.cycle.fires.retention import Retention
from assimilator.cycle.regions.options import RegionOptions
from assimilator.cycle.regions.workload import model_names
from assimilator.service.watch.options import Watch
from assimilator.tracking import TrackingOptions
from assimilator.web.access import Access
from assimilator.web.tiles import Tiles
from feeds.interface import Feed
from state.durations import Duration
from state.errors import InputError
from state.geometry import Area, Box


class HttpOptions(Access, frozen=True):
    listen: str = "127.0.0.1:8080"
    stale_after: Duration = timedelta(minutes=30)  # for /healthz: a silent feed, or a late forecast
    tiles: Tiles | None = None

    @field_validator("listen")
    @classmethod
    def _has_a_port(cls, listen: str) -> str:
        address(listen)
        return listen


class _Schedule(BaseModel, frozen=True, extra="forbid"):
    kind: str
    name: str = ""
    every: Duration | None = None
    credit: str | None = None
    longest_silence: Duration | None = None
    area: Area | None = None


class _File(BaseModel, frozen=True, extra="forbid"):
    store: str
    area: Area | None = None
    fire_models: tuple[str, ...] = Field(DEFAULT, min_length=1)
    keep: tuple[str, ...] | None = Field(None, min_length=1)
    feeds: tuple[dict[str, Any], ...] = ()
    regions: tuple[dict[str, Any], ...] = ()
    watch: tuple[dict[str, Any], ...] = ()
    models: dict[str, dict[str, Any]] = {}
    tracking: dict[str, Any] = {}
    learning: dict[str, Any] = {}
    dask: str | dict[str, Any] = {}
    http: dict[str, Any] | None = None
    retention: dict[str, Any] | None = None


@dataclass(frozen=True)
class FeedConfig:
    name: str
    kind: str
    every: timedelta
    area: Box | None
    feed: Feed
    longest_silence: timedelta | None = None
    credit: str = ""


@dataclass(frozen=True)
class Config:
    base: Path  # the file's folder, where relative paths start
    store: str
    area: Box | None
    feeds: tuple[FeedConfig, ...]
    model_set: ModelSet
    regions: tuple[RegionOptions, ...]
    watches: tuple[Watch, ...]
    models: Mapping[str, Mapping[str, Any]]  # options by model name
    tracking: TrackingOptions
    dask: DaskOptions
    http: HttpOptions | None
    retention: Retention | None


def load(path: Path | str) -> Config:
    path = Path(path)
    with _within(str(path)):
        file = plugins.configure(_File, _parse(path))
        base = path.absolute().parent
        feeds = tuple(_feed(number, table, file.area) for number, table in enumerate(file.feeds, 1))
        regions = tuple(
            _table(f"region {n}", RegionOptions, table) for n, table in enumerate(file.regions, 1)
        )
        watches = tuple(_watch(number, table, base) for number, table in enumerate(file.watch, 1))
        _require_distinct("feed", [feed.name for feed in feeds])
        _require_distinct("region", [region.name for region in regions])
        _require_distinct("watched place", [watch.name for watch in watches])
        for region in regions:
            model_names(region)
        if not feeds:
            raise InputError("there is no [[feeds]] table, so nothing would ever happen")
        models = plugins.checked_model_options(file.models, base)
        # `init` writes `keep = ["blend"]`, which must not stand in the way of choosing other models.
        keep = [name for name in file.keep or () if name != "blend" or name in file.fire_models]
        return Config(
            base=base,
            store=file.store if "://" in file.store else str(base / Path(file.store).expanduser()),
            area=file.area,
            feeds=feeds,
            model_set=replace(
                ModelSet.named(file.fire_models, models, keep), learning=_learning(file.learning, base)
            ),
            regions=regions,
            watches=watches,
            models=models,
            tracking=_table("[tracking]", TrackingOptions, file.tracking),
            dask=_table(
                "[dask]", DaskOptions, {"address": file.dask} if isinstance(file.dask, str) else file.dask
            ),
            http=None if file.http is None else _table("[http]", HttpOptions, file.http),
            retention=None if file.retention is None else _table("[retention]", Retention, file.retention),
        )


def address(listen: str) -> tuple[str, int]:
    """Host and port. With no host it is the loopback address."""
    match = re.fullmatch(r"(?:\[?(.*?)\]?:)?(\d{1,5})", listen)
    if not match or int(match[2]) > 65535:
        raise ValueError('expected HOST:PORT, such as "127.0.0.1:8080"')
    return match[1] or "127.0.0.1", int(match[2])


def _parse(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        return tomllib.loads(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise InputError(error.strerror) from None
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8 text") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {error}") from None


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table(place: str, kind: type[plugins.T], table: Mapping[str, Any]) -> plugins.T:
    with _within(place):
        return plugins.configure(kind, table)


def _learning(table: Mapping[str, Any], base: Path) -> LearningOptions:
    if isinstance(old := table.get("start_from"), str) and "://" not in old:
        table = {**table, "start_from": str(base / Path(old).expanduser())}
    return _table("[learning]", LearningOptions, table)


def _watch(number: int, table: Mapping[str, Any], base: Path) -> Watch:
    if isinstance(table.get("file"), str):
        table = {**table, "file": base / Path(table["file"]).expanduser()}
    return _table(f"watch {number}", Watch, table)


def _feed(number: int, table: Mapping[str, Any], area: Box | None) -> FeedConfig:
    common = _Schedule.model_fields
    with _within(f"feed {table.get('name') or table.get('kind') or number}"):
        if "kind" not in table:
            plugins.require_known(table.keys() - {"url", "path"}, common)
        schedule = plugins.configure(_Schedule, {key: value for key, value in table.items() if key in common})
        kind = plugins.find("feeds", schedule.kind)
        plugins.require_known(table, [*common, *plugins.keys_of(kind)])
        # An outside kind may have a `credit` key of its own.
        withheld = common.keys() - ({"credit"} & {*plugins.keys_of(kind)})
        feed = plugins.configure(kind, {key: value for key, value in table.items() if key not in withheld})
        credit = feed.declared_credit() if schedule.credit is None else schedule.credit
        name, every = schedule.name or schedule.kind, schedule.every or feed.default_every
        silence = schedule.longest_silence or feed.default_longest_silence
        return FeedConfig(name, schedule.kind, every, schedule.area or area, feed, silence, credit)


def _require_distinct(what: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"two {what}s are named {name!r}; give each its own `name`")
