"""The Typer application that the modules in `commands` add themselves to."""

import typer

app = typer.Typer(
    help="Streaming data assimilation and forecasts for wildfire.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


@app.callback()
def _keep_subcommands() -> None:
    """Streaming data assimilation and forecasts for wildfire."""
