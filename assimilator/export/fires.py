"""A fire's forecast in GIS formats."""

from pathlib import Path
from typing import Any

import shapely

from assimilator import reading
from assimilator.export import gis, legend
from assimilator.export.kml import Placemark, write_kml
from assimilator.export.options import Choice
from assimilator.models.interface import LEAD_HOURS, QUANTILES
from assimilator.reading import Forecast
from assimilator.storage import credits
from assimilator.storage.fires.archive import fire_perimeters
from assimilator.storage.fires.record import FireRecord
from state.observations import iso
from state.store import Store


def chosen_forecast(store: Store, choice: Choice) -> Forecast:
    return reading.load_forecast(store, choice.fire or "", choice.model, choice.issued)


def geotiff(store: Store, choice: Choice, path: Path) -> None:
    forecast = chosen_forecast(store, choice)
    if choice.arrival is not None:
        hours = forecast.arrival_time_quantile[QUANTILES.tolist().index(choice.arrival)]
        bands = {f"arrival_hours_quantile_{choice.arrival:g}": hours}
    else:
        leads = LEAD_HOURS.tolist() if choice.lead is None else [choice.lead]
        bands = {f"burn_probability_{lead:g}h": forecast.probability_at(lead) for lead in leads}
    tags = {"fire": forecast.fire_id, "model": forecast.model, "issued": iso(forecast.issued)}
    tags |= _caveats(store, forecast)
    gis.write_geotiff(path, bands, forecast.grid.crs, forecast.grid.transform, tags | credits.tags(store))


def geojson(store: Store, choice: Choice, path: Path) -> None:
    forecast = chosen_forecast(store, choice)
    contours, caveats = _contours(forecast, choice), _caveats(store, forecast)
    for feature in contours["features"]:
        feature["properties"] |= caveats
    gis.write_geojson(path, contours, credits.of_store(store))


def kml(store: Store, choice: Choice, path: Path) -> None:
    forecast = chosen_forecast(store, choice)
    if choice.arrival is None:
        key, column = legend.chance(choice.lead_or_default), "low"
    else:
        key, column = legend.arrival(choice.arrival), "to_hours"
    marks = [
        Placemark(band.label, band.colour, shapely.geometry.shape(feature["geometry"]), feature["properties"])
        for feature in _contours(forecast, choice)["features"]
        if (band := key.bands[feature["properties"][column]])
    ]
    if forecast.perimeter_time:
        burnt = reading.Burns(fire_perimeters(store, forecast.fire_id)).by(forecast.perimeter_time)
        marks.append(Placemark(f"Burned by {legend.when(forecast.perimeter_time)}", legend.BURNT, burnt, {}))
    name = FireRecord.require(store, forecast.fire_id).label or forecast.fire_id
    about = (
        f"{key.title}. {forecast.model}, issued {legend.when(forecast.issued)}. {credits.in_one_line(store)}"
    )
    write_kml(path, name, about.strip(), marks)


def netcdf(store: Store, choice: Choice, path: Path) -> None:
    forecast = chosen_forecast(store, choice)
    dataset = reading.dataset_of(store, forecast).assign_attrs(_caveats(store, forecast))
    gis.write_netcdf(path, dataset, credits.of_store(store))


def _caveats(store: Store, forecast: Forecast) -> dict[str, str]:
    caveats = [] if FireRecord.require(store, forecast.fire_id).confirmed else ["unconfirmed"]
    caveats += [] if forecast.perimeter_time else ["no perimeter"]
    return {"caveats": ", ".join(caveats)} if caveats else {}


def _contours(forecast: Forecast, choice: Choice) -> dict[str, Any]:
    if choice.arrival is not None:
        return reading.arrival_contours(forecast, choice.arrival)
    return reading.probability_contours(forecast, choice.lead_or_default)
