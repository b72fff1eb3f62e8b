import signal
import time
from contextlib import suppress
from typing import Annotated

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import StoreArgument
from state.errors import InputError


@app.command()
def serve(
    store: StoreArgument,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to listen.")] = "127.0.0.1:8080",
    tiles: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="A base map: openstreetmap, opentopomap or https://host/{z}/{x}/{y}.png."
        ),
    ] = None,
    tiles_credit: Annotated[str, typer.Option(metavar="TEXT", help="Whom the map credits for them.")] = "",
    token_env: Annotated[
        str | None, typer.Option(metavar="NAME", help="A variable that holds the token to ask clients for.")
    ] = None,
    cors_origin: Annotated[
        list[str] | None,
        typer.Option(metavar="ORIGIN", help="Of another page that may call the API. Repeatable."),
    ] = None,
) -> None:
    """Serve a store's map and read-only API. It is safe beside a running daemon."""
    from assimilator import plugins
    from assimilator.reading import health_report
    from assimilator.service import config, logs
    from assimilator.web.access import Access
    from assimilator.web.app import create_app
    from assimilator.web.server import serving
    from assimilator.web.tiles import Tiles
    from state.store import Store

    try:
        host, port = config.address(listen)
    except ValueError as error:
        raise InputError(f"--listen {listen}: {error}") from None
    if tiles_credit and not tiles:
        raise InputError("--tiles-credit needs --tiles")
    try:
        base = plugins.configure(Tiles, {"url": tiles, "credit": tiles_credit}) if tiles else None
    except InputError as error:
        raise InputError(f"--tiles: {error}") from None
    access = plugins.configure(Access, {"token_env": token_env, "cors_origins": cors_origin or ()})
    opened = Store(store)
    logs.as_json_lines(verbose=False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    web = create_app(opened, lambda: opened.json(health_report.KEY), base, access)
    with suppress(KeyboardInterrupt), serving(web, host, port) as url:
        print(f"The map is at {url}/ and the API is described at {url}/api/openapi.json", flush=True)
        print("Press Ctrl-C to stop.", flush=True)
        access.warn_if_open(host)
        while True:
            time.sleep(3600)
