"""`assimilator check`: what each feed of a config would deliver."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import JsonFlag
from state.errors import InputError

SHOWN = 8  # items of a long list


@app.command()
def check(config: Annotated[Path, typer.Argument(help="The TOML file.")], as_json: JsonFlag = False) -> None:
    """Validate a config and try each feed once, storing nothing."""
    from assimilator.cli.feed_trials import region_warnings, try_feeds
    from assimilator.cycle.cluster import size_workers
    from assimilator.printable import printable
    from assimilator.service.config import load

    loaded, reports = load(config), []
    workers = size_workers(loaded.dask)
    for report in try_feeds(loaded):
        reports.append(report)
        if not as_json:
            print(*map(printable, _lines(report)), sep="\n", flush=True)
    warnings = list(region_warnings(loaded, reports)) if loaded.regions else []
    if workers and workers.warning:
        warnings.append(workers.warning)
    if as_json:
        print(json.dumps({"feeds": reports, "warnings": warnings}, indent=2))
    elif warnings:
        print(*(f"warning: {warning}" for warning in warnings), sep="\n")
    if failed := [f"feed {r['name']}: {r['problem']}" for r in reports if r["status"] == "failed"]:
        raise InputError(printable(f"{config}: {'; '.join(failed)}"))


def _lines(report: Mapping[str, Any]) -> Iterator[str]:
    yield f"{report['name']} ({report['kind']}): {report['status']}"
    if report["problem"]:
        yield f"  {report['problem']}"
    elif not report["delivers"]:
        yield "  nothing to deliver now"
    for content in report["delivers"]:
        times = f", {content['first_time']} to {content['last_time']}" if content["first_time"] else ""
        yield f"  {content['kind']}: {content['records']:,} record{'s' * (content['records'] != 1)}{times}"
        for name in ("fires", "prescribed", "satellites", "layers", "variables"):
            if content.get(name):
                yield f"    {name}: {_listed(content[name])}"
    by_reason = defaultdict(list)
    for item in report["set_aside"]:
        by_reason[item["reason"]].append(item["where"])
    for reason, places in list(by_reason.items())[:SHOWN]:
        yield f"  {len(places):,} set aside: {reason}"
        yield f"    {_listed(places)}"
    if len(by_reason) > SHOWN:
        yield f"  {len(by_reason) - SHOWN:,} more reasons, which --json lists"


def _listed(items: list[str]) -> str:
    return "; ".join(items[:SHOWN]) + (f" and {len(items) - SHOWN:,} more" if len(items) > SHOWN else "")
