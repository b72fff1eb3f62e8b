"""Runs one model on one fire, so that its failure costs no other model anything."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace

from numpy.random import Generator

from assimilator.cycle.workload import short_cause
from assimilator.models.interface import AnyFireModel, FireForecast, Outlook
from assimilator.models.scene import Change, Scene
from assimilator.storage.fires.product import check
from state import checkpoint

PROMPT_RETRIES = 3
LONGEST_REST = 32


@dataclass(frozen=True)
class ModelState:
    options: str = ""  # a model with other options starts afresh
    state: bytes | None = None  # a checkpoint; None until a start succeeds
    failures: int = 0  # in a row
    cause: str = ""
    rest: int = 0  # observations to sit out before the next try

    def failed(self, cause: str, at_least: int = 0) -> "ModelState":
        """The next try is a cold start. After a few failures each rest is twice the last."""
        failures = max(self.failures + 1, at_least)
        rest = min(2 ** (failures - PROMPT_RETRIES), LONGEST_REST) if failures >= PROMPT_RETRIES else 0
        return ModelState(self.options, None, failures, short_cause(cause), rest)


def states_for(models: Mapping[str, AnyFireModel], saved: Mapping[str, ModelState]) -> dict[str, ModelState]:
    fresh = {name: ModelState(_options_of(model)) for name, model in models.items()}
    return {
        name: saved[name] if saved.get(name, ModelState()).options == model_state.options else model_state
        for name, model_state in fresh.items()
    }


def update(
    model_state: ModelState, model: AnyFireModel, scene: Scene, change: Change | None, rng: Generator
) -> ModelState:
    """The state always passes through its checkpoint, so a resumed run cannot differ from an unbroken one."""
    if model_state.rest:
        return replace(model_state, rest=model_state.rest - 1)
    state = None if model_state.state is None else checkpoint.loads(model_state.state)
    try:
        state = (
            model.start(scene, rng)
            if model_state.state is None or change is None
            else model.update(state, change, rng)
        )
        packed = checkpoint.dumps(state)
    except Exception as error:
        return model_state.failed(f"{type(error).__name__}: {error}")
    # A start proves little: a model that always fails its first update must still come to rest.
    return (
        replace(model_state, state=packed)
        if model_state.state is None
        else replace(model_state, state=packed, cause="")
    )


def forecast(
    model_state: ModelState, model: AnyFireModel, outlook: Outlook, rng: Generator
) -> tuple[ModelState, FireForecast | None]:
    if model_state.state is None:
        return model_state, None
    state = checkpoint.loads(model_state.state)
    try:
        result = model.forecast(state, outlook, rng)
        check(result, outlook.scene.grid)
    except Exception as error:
        return model_state.failed(f"{type(error).__name__}: {error}"), None
    return model_state if model_state.cause else replace(model_state, failures=0), result


def _options_of(model: AnyFireModel) -> str:
    fields: tuple[dataclasses.Field, ...] = (
        dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    )
    return repr([(field.name, getattr(model, field.name)) for field in fields if field.init])
