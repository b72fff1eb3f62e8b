"""Local GeoTIFFs of the landscape."""

import re
import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from feeds.files.options import ReadOptions
from feeds.files.raster_values import LAYER_OF, Values, is_land_cover, layer_values
from state.errors import InputError
from state.observations import Batch, Raster, SetAside

MOST_PIXELS = 40_000_000

_WORDS = {
    "elevation": r"dem|dtm|dsm|elev|elevation|altitude|srtm|nasadem",
    "canopy": r"canopy|cc|tcc|tcd|(tree|forest) ?cover",
    "fuel": r"fuels?|fuelmodels?|fbfm",
    "land-cover": r"land ?cover|world ?cover|lulc",
    "burnable": r"burnable",
    "vegetation": r"ndvi|evi|vegetation",
}
_UNUSED = (
    r"slope|slp[dp]?|aspect|asp|hillshade|height|ch|base|cbh|bulk|(?<!cover )density|cbd"
    r"|moisture|load|depth|wind|ws|wd|error|severity|r?dnbr"
)
_UNCLEAR = r"type|mask"  # a "fuel type" may or may not be a fuel model
_NAME_TAGS = ("layer", "long_name", "standard_name", "title", "description")
_ASK = f"set the option `layer` (--layer) to one of {', '.join(LAYER_OF)}"


def read_raster(path: Path, options: ReadOptions | None = None) -> Batch:
    options = options or ReadOptions()
    try:
        with open_geotiff(path) as dataset:
            content = options.layer or _content_of(dataset, path)
            if content is None:
                reason = f"by its name or metadata it holds nothing that models use; if it does, {_ASK}"
                return Batch(set_aside=(SetAside(str(path), reason),))
            crs = crs_of(dataset, options.crs)
            if content not in LAYER_OF:
                raise InputError(f"{content!r} is not a layer; {_ASK}")
            values = read_layer(dataset, content)
            if np.isnan(values).all():
                raise InputError("every pixel is missing")
            return Batch(rasters=(Raster(LAYER_OF[content], values, dataset.transform[:6], crs),))
    except RasterioError as error:
        raise InputError(f"{path}: not a whole GeoTIFF ({error})") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def open_geotiff(path: Path) -> DatasetReader:
    """Only as a GeoTIFF: other formats that GDAL reads can point at any file or host."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(path, driver="GTiff")


def crs_of(dataset: DatasetReader, otherwise: str | None = None) -> str:
    if dataset.transform.is_identity:
        raise InputError("it has no position on the ground")
    if dataset.crs:
        return str(dataset.crs.to_wkt())
    if otherwise is None:
        raise InputError("it has no CRS; set the option `crs` (--crs)")
    return otherwise


def read_layer(
    dataset: DatasetReader, content: str, window: Window | None = None, shape: tuple[int, int] | None = None
) -> Values:
    """A window as a layer's values. A smaller `shape` takes nearest pixels, so that codes stay codes."""
    if dataset.count != 1:
        raise InputError(f"it has {dataset.count} bands, and a layer has one")
    rows, columns = shape or dataset.shape
    if rows * columns > MOST_PIXELS:
        raise InputError(
            f"it has more than {MOST_PIXELS:,} pixels; crop it, or let a `terrain` feed read windows of it"
        )
    stored = dataset.read(1, window=window, out_shape=shape, masked=True)
    scale, offset = dataset.scales[0], dataset.offsets[0]
    with np.errstate(over="ignore"):
        values = stored.astype(np.float32).filled(np.nan) * np.float32(scale) + np.float32(offset)
    unit = dataset.units[0] or dataset.tags(1).get("units", "")
    return layer_values(values, content, unit, whole_numbers=stored.dtype.kind in "iu" and scale == 1)


def _content_of(dataset: DatasetReader, path: Path) -> str | None:
    """None for slope, canopy height and the like, which come in the same folders as the layers."""
    tags = {name.lower(): text for name, text in (dataset.tags() | dataset.tags(1)).items()}
    described = " ".join([dataset.descriptions[0] or "", *(tags.get(name, "") for name in _NAME_TAGS)])
    for label in (described, path.stem):
        words = " ".join(re.findall(r"[a-z]+", label.lower())).replace("surface height", "elevation")
        if re.search(rf"\b({_UNUSED})\b", words):
            return None
        if re.search(rf"\b({_UNCLEAR})\b", words):
            break
        named = [content for content, pattern in _WORDS.items() if re.search(rf"\b({pattern})\b", words)]
        if len(named) == 1:
            return named[0]
        # Fuel data sets call canopy cover just "cover", but so might a map of land cover.
        if not named and words == "cover" and not is_land_cover(dataset.read(1, out_shape=(500, 500))):
            return "canopy"
    raise InputError(f"neither its metadata nor its name says that it holds a layer that models use; {_ASK}")
