"""The options of every command that reads files."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from state.errors import InputError

if TYPE_CHECKING:
    from feeds.files import ReadOptions

_OPTIONS = {
    "timezone": ("ZONE", "Time zone of times that state none, such as America/Los_Angeles."),
    "date_order": ("dmy|mdy|ymd", "How to read dates such as 8/1/2019."),
    "crs": ("CRS", "Coordinate system of files that state none, such as EPSG:32611."),
    "encoding": ("NAME", "Encoding of text that is not Unicode, such as cp1251."),
    "id_field": ("FIELD", "The field that identifies a perimeter's fire."),
    "time_field": ("FIELD", "The field or column that holds the time."),
    "wind_unit": ("m/s|km/h|mph|kn", "Unit of wind speeds that state none."),
    "threshold": ("NUMBER", "Temperature from which a pixel of thermal frames is burning."),
    "layer": ("LAYER", "What a raster holds, where its name does not tell."),
    "position": ("LON,LAT", "Position of a weather station whose table states none."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put below `@app.command()`. The command's `options` parameter becomes one flag for each read option."""
    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    parameters = [*own, *(_flag(name, *texts) for name, texts in _OPTIONS.items())]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        options = _validated({name: given.pop(name) for name in _OPTIONS})
        command(**given, options=options)

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str, metavar: str, help_text: str) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=help_text, rich_help_panel="Reading files")
    annotation = Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _validated(given: dict[str, Any]) -> "ReadOptions":
    from pydantic import ValidationError

    from feeds.files import ReadOptions

    try:
        return ReadOptions(**given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = str(first["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag}: {first['msg'].removeprefix('Value error, ')}") from None
