"""Which fire models run, and in what order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from assimilator import plugins
from assimilator.cycle.fires.learning.options import LearningOptions
from assimilator.models.interface import AnyFireModel
from state.errors import InputError

DEFAULT = ("persistence", "level-set", "automaton", "front", "blend")
STORED_MEMBERS = 20  # unless a model's option `members` asks for more


@dataclass(frozen=True)
class ModelSet:
    models: Mapping[str, AnyFireModel]  # each after those it needs
    published: frozenset[str]  # those that are scored
    unkept: frozenset[str] = frozenset()  # and of them, those whose maps are not stored
    most_members: int | None = None  # that a forecast stores
    learning: LearningOptions = field(default_factory=LearningOptions)

    @property
    def kept(self) -> frozenset[str]:
        return self.published - self.unkept

    @classmethod
    def named(
        cls,
        names: Sequence[str] = DEFAULT,
        options: Mapping[str, Mapping[str, Any]] | None = None,
        keep: Sequence[str] | None = None,
    ) -> "ModelSet":
        """Models that another needs are run for it, but scored and stored only if named."""
        models: dict[str, AnyFireModel] = {}
        waiting = list(names)
        while waiting:
            if (name := waiting.pop(0)) not in models:
                models[name] = plugins.build_model("fire_models", name, options or {})
                waiting += getattr(models[name], "needs", ())
        needs = {name: getattr(model, "needs", ()) for name, model in models.items()}
        if strangers := [name for name in keep or () if name not in names]:
            raise InputError(f"cannot keep {strangers[0]!r}: the models to run are {', '.join(names)}")
        asked = [
            getattr(models[name], "members", 0)
            for name in models
            if "members" in (options or {}).get(name, ())
        ]
        try:
            return cls(
                {name: models[name] for name in TopologicalSorter(needs).static_order()},
                frozenset(names),
                frozenset(names) - frozenset(keep or names),
                max([STORED_MEMBERS, *asked]),
            )
        except CycleError as error:
            raise InputError(f"models need one another in a circle: {' → '.join(error.args[1])}") from None
