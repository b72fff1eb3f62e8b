"""`assimilator init`: a first config for an area."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from assimilator.cli.app import app
from state.errors import InputError


@app.command()
def init(
    area: Annotated[str, typer.Option(metavar="W,S,E,N", help="West, south, east and north, in degrees.")],
    config: Annotated[Path, typer.Argument(help="The file to write.")] = Path("assimilator.toml"),
    store: Annotated[
        str | None, typer.Option(metavar="DIR", help="A folder or an s3:// URL.", show_default="store")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    compose: Annotated[bool, typer.Option("--compose", help="Write it for deploy/compose.yml.")] = False,
) -> None:
    """Write a commented config for an area, with the feeds that cover it and need no key."""
    from assimilator.cli.first_config import COMPOSE_STORE, config_text, kinds_for
    from state.geometry import check_box

    try:
        west, south, east, north = map(float, area.strip("[] ").split(","))
        box = check_box((west, south, east, north))
    except ValueError:
        raise InputError(f"--area {area}: expected W,S,E,N in degrees, with south below north") from None
    if west > east and west - east < 180:
        raise InputError(f"--area {area}: west and east look swapped, since this spans most of the globe")
    text = config_text(box, store or (COMPOSE_STORE if compose else "store"), compose)
    try:
        with config.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{config}: it exists; give --force to replace it") from None
    path = shlex.quote(str(config))
    print(f"Wrote {config}, with the feeds {', '.join(kinds_for(box))}.")
    start = "docker compose -f deploy/compose.yml up --build" if compose else f"assimilator run {path}"
    print(f"Try them with `assimilator check {path}`, then start with `{start}`.")
