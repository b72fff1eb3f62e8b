from pathlib import Path
from typing import Annotated

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import StoreArgument, parse_time
from state.errors import InputError

_PLACES_HELP = "Points, lines or polygons: CSV, xlsx, GeoJSON, KML, a shapefile or a GeoPackage."


@app.command()
def exposure(
    store: StoreArgument,
    places: Annotated[Path, typer.Argument(metavar="PLACES", help=_PLACES_HELP)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .geojson or .gpkg file.")],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="A past moment. Default: now, or a replay's end.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option("--crs", metavar="CRS", help="If the file states none, such as EPSG:32611.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of text that is not Unicode, such as cp1251.")
    ] = None,
) -> None:
    """Add to each place the chance that any fire reaches it, the likeliest fire, and when."""
    from collections import Counter

    from assimilator import plugins
    from assimilator.export import exposure as exposures
    from assimilator.service import logs
    from feeds.files import ReadOptions
    from feeds.files.places import read_places
    from state.observations import iso
    from state.store import Store

    logs.silence()
    time = None if at is None else parse_time("--at", at)
    exposures.writer_for(out)
    if out.exists() and places.exists() and out.samefile(places):
        raise InputError(f"{out}: it is the file of places; give --out another name")
    opened, options = Store(store), plugins.configure(ReadOptions, {"crs": crs, "encoding": encoding})
    found = exposures.report(opened, read_places(places, options), time)
    exposures.write(found, out)
    counts = "".join(
        f", {count:,} {name}" for name, count in Counter(found.columns["coverage"]).most_common()
    )
    at_risk = int((found.columns["chance_72h"] > 0).sum())
    print(
        f"{out}: {len(found.places):,} places at {iso(found.time)}{counts}; {at_risk:,} with a chance of fire"
    )
