"""The fields of a GRIB file, as the file has them."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import eccodes
import numpy as np

from feeds.files.grids.field import Field, GridError

_MONTHLY_STREAMS = ("moda", "mnth", "edmo", "edmm")


def grib_fields(path: Path, skipped: list[str]) -> list[Field]:
    """One field a variable. Unusable variables are noted in `skipped`."""
    records: defaultdict[str, list[Field]] = defaultdict(list)
    try:
        with path.open("rb") as file:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    record = _record(message)
                finally:
                    eccodes.codes_release(message)
                records[record.name].append(record)
    except eccodes.CodesInternalError as error:
        raise GridError(f"it is damaged or cut short ({error})") from None
    fields = []
    for name, parts in records.items():
        if len({(part.attrs["level"], part.lat.tobytes(), part.lon.tobytes()) for part in parts}) > 1:
            skipped.append(f"{name} is on several levels or grids")
            continue
        parts.sort(key=lambda part: part.attrs["expver"])  # of two records for one time, the first is kept
        values = np.concatenate([part.values for part in parts])
        time = np.concatenate([part.time for part in parts if part.time is not None])
        fields.append(replace(parts[0], values=values, time=time))
    return fields


def _record(message: int) -> Field:
    def text(key: str) -> str:
        return eccodes.codes_get(message, key, str) if eccodes.codes_is_defined(message, key) else ""

    if text("gridType") not in ("regular_ll", "regular_gg"):
        raise GridError(f"its grid is {text('gridType')}; only grids of latitude and longitude are read")
    eccodes.codes_set(message, "missingValue", 1e30)
    values, lat, lon = (
        eccodes.codes_get_array(message, key) for key in ("values", "latitudes", "longitudes")
    )
    by_column = text("jPointsAreConsecutive") == "1"
    shape = int(text("Nj")), int(text("Ni"))
    values, lat, lon = (flat.reshape(shape, order="F" if by_column else "C") for flat in (values, lat, lon))
    name = text("cfVarName") if text("cfVarName") not in ("", "unknown") else text("shortName")
    stamp = "data" if name == "frpfire" else "validity"  # a GFAS day is valid at its end
    day, clock = text(f"{stamp}Date"), text(f"{stamp}Time").zfill(4)
    return Field(
        name,
        np.where(values < 1e30, values, np.nan).astype(np.float32)[None],
        np.round(lat[:, 0], 5),
        np.round(lon[0], 5),
        np.array([f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:]}"], dtype="datetime64[s]"),
        "month" if text("stream") in _MONTHLY_STREAMS else None,
        text("units"),
        {"long_name": text("name"), "level": text("level"), "expver": text("expver")},
    )
