"""An agency's stage of control, as the share contained at which fires are as likely to grow again."""

import json
from functools import cache
from pathlib import Path

from state.observations import Control

SHIPPED = Path(__file__).with_name("status.json")


def equivalent_containment(status: Control) -> float | None:
    """From 0 to 1, or None for an unknown stage. A share that the agency states itself is better."""
    return 1.0 if status == "out" else _fitted().get(status)


@cache
def _fitted() -> dict[str, float]:
    return json.loads(SHIPPED.read_text())["contained"]
