"""`assimilator fit`."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from assimilator.cli.app import app
from assimilator.cli.arguments import JsonFlag, parse_region, parse_settings
from assimilator.cli.read_options import with_read_options
from state.errors import InputError

if TYPE_CHECKING:
    from feeds.files import ReadOptions

_MODULES = {
    "hurdle": "hurdle",
    **dict.fromkeys(("gwr", "areal", "areal-kernel", "gneiting", "predictive-process"), "burned_fraction"),
    "level-set": "level_set",
    "automaton": "automaton",
}


@app.command()
@with_read_options
def fit(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, or folders of them.")],
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help=f"{', '.join(_MODULES)}. By default hurdle for a table, areal for grids."
        ),
    ] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME=W,S,E,N", help="Use only this box.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An option of the model. Repeatable."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write maps and figures here.")] = None,
    as_json: JsonFlag = False,
    *,
    options: "ReadOptions",
) -> None:
    """Fit one model to files, and print its estimates and diagnostics."""
    from assimilator.fitting.request import FitRequest
    from assimilator.plugins import unknown
    from feeds.files import find

    if not (files := find(paths)):
        raise InputError(f"{paths[0]}: there are no data files in it")
    model = model or _default_model(files)
    if model not in _MODULES:
        raise InputError(unknown("model to fit", model, _MODULES))
    box = parse_region(region)[1] if region else None
    request = FitRequest(tuple(paths), model, box, parse_settings(settings), options, out)
    if out:
        out.mkdir(parents=True, exist_ok=True)
    report = importlib.import_module(f"assimilator.fitting.{_MODULES[model]}").run(request)
    print(report.as_json() if as_json else report.as_text())


def _default_model(files: list[Path]) -> str:
    from feeds.files.grids import is_grid

    for path in files:
        with path.open("rb") as file:
            if is_grid(file.read(8)):
                return "areal"
    return "hurdle"
