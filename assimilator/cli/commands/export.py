from pathlib import Path
from typing import Annotated

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import StoreArgument, parse_time

_FILE_HELP = (
    "Its suffix sets the format: .tif, .geojson, .kml, .nc, .png, .gif, or .csv for scores. "
    "With {fire} in it, every fire gets one."
)


@app.command()
def export(
    store: StoreArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE_HELP)],
    fire: Annotated[str | None, typer.Option(metavar="ID", help="Needed if there are several.")] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="A region instead of a fire.")] = None,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="fire_days or burned_fraction, if a region has both.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Not the default model.")] = None,
    issued: Annotated[str | None, typer.Option(metavar="TIME", help="The forecast that stood then.")] = None,
    lead: Annotated[float | None, typer.Option(metavar="HOURS", help="From 0 to 72.")] = None,
    arrival: Annotated[
        float | None, typer.Option(metavar="QUANTILE", help="Map when the chance reaches this, such as 0.1.")
    ] = None,
    history: Annotated[
        bool, typer.Option("--history", help="Animate the fire's forecasts, not the leads of one.")
    ] = False,
    mosaic: Annotated[bool, typer.Option("--mosaic", help="All fires together, as a .tif.")] = False,
) -> None:
    """Write a forecast as a GIS file, a picture or an animation, or scores as CSV."""
    from assimilator.export import Choice, formats
    from state.store import Store

    time = None if issued is None else parse_time("--issued", issued)
    choice = Choice(fire, region, target, model, time, lead, arrival, history or None, mosaic or None)
    formats.export(Store(store), file, choice, done=print)
