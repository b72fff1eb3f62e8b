from pathlib import Path
from typing import Annotated

import typer

from assimilator.cli.app import app


@app.command()
def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The TOML file.")],
    once: Annotated[bool, typer.Option("--once", help="Poll every feed, finish the work and exit.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log tracebacks and every poll.")] = False,
) -> None:
    """Run the daemon: poll the feeds, update, forecast and score."""
    from assimilator.service import logs
    from assimilator.service.daemon import Daemon

    daemon = Daemon(config)
    logs.as_json_lines(verbose)
    daemon.run(once)
