"""Where the classes that older checkpoints name are now. Whoever moves or renames one adds it here."""

_SPREAD, _REGIONAL = "assimilator.models.spread", "assimilator.models.regional"
MODULES = {
    "assimilator.fires.cycle": "assimilator.cycle.fires.task",
    "assimilator.fires.knowledge": "assimilator.cycle.fires.history",
    "assimilator.fires.slots": "assimilator.cycle.fires.model_states",
    "assimilator.fires.points": "assimilator.cycle.fires.point_history",
    "assimilator.fires.overpasses": "assimilator.storage.fires.overpasses",
    "assimilator.tracking.sources": "assimilator.tracking.non_wildfire_heat",
    "assimilator.models.automaton.tiers": f"{_SPREAD}.automaton.stream_covariates",
    "assimilator.models.burned_fraction.parts": f"{_REGIONAL}.burned_fraction.ignition_and_size",
    "assimilator.models.front.cells": f"{_SPREAD}.front.cell_sampling",
    "assimilator.models.automaton": f"{_SPREAD}.automaton",
    "assimilator.models.blend": f"{_SPREAD}.blend",
    "assimilator.models.front": f"{_SPREAD}.front",
    "assimilator.models.level_set": f"{_SPREAD}.level_set",
    "assimilator.models.burned_fraction": f"{_REGIONAL}.burned_fraction",
    "assimilator.models.fire_days": f"{_REGIONAL}.fire_days",
}
"""The first that matches counts, and a package stands for all its modules."""
CLASSES = {
    "Belief": "FilterState",
    "Doubt": "SuspectPerimeter",
    "Knowledge": "FireHistory",
    "Slot": "ModelState",
}
"""Only within those modules."""


def current_name(module: str, name: str) -> tuple[str, str]:
    for old, new in MODULES.items():
        if f"{module}.".startswith(f"{old}."):
            return new + module.removeprefix(old), CLASSES.get(name, name)
    return module, name
