"""Picks the writer by the file's suffix."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from assimilator.export import fire_pictures, fires, mosaic, regions, scores
from assimilator.export.options import Choice
from assimilator.storage.fires.record import FireRecord
from state.errors import InputError, SeveralErrors
from state.store import Store

EACH_FIRE = "{fire}"


class _Format(NamedTuple):
    write: Callable[[Store, Choice, Path], None]
    takes: tuple[str, ...] = ()  # the fields of a choice, besides those that name the subject and model


_MAP = ("issued", "lead", "arrival")
_OF_FIRES = {
    ".tif": _Format(fires.geotiff, _MAP),
    ".geojson": _Format(fires.geojson, _MAP),
    ".kml": _Format(fires.kml, _MAP),
    ".nc": _Format(fires.netcdf, ("issued",)),
    ".png": _Format(fire_pictures.png, _MAP),
    ".gif": _Format(fire_pictures.gif, ("issued", "history")),
    ".csv": _Format(scores.of_fires),
}
_OF_REGIONS = {
    ".tif": _Format(regions.geotiff, ("issued",)),
    ".geojson": _Format(regions.geojson, ("issued",)),
    ".nc": _Format(regions.netcdf, ("issued",)),
    ".png": _Format(regions.png, ("issued",)),
    ".csv": _Format(scores.of_region),
}
_OF_MOSAIC = {".tif": _Format(mosaic.geotiff, ("issued", "lead"))}


def export(
    store: Store, path: Path, choice: Choice, done: Callable[[Path], None] = lambda path: None
) -> None:
    """Writes a file, or one for each fire if its path has `{fire}`. `done` is told of each."""
    chosen = _format_of(path, choice)
    if choice.mosaic:
        done(_write(chosen, store, choice, path))
        return
    if EACH_FIRE not in str(path):
        if choice.fire is None and choice.region is None and chosen.write is not scores.of_fires:
            choice = replace(choice, fire=_only_fire(store))
        done(_write(chosen, store, choice, path))
        return
    if choice.region is not None:
        raise InputError(f"{path}: {EACH_FIRE} does not go with --region")
    errors = []
    for fire_id in (
        _forecast_fires(store) if choice.fire is None else [FireRecord.require(store, choice.fire).id]
    ):
        try:
            done(
                _write(
                    chosen, store, replace(choice, fire=fire_id), Path(str(path).replace(EACH_FIRE, fire_id))
                )
            )
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise SeveralErrors(errors)


def _format_of(path: Path, choice: Choice) -> _Format:
    kind, formats = ("fire", _OF_FIRES) if choice.region is None else ("region", _OF_REGIONS)
    kind, formats = ("mosaic", _OF_MOSAIC) if choice.mosaic else (kind, formats)
    suffix = path.suffix.lower().replace(".tiff", ".tif")
    if suffix not in formats:
        raise InputError(f"{path}: a {kind}'s file ends in one of {', '.join(formats)}")
    allowed = {kind, "model", *formats[suffix].takes, *(["target"] if kind == "region" else [])}
    allowed -= {"model"} if choice.mosaic else set()
    if idle := [name for name in choice.given if name not in allowed]:
        raise InputError(f"{path}: --{idle[0]} does not apply to a {kind}'s {suffix} file")
    return formats[suffix]


def _forecast_fires(store: Store) -> list[str]:
    ids = [record.id for record in FireRecord.load_all(store).values() if record.forecasts]
    if not ids:
        advice = "; for a region, give --region" if store.children("regions") else ""
        raise InputError(f"{store.location}: no fire has a forecast{advice}")
    return ids


def _only_fire(store: Store) -> str:
    ids = _forecast_fires(store)
    if len(ids) > 1:
        raise InputError(
            f"{store.location}: it holds {len(ids)} fires, such as {ids[0]}; "
            f"give --fire ID, or put {EACH_FIRE} in the file's name for all of them"
        )
    return ids[0]


def _write(chosen: _Format, store: Store, choice: Choice, path: Path) -> Path:
    """By rename, so that a tool that watches the file never reads half of it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".export-") as folder:
            draft = Path(folder, path.name)
            chosen.write(store, choice, draft)
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    return path
