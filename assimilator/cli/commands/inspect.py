"""`assimilator inspect`: how a file is read."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from assimilator.cli.app import app
from assimilator.cli.read_options import with_read_options

if TYPE_CHECKING:
    from feeds.files import ReadOptions

SHOWN = 10  # items of a long list


@app.command()
@with_read_options
def inspect(
    file: Annotated[Path, typer.Argument(help="Perimeters, hot spots, weather, a grid or a raster.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
    *,
    options: "ReadOptions",
) -> None:
    """Show how a file is read: its kind, records, times and extent, and what is set aside."""
    from feeds.files.summary import summarise

    summary = summarise(file, options)
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    for line in _lines(summary):
        print("".join(letter if letter.isprintable() else "?" for letter in line))


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    for name, value in summary.items():
        if name not in ("also", "set_aside") and value not in (None, []):
            yield f"{name.replace('_', ' '):<12} {_listed(value) if isinstance(value, list) else value}"
    for other in summary.get("also", ()):
        yield ""
        yield from _lines(other)
    set_aside = summary.get("set_aside", [])
    for item in set_aside[:SHOWN]:
        yield f"set aside    {item['where']}: {item['reason']}"
    if len(set_aside) > SHOWN:
        yield f"set aside    {len(set_aside) - SHOWN} more, which --json lists"


def _listed(values: list[Any]) -> str:
    rest = f" and {len(values) - SHOWN} more" if len(values) > SHOWN else ""
    return ", ".join(map(str, values[:SHOWN])) + rest
