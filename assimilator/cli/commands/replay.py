from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import StoreOption, Workers, parse_region, parse_settings, parse_time
from assimilator.cli.read_options import with_read_options
from state.errors import InputError, SeveralErrors

if TYPE_CHECKING:
    from assimilator.cycle.replay import Plan
    from feeds.files import ReadOptions
    from state.observations import Batch


@app.command()
@with_read_options
def replay(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders of them.")],
    store: StoreOption,
    models: Annotated[str | None, typer.Option(metavar="A,B", help="Run just these models.")] = None,
    keep: Annotated[
        str | None, typer.Option(metavar="A,B", help="Store the maps of just these models. All are scored.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Ignore later observations.")] = None,
    region: Annotated[
        list[str] | None, typer.Option(metavar="NAME=W,S,E,N", help="Forecast this region, not single fires.")
    ] = None,
    forecast_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="A region's first forecast; it only learns before.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="MODEL.KEY=VALUE", help="A model's option.")
    ] = None,
    reissue: Annotated[
        bool, typer.Option("--reissue", help="Also reissue forecasts on the clock, as the service does.")
    ] = False,
    no_learning: Annotated[
        bool, typer.Option("--no-learning", help="Carry nothing over from one fire to the next.")
    ] = False,
    learn_from: Annotated[
        str | None, typer.Option(metavar="STORE", help="Start from what another store has learnt.")
    ] = None,
    workers: Workers = None,
    credit: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="Whom the map and exports credit for the files.")
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Assimilate files, oldest observation first. A rerun does only what is left."""
    from assimilator.cli.display import progress_bar, show_scores, show_table
    from assimilator.cycle import replay as replaying
    from assimilator.reading import store_summary
    from assimilator.service import logs
    from state.store import Store

    logs.silence()
    plan = _plan(models, keep, until, region or [], forecast_from, settings, workers, reissue)
    plan = _with_learning(plan, not no_learning, learn_from)
    batch, errors = replaying.read_all(paths, options, regional=plan.model_set is None)
    if not _has_work(batch, plan):
        raise SeveralErrors(errors or [_why_no_work(paths, batch, plan)])
    plan = replace(plan, credits=credit or (), polled=replaying.polled_in(paths))
    with progress_bar("Assimilating") as progress:
        replaying.replay(batch, store, plan, progress)
    status = store_summary.status(Store(store))
    show_scores(store_summary.scores(Store(store)))
    show_table("Regions", status["regions"])
    show_table("Failures", status["failures"])
    if plan.model_set and not status["fires"]:
        print("No fire was started: that takes a perimeter, or several hot spots close together.")
    if count := status["set_aside_count"]:
        print(f"{count} records or files have been set aside; `assimilator status` says why.")
    errors += [f"fire {row['fire']}: {row['cause']}" for row in status["failures"] if row["model"] == "task"]
    if errors:
        raise SeveralErrors(errors)


def _plan(
    models: str | None,
    keep: str | None,
    until: str | None,
    regions: list[str],
    forecast_from: str | None,
    settings: list[str] | None,
    workers: int | None,
    reissue: bool,
) -> "Plan":
    from assimilator import plugins
    from assimilator.cycle.cluster import DaskOptions
    from assimilator.cycle.fires.model_set import DEFAULT, ModelSet
    from assimilator.cycle.replay import Plan

    given: dict[str, dict[str, str]] = {}
    for key, value in parse_settings(settings).items():
        given.setdefault(key.partition(".")[0], {})[key.partition(".")[2]] = value
    options = plugins.checked_model_options(given, Path())
    names = [name.strip() for name in models.split(",")] if models is not None else None
    last, dask = parse_time("--until", until) if until else None, DaskOptions(workers=workers)
    if not regions:
        if forecast_from:
            raise InputError("--forecast-from needs --region")
        kept = None if keep is None else [name.strip() for name in keep.split(",")]
        return Plan(ModelSet.named(names or DEFAULT, options, kept), until=last, dask=dask, reissue=reissue)
    if reissue or keep is not None:
        raise InputError(f"{'--reissue' if reissue else '--keep'} is for single fires, not for a --region")
    from assimilator.cycle.regions.options import RegionOptions

    chosen = {
        "models": names,
        "forecast_from": forecast_from and parse_time("--forecast-from", forecast_from).date(),
    }
    tables = [
        {"name": name, "box": box} | {k: v for k, v in chosen.items() if v}
        for name, box in map(parse_region, regions)
    ]
    return Plan(None, [plugins.configure(RegionOptions, table) for table in tables], options, last, dask)


def _with_learning(plan: "Plan", enabled: bool, start_from: str | None) -> "Plan":
    from assimilator.cycle.fires.learning.options import LearningOptions

    if start_from is not None and not (enabled and plan.model_set):
        raise InputError("--learn-from goes with neither --no-learning nor --region")
    learning = LearningOptions(enabled=enabled, start_from=start_from)
    return replace(plan, model_set=plan.model_set and replace(plan.model_set, learning=learning))


def _has_work(batch: "Batch", plan: "Plan") -> bool:
    inputs = batch.perimeters or batch.incidents or batch.weather if plan.model_set else batch.grids
    return bool(len(batch.detections) or inputs or batch.rasters or batch.scans)


def _why_no_work(paths: list[Path], batch: "Batch", plan: "Plan") -> str:
    named = ", ".join(map(str, paths[:3]))
    if batch.grids:
        return f"{named}: regional grids need --region NAME=W,S,E,N"
    if batch.set_aside:
        return f"{batch.set_aside[0].where}: {batch.set_aside[0].reason}"
    return f"{named}: there are no {'perimeters or hot spots' if plan.model_set else 'hot spots or grids'} to replay"
