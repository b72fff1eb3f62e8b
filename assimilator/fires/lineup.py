"""Which fire models run, and in what order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from assimilator import plugins
from assimilator.models.interface import AnyFireModel
from state.errors import InputError

DEFAULT = ("persistence", "level-set", "automaton", "front", "blend")


@dataclass(frozen=True)
class Lineup:
    models: Mapping[str, AnyFireModel]  # each after those it needs
    published: frozenset[str]

    @classmethod
    def named(
        cls, names: Sequence[str] = DEFAULT, options: Mapping[str, Mapping[str, Any]] | None = None
    ) -> "Lineup":
        """Models that another needs are run for it, but stored only if named."""
        models: dict[str, AnyFireModel] = {}
        waiting = list(names)
        while waiting:
            if (name := waiting.pop(0)) not in models:
                models[name] = plugins.build_model("fire_models", name, options or {})
                waiting += getattr(models[name], "needs", ())
        needs = {name: getattr(model, "needs", ()) for name, model in models.items()}
        try:
            return cls(
                {name: models[name] for name in TopologicalSorter(needs).static_order()}, frozenset(names)
            )
        except CycleError as error:
            raise InputError(f"models need one another in a circle: {' → '.join(error.args[1])}") from None
