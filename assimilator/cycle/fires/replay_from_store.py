"""All that a store received for its fires, each with the time that it came, to be replayed into another."""

from collections.abc import Iterator
from dataclasses import replace

from assimilator.storage import hot_spot_archive, rasters
from assimilator.storage.fires import archive
from assimilator.storage.fires.record import FireRecord
from assimilator.tracking import TRACKED
from state import tables
from state.observations import Batch, Perimeter
from state.store import Store


def received(store: Store) -> Batch:
    """Without the perimeters that it drew from hot spots, which a replay draws again."""
    fires = FireRecord.load_all(store).values()
    steps = {fire.id: archive.fire_steps(store, fire.id) for fire in fires}
    index = tables.read_records(store, rasters.INDEX)
    return Batch(
        perimeters=tuple(perimeter for fire in fires for perimeter in _perimeters(store, fire)),
        detections=tables.read_detections(store, hot_spot_archive.PATH),
        incidents=tuple(tables.read_incidents(store, archive.INCIDENTS)),
        weather=tuple(
            replace(step.weather, fire_id=fire_id, issued=max(step.weather.issued, step.released))
            for fire_id, own in steps.items()
            for step in own
            if step.weather
        ),
        rasters=tuple(
            replace(tables.read_raster(store, rasters.path_of(number)), fire_id=row["fire"] or None)
            for number, row in enumerate(index)
        ),
    )


def _perimeters(store: Store, fire: FireRecord) -> Iterator[Perimeter]:
    """Each under the feed that brought it, so that fires get the same ids."""
    feeds = {source: feed for feed, _, source in (alias.partition(":") for alias in reversed(fire.aliases))}
    for perimeter in archive.fire_perimeters(store, fire.id):
        if (perimeter.origin, perimeter.source_id) != (TRACKED, fire.id):
            yield replace(perimeter, feed=feeds.get(perimeter.source_id, next(iter(feeds.values()), "")))
