"""Arguments that several commands share."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from state.errors import InputError

StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="A folder or an s3:// URL.")]
StoreOption = Annotated[str, typer.Option("--store", metavar="DIR", help="A folder or an s3:// URL.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Workers = Annotated[
    int | None, typer.Option(min=0, help="Worker processes. Default: one a core. 0 works in this process.")
]


def parse_time(flag: str, text: str) -> datetime:
    """ISO 8601, taken as UTC unless it has an offset. A year or a month stands for its start."""
    padded = text + {4: "-01-01", 7: "-01"}.get(len(text), "")
    try:
        time = datetime.fromisoformat(padded)
    except ValueError:
        raise InputError(f"{flag} {text}: expected an ISO 8601 time, such as 2020-09-05T12:00Z") from None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def parse_region(text: str) -> tuple[str, tuple[float, float, float, float]]:
    from state.geometry import check_box

    name, _, edges = text.partition("=")
    try:
        west, south, east, north = map(float, edges.split(","))
        return name, check_box((west, south, east, north))
    except ValueError:
        raise InputError(
            f"--region {text}: expected NAME=W,S,E,N in degrees, with south below north"
        ) from None


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    for setting in settings or ():
        if "=" not in setting:
            raise InputError(f"--set {setting}: expected KEY=VALUE")
    return dict(setting.split("=", 1) for setting in settings or ())
