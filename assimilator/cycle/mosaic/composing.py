"""Combines fires into tiles. From one mosaic to the next it keeps what has not changed."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from assimilator.cycle.mosaic.regridding import Patch, chance_of, flags_over, moved_on
from assimilator.reading.fires_at_time import KnownFire
from assimilator.reading.mosaic import COLUMNS, NO_FORECAST, PROBABILITY, TILE
from state.chunks import PROBABILITY_STEP
from state.store import Store
from state.tiled import Tile

MOVED_ON_AFTER = timedelta(hours=1)  # a fire with no new forecast, since leads count from the mosaic's time
log = logging.getLogger(__name__)

Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Layer:
    fire: KnownFire
    drawn: datetime
    chance: Patch | None
    flags: Patch | None
    by_own_leads: Patch | None = None
    is_read: bool = True


@dataclass(frozen=True, eq=False)
class DrawnTile:
    layers: tuple[Layer, ...]
    probability: bytes
    no_forecast: bytes | None


@dataclass(frozen=True, eq=False)
class Composition:
    time: datetime
    layers: dict[KnownFire, Layer]
    tiles: dict[Tile, DrawnTile]


def compose(
    store: Store, fires: Sequence[KnownFire], time: datetime, last: Composition | None = None
) -> Composition:
    """It only reads the store, so it may run beside the writer."""
    layers, by_tile = {}, defaultdict(list)
    for fire in sorted(fires, key=lambda fire: fire.id):
        layer = last.layers.get(fire) if last else None
        if layer is None or time < layer.drawn:
            layer = _layer(store, fire, time)
        elif time - layer.drawn >= MOVED_ON_AFTER:
            layer = _moved_on(layer, time) if layer.is_read else _layer(store, fire, time)
        layers[fire] = layer
        patches = (patch for patch in (layer.chance, layer.flags) if patch)
        for tile in {tile for patch in patches for tile, _, _ in _pieces(patch)}:
            by_tile[tile].append(layer)
    tiles = {}
    for tile, inside in sorted(by_tile.items()):
        drawn = last.tiles.get(tile) if last else None
        tiles[tile] = drawn if drawn and drawn.layers == tuple(inside) else _draw(tile, inside)
    return Composition(time, layers, tiles)


def _layer(store: Store, fire: KnownFire, time: datetime) -> Layer:
    try:
        forecast = fire.forecast(store)
        chance, by_own_leads = (chance_of(forecast, time) if forecast else None) or (None, None)
    except OSError:
        raise
    except Exception as error:  # such as a damaged dataset, which costs only its own fire
        log.warning("a forecast cannot be put in the mosaic", extra={"fire": fire.id, "cause": str(error)})
        return Layer(fire, time, None, flags_over(fire.box), is_read=False)
    return Layer(fire, time, chance, flags_over(fire.box) if fire.lacks_forecast else None, by_own_leads)


def _moved_on(layer: Layer, time: datetime) -> Layer:
    """The same layer if no chance moves by a stored step, so that its tiles are kept too."""
    if not (layer.chance and layer.by_own_leads and layer.fire.issue):
        return layer
    chance = moved_on(layer.by_own_leads, layer.fire.issue[1], time)
    is_same = np.abs(chance.values - layer.chance.values).max() < PROBABILITY_STEP
    return layer if is_same else replace(layer, drawn=time, chance=chance)


def _draw(tile: Tile, layers: Sequence[Layer]) -> DrawnTile:
    chance, flags = np.zeros(PROBABILITY.tile_shape, np.float32), np.zeros(NO_FORECAST.tile_shape, bool)
    touched = []
    for layer in layers:
        for patch, is_chance in ((layer.chance, True), (layer.flags, False)):
            for where, window, source in _pieces(patch) if patch else ():
                if where != tile:
                    continue
                assert patch is not None
                touched.append(window)
                if is_chance:
                    chance[:, *window] += (1 - chance[:, *window]) * patch.values[:, *source]
                else:
                    flags[window] = True
    for window in touched:
        rounded = np.round(chance[:, *window] / PROBABILITY_STEP) * PROBABILITY_STEP
        chance[:, *window] = np.where(flags[window] & (rounded == 0), np.nan, rounded.clip(0, 1))
    return DrawnTile(
        tuple(layers), PROBABILITY.encode(chance), NO_FORECAST.encode(flags) if flags.any() else None
    )


def _pieces(patch: Patch) -> Iterator[tuple[Tile, Window, Window]]:
    """Each tile that a patch lies in, with the window of the tile and that of the patch."""
    height, width = patch.values.shape[-2:]
    for row, in_tile_y, in_patch_y in _cuts(patch.top, height):
        for column, in_tile_x, in_patch_x in _cuts(patch.left, width):
            yield (row, column % (COLUMNS // TILE)), (in_tile_y, in_tile_x), (in_patch_y, in_patch_x)


def _cuts(start: int, size: int) -> Iterator[tuple[int, slice, slice]]:
    for index in range(start // TILE, (start + size - 1) // TILE + 1):
        edge = index * TILE
        low, high = max(start, edge), min(start + size, edge + TILE)
        yield index, slice(low - edge, high - edge), slice(low - start, high - start)
