"""Runs one model on one fire, so that its failure costs no other model anything."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace

from numpy.random import Generator

from assimilator.fires.product import check
from assimilator.models.interface import AnyFireModel, FireForecast, Outlook
from assimilator.models.scene import Change, Scene
from state import checkpoint

PROMPT_RETRIES = 3
LONGEST_REST = 32


@dataclass(frozen=True)
class Slot:
    options: str = ""  # a model with other options starts afresh
    state: bytes | None = None  # a checkpoint; None until a start succeeds
    failures: int = 0  # in a row
    cause: str = ""
    rest: int = 0  # observations to sit out before the next try

    def failed(self, cause: str, at_least: int = 0) -> "Slot":
        """The next try is a cold start. After a few failures each rest is twice the last."""
        failures = max(self.failures + 1, at_least)
        rest = min(2 ** (failures - PROMPT_RETRIES), LONGEST_REST) if failures >= PROMPT_RETRIES else 0
        return Slot(self.options, None, failures, " ".join(cause.split())[:300], rest)


def slots_for(models: Mapping[str, AnyFireModel], saved: Mapping[str, Slot]) -> dict[str, Slot]:
    fresh = {name: Slot(_options_of(model)) for name, model in models.items()}
    return {
        name: saved[name] if saved.get(name, Slot()).options == slot.options else slot
        for name, slot in fresh.items()
    }


def update(slot: Slot, model: AnyFireModel, scene: Scene, change: Change | None, rng: Generator) -> Slot:
    """The state always passes through its checkpoint, so a resumed run cannot differ from an unbroken one."""
    if slot.rest:
        return replace(slot, rest=slot.rest - 1)
    state = None if slot.state is None else checkpoint.loads(slot.state)
    try:
        state = (
            model.start(scene, rng)
            if slot.state is None or change is None
            else model.update(state, change, rng)
        )
        packed = checkpoint.dumps(state)
    except Exception as error:
        return slot.failed(f"{type(error).__name__}: {error}")
    # A start proves little: a model that always fails its first update must still come to rest.
    return replace(slot, state=packed) if slot.state is None else replace(slot, state=packed, cause="")


def forecast(
    slot: Slot, model: AnyFireModel, outlook: Outlook, rng: Generator
) -> tuple[Slot, FireForecast | None]:
    if slot.state is None:
        return slot, None
    state = checkpoint.loads(slot.state)
    try:
        result = model.forecast(state, outlook, rng)
        check(result, outlook.scene.grid)
    except Exception as error:
        return slot.failed(f"{type(error).__name__}: {error}"), None
    return slot if slot.cause else replace(slot, failures=0), result


def _options_of(model: AnyFireModel) -> str:
    fields: tuple[dataclasses.Field, ...] = (
        dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    )
    return repr([(field.name, getattr(model, field.name)) for field in fields if field.init])
