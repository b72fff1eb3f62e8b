"""The mosaic as a cloud-optimised GeoTIFF."""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio.transform import Affine
from rasterio.windows import Window

from assimilator.export.options import Choice
from assimilator.reading.mosaic import CELLS_A_DEGREE, COLUMNS, LEADS, ROWS, Cells, load_mosaic
from assimilator.storage import credits
from state import projection
from state.errors import InputError
from state.observations import iso
from state.store import Store

_BLOCK = 512
_MARGIN = 20  # cells
_DEFAULT_LEADS = (24, 48, 72)
_UNKNOWN = np.float32(1e-6)  # stands for NaN in a maximum: above 0, and below any chance


def geotiff(store: Store, choice: Choice, path: Path) -> None:
    """It spans the fires. Empty blocks take no room, and an overview's pixel has the largest chance in it."""
    if choice.lead is not None and choice.lead not in LEADS:
        raise InputError(f"--lead {choice.lead:g}: the mosaic's leads are {', '.join(map(str, LEADS))}")
    leads = _DEFAULT_LEADS if choice.lead is None else (int(choice.lead),)
    mosaic = load_mosaic(store, choice.issued)
    nothing = Cells(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros((LEADS.size, 0), np.float32))
    parts = zip(nothing, *map(mosaic.cells, mosaic.contents), strict=True)
    rows, columns, chance = (np.concatenate(part, axis=-1) for part in parts)
    chance = chance[np.searchsorted(LEADS, leads)]
    (top, height), (left, width) = _span(rows, ROWS), _span(columns, COLUMNS)
    cell = 1 / CELLS_A_DEGREE
    transform = Affine(cell, 0, left * cell - 180, 0, -cell, 90 - top * cell)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        levels: list[Path] = []
        while not levels or max(height, width) >> (len(levels) - 1) > _BLOCK:
            levels.append(Path(folder, f"{(shift := len(levels))}.tif").absolute())
            shape = -(-height >> shift), -(-width >> shift)
            scaled = Affine(cell * 2**shift, 0, transform.c, 0, -cell * 2**shift, transform.f)
            _write_sparse(levels[-1], (rows - top) >> shift, (columns - left) >> shift, chance, shape, scaled)
        with rasterio.open(levels[0], "r+") as raster:
            raster.descriptions = tuple(f"burn_probability_{lead}h" for lead in leads)
            raster.update_tags(issued=iso(mosaic.issued), **credits.tags(store))
        layout = {"compress": "deflate", "blocksize": _BLOCK, "sparse_ok": True}
        overviews = "force_use_existing" if levels[1:] else "none"
        rasterio.shutil.copy(_with_overviews(levels), path, driver="COG", overviews=overviews, **layout)


def _span(indexes: NDArray[np.int32], size: int) -> tuple[int, int]:
    """The start, and a length that halves evenly in each overview, unless the grid ends first."""
    low, high = (int(indexes.min()), int(indexes.max())) if indexes.size else (size // 2, size // 2)
    start = max(low - _MARGIN, 0)
    length = high + _MARGIN - start
    return start, min(-(-length // 256) * 256, size - start)


def _write_sparse(
    path: Path, rows: NDArray, columns: NDArray, chance: NDArray, shape: tuple[int, int], transform: Affine
) -> None:
    (height, width), count = shape, len(chance)
    layout = {
        "tiled": True,
        "blockxsize": _BLOCK,
        "blockysize": _BLOCK,
        "sparse_ok": True,
        "compress": "zstd",
    }
    blocks = rows // _BLOCK * COLUMNS + columns // _BLOCK
    ranked = np.nan_to_num(chance, nan=float(_UNKNOWN))
    order = np.argsort(blocks, kind="stable")
    with rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        count,
        projection.LON_LAT,
        transform,
        "float32",
        zstd_level=1,
        **layout,
    ) as raster:
        for inside in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1) if order.size else ():
            top, left = rows[inside[0]] // _BLOCK * _BLOCK, columns[inside[0]] // _BLOCK * _BLOCK
            window = Window(left, top, min(_BLOCK, width - left), min(_BLOCK, height - top))
            block = np.zeros((count, window.height, window.width), np.float32)
            for band, values in zip(block, ranked[:, inside], strict=True):
                np.maximum.at(band, (rows[inside] - top, columns[inside] - left), values)
            raster.write(np.where(block == _UNKNOWN, np.nan, block), window=window)


def _with_overviews(levels: list[Path]) -> Path:
    """GDAL cannot make overviews by the maximum, but takes ready ones from a VRT."""
    path = levels[0].with_suffix(".vrt")
    rasterio.shutil.copy(levels[0], path, driver="VRT")
    document = ElementTree.parse(path)
    for band in document.iter("VRTRasterBand"):
        for level in levels[1:]:
            overview = ElementTree.SubElement(band, "Overview")
            ElementTree.SubElement(overview, "SourceFilename", relativeToVRT="1").text = level.name
            ElementTree.SubElement(overview, "SourceBand").text = band.attrib["band"]
    document.write(path)
    return path
