"""Streaming data assimilation for wildfire."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from assimilator.api import (
        chance_of_reaching,
        exposure,
        issue_times,
        list_fires,
        read_forecast,
        run_model,
    )
    from state.errors import InputError

__all__ = [
    "InputError",
    "chance_of_reaching",
    "exposure",
    "issue_times",
    "list_fires",
    "read_forecast",
    "run_model",
]


def __getattr__(name: str) -> Any:
    """The API loads at its first use, so that the command line starts at once."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from assimilator import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
