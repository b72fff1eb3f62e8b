"""The prior of the front model, from the fires in stores."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

from assimilator.cycle.fires.history import history
from assimilator.cycle.fires.scene_inputs import layers_on
from assimilator.fitting.thinning import with_fewer_perimeters
from assimilator.inference.random_streams import rng_for
from assimilator.models.spread.front.fitting import Study, fit
from assimilator.models.spread.front.prior import Prior
from assimilator.models.spread.front.training_data import Update
from assimilator.storage.fires.archive import fire_steps
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import Step, is_mapping
from assimilator.storage.rasters import Rasters
from assimilator.tracking.register import TRACKED
from state.errors import InputError
from state.store import Store

LEAST_FRESH_FIRES = 10
LEAST_THINNED_PERIMETERS = 6


def fit_stores(stores: Sequence[Store], without: Collection[str], fresh: bool) -> Prior:
    """`without` names fires and sources."""
    names = (_names(fire, fire_steps(store, fire)) for store in stores for fire in FireRecord.load_all(store))
    if without and (unknown := set(without).difference(*names)):
        raise InputError(f"--without {min(unknown)}: the store has no such fire or source")
    studies = [study for store in stores for _, study in studies_of(store, without)]
    return fit_studies(studies, fresh, ", ".join(store.location for store in stores))


def studies_of(store: Store, without: Collection[str] = ()) -> Iterator[tuple[str, Study]]:
    """With their fires' ids. A fire with hot spots and many perimeters is also studied with fewer of those."""
    rasters, records = Rasters(store), FireRecord.load_all(store)
    steps = {fire: fire_steps(store, fire) for fire in sorted(records)}
    heard = (step.released for own in steps.values() for step in own if not step.reissue)
    last_poll = max((time.timestamp() / 3600 for time in heard), default=0)
    for fire, own in steps.items():
        mapped = [p.time.timestamp() / 3600 for step in own for p in step.perimeters if is_mapping(p)]
        if not mapped or not _names(fire, own).isdisjoint(without):
            continue
        rng, read = rng_for(fire, "front", "prior"), partial(_updates, rasters, records[fire])
        yield fire, Study.of(partial(read, own), max(mapped) if records[fire].merged_into else last_poll, rng)
        if len(mapped) >= LEAST_THINNED_PERIMETERS and any(len(step.detections) for step in own):
            fewer = list(with_fewer_perimeters(own, rng))
            end = max(p.time.timestamp() / 3600 for step in fewer for p in step.perimeters if is_mapping(p))
            yield fire, replace(Study.of(partial(read, fewer), end, rng), updates=None)


def fit_studies(studies: Sequence[Study], fresh: bool, where: str) -> Prior:
    records = [study.record for study in studies if study.record.origin != "thinned"]
    useful = sum(bool(record.grown if fresh else record.examples) for record in records)
    if useful < (least := LEAST_FRESH_FIRES if fresh else 1):
        wanted = "that grew" if fresh else "that were mapped or listed twice"
        raise InputError(f"{where}: this fit needs {least} fires {wanted}, and has {useful}")
    return fit(studies, rng_for("front", "prior"), None if fresh else Prior.load())


def _names(fire: str, steps: Sequence[Step]) -> set[str]:
    origins = [perimeter.origin for step in steps for perimeter in step.perimeters]
    return {
        fire,
        *origins[:1],
        *set(origins) - {TRACKED},
    }  # a mapped fire may be tracked once its feed drops it


def _updates(rasters: Rasters, fire: FireRecord, steps: Sequence[Step]) -> Iterator[Update]:
    numbers, grid, layers = rasters.numbers_for(fire, rasters.count), None, {}
    for step, kind, scene in history(steps):
        if numbers and scene.grid != grid:
            grid = scene.grid
            layers = layers_on(grid, [rasters.around(number, grid) for number in numbers])
        yield Update(
            step.released.timestamp() / 3600, kind, replace(scene, layers=layers) if numbers else scene
        )
