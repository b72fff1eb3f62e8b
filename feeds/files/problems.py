"""What can be wrong with a record, and the limits on input."""

from collections.abc import Iterator
from contextlib import contextmanager

from state.errors import InputError

MB = 1_000_000
MAX_BYTES = 1000 * MB  # of a table or a GIS file, and of all that one archive unpacks to
MAX_DOCUMENT_BYTES = 250 * MB  # JSON, KML and workbooks take many times their size once parsed
MAX_PACKING_RATIO = 250  # real data packs 3 to 30 times
MAX_ARCHIVE_DEPTH = 3
MAX_ARCHIVE_MEMBERS = 10_000
MAX_NESTING = 32
MAX_VERTICES = 1_000_000
MAX_WINDING = 300  # an invalid outline's length over its diagonal; crossings grow as the square of it
MAX_CROSSINGS = 2000  # of a polygon with itself; repairing many more takes minutes
MAX_EXTENT_KM = 600
MAX_LISTED = 1000  # set-aside rows of one table; the rest are counted
RECORD_CHARACTERS = 300
CUT_SHORT = "the file ends in the middle of this row"


class RecordError(InputError):
    """One record cannot be used. The others can."""


class NoPerimeters(InputError):
    """A file of polygons, none of which is a usable perimeter, such as an outline of the land."""


class NoArea(RecordError):
    """A feature with no polygon."""


class OtherTheme(RecordError):
    """A polygon that is sound, but no fire."""


class Unsettled(RecordError):
    """Readable in more than one way. The message names the option that settles it."""


class ZoneNeeded(Unsettled):
    """A time of day with no time zone."""


def option(name: str, example: str) -> str:
    """Advice that fits both the command line and a config file."""
    return f'give --{name.replace("_", "-")} {example} (in a feed: {name} = "{example}")'


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"its size, {size // MB:,} MB, is over the limit of {limit // MB:,} MB; split it")


@contextmanager
def naming(where: str) -> Iterator[None]:
    """Start every error's message with the name of what was being read."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{where}:", f"{where},", f"{where}/")):
            raise
        raise type(error)(f"{where}: {error}") from None
