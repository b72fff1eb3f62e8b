"""Structured logs: a JSON object a line on standard output, which leaves standard error to fatal errors."""

import json
import logging
import sys
from datetime import UTC, datetime

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
# urllib3 and GDAL quote whole URLs, keys included; the others report what we handle and log ourselves.
_MUTED = ("urllib3", "rasterio", "distributed", "tornado", "asyncio", "apscheduler", "numba")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **{key: value for key, value in vars(record).items() if key not in _BUILT_IN},
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def as_json_lines(verbose: bool) -> None:
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(_JsonLines())
    _install(handler)
    logging.getLogger("assimilator").setLevel(logging.DEBUG if verbose else logging.INFO)


def silence() -> None:
    """For commands that report in tables."""
    _install(logging.NullHandler())


def _install(handler: logging.Handler) -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # a log on a full disk must not add to the trouble
    for name in _MUTED:
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
