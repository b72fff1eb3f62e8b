"""The prior of the front model, from the fires in a store."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial

from assimilator.fires.archive import fire_perimeters, fire_steps
from assimilator.fires.inputs import layers_on
from assimilator.fires.knowledge import scenes
from assimilator.fires.rasters import Rasters
from assimilator.fires.record import FireRecord
from assimilator.models.front.fitting import Scenes, Study, fit
from assimilator.models.front.prior import SHIPPED, Prior
from assimilator.models.scene import ChangeKind, Scene
from assimilator.work import rng_for
from state.errors import InputError
from state.store import Store

LEAST_FRESH_FIRES = 10


def fit_store(store: Store, without: Collection[str], fresh: bool) -> Prior:
    return fit_studies(studies_of(store, without), fresh, store.location)


def studies_of(store: Store, without: Collection[str] = ()) -> dict[str, Study]:
    """By fire. `without` names fires and sources."""
    rasters, records = Rasters(store), FireRecord.load_all(store)
    names = {fire: {fire, *(p.origin for p in fire_perimeters(store, fire))} for fire in sorted(records)}
    if unknown := set(without).difference(*names.values()):
        raise InputError(f"--without {min(unknown)}: the store has no such fire or source")
    return {
        fire: study_of(fire, partial(_scenes, store, rasters, records[fire]))
        for fire, own in names.items()
        if own.isdisjoint(without)
    }


def study_of(fire_id: str, read: Callable[[], Scenes]) -> Study:
    return Study.of(read, rng_for(fire_id, "front", "prior"))


def fit_studies(studies: dict[str, Study], fresh: bool, where: str) -> Prior:
    useful = [study for study in studies.values() if study.lessons]
    if len(useful) < (least := LEAST_FRESH_FIRES if fresh else 1):
        raise InputError(
            f"{where}: this fit needs {least} fires that were mapped twice, and has {len(useful)}"
        )
    return fit(useful, rng_for("front", "prior"), None if fresh else Prior.load(SHIPPED))


def _scenes(store: Store, rasters: Rasters, fire: FireRecord) -> Iterator[tuple[ChangeKind, Scene]]:
    numbers, grid, layers = rasters.numbers_for(fire, rasters.count), None, {}
    for kind, scene in scenes(fire_steps(store, fire.id)):
        if numbers and scene.grid != grid:
            grid = scene.grid
            layers = layers_on(grid, [rasters.around(number, grid) for number in numbers])
        yield kind, replace(scene, layers=layers)
