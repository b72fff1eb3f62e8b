"""What a variable is, and its values in our units."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feeds.files.grids.axes import cell_area_m2
from feeds.files.grids.field import Field, GridError

Conversions = Mapping[str, tuple[float, float]]  # from units, as `_spelling` gives them, to (factor, shift)

_SHARE: Conversions = {
    **dict.fromkeys(("1", "fraction", "01", "dimensionless", "unitless", "m2m2", "km2km2"), (1, 0)),
    **dict.fromkeys(("%", "percent", "percentage"), (0.01, 0)),
}
_CELSIUS: Conversions = {
    **dict.fromkeys(("k", "kelvin", "degk", "degreesk"), (1, -273.15)),
    **dict.fromkeys(
        ("c", "degc", "°c", "celsius", "degreesc", "degreec", "degreescelsius", "degreecelsius"), (1, 0)
    ),
    **dict.fromkeys(("f", "degf", "°f", "fahrenheit"), (5 / 9, -160 / 9)),
}
_SPEED: Conversions = {"ms1": (1, 0), "kmh1": (1 / 3.6, 0), "knots": (0.514444, 0), "mph": (0.44704, 0)}
_HEIGHT: Conversions = {
    **dict.fromkeys(("m", "metres", "meters", "metre", "meter", "gpm"), (1, 0)),
    **dict.fromkeys(("ft", "feet"), (0.3048, 0)),
    "km": (1000, 0),
    "m2s2": (1 / 9.80665, 0),  # geopotential
}
_RAIN_RATE: Conversions = {
    **dict.fromkeys(("kgm2s1", "mms1"), (86400, 0)),
    **dict.fromkeys(("mmday1", "mmd1"), (1, 0)),
    **dict.fromkeys(("mmh1", "mmhr1"), (24, 0)),
}
_RAIN_DEPTH_MM = {"m": 1000, "mm": 1, "kgm2": 1, "mmmonth1": 1}
_AREA_M2 = {
    **dict.fromkeys(("m2", "squaremeters", "squaremetres"), 1.0),
    **dict.fromkeys(("km2", "squarekilometers", "squarekilometres"), 1e6),
    **dict.fromkeys(("ha", "hectare", "hectares"), 1e4),
    **dict.fromkeys(("acre", "acres"), 4046.8564),
    "mha": 1e10,
}

# Our name: its units, the units it is converted from, and its names and CF standard names elsewhere.
_COVARIATES: dict[str, tuple[str, Conversions, str]] = {
    "temperature": ("degC", _CELSIUS, "t2m 2t tas tmp temp air air_temperature"),
    "temperature_max": ("degC", _CELSIUS, "mx2t tasmax tmax tmx"),
    "temperature_min": ("degC", _CELSIUS, "mn2t tasmin tmin tmn"),
    "skin_temperature": ("degC", _CELSIUS, "skt ts surface_temperature"),
    "dewpoint": ("degC", _CELSIUS, "d2m 2d tdps dew_point_temperature"),
    "relative_humidity": ("1", _SHARE, "r r2 rh rh2m hurs rhum humidity"),
    "precipitation": ("mm/day", _RAIN_RATE, "tp pr pre precip prate mtpr avg_tprate precipitation_flux"),
    "wind_speed": ("m/s", _SPEED, "si10 10si sfcwind"),
    "wind_u": ("m/s", _SPEED, "u10 10u uas eastward_wind"),
    "wind_v": ("m/s", _SPEED, "v10 10v vas northward_wind"),
    "elevation": ("m", _HEIGHT, "z orog elev dem altitude topo surface_altitude"),
    "tree_cover": ("1", _SHARE, "treecover percent_tree_cover canopy canopy_cover treefrac"),
}
_NAMELESS = re.compile(r"unknown|band\d*|data|layer|values?|var(iable)?\d*|xarray_dataarray_variable")


def is_burned_area(name: str, attrs: Mapping[Any, Any]) -> bool:
    name, described = name.lower(), f"{attrs.get('standard_name', '')} {attrs.get('long_name', '')}".lower()
    if re.search(r"error|uncert|burnable|unburn|patches|date|day", name):
        return False
    if name == "total":  # GFED5
        return "burn" in described or _spelling(str(attrs.get("units", ""))) in ("", *_AREA_M2)
    burned = r"burn(ed|t)[ _]?(area|frac)|area[ _]burn(ed|t)"
    return name == "ba" or bool(
        re.search(burned, name) or re.match(rf"\s*(total |monthly )*({burned})", described)
    )


def is_fire_power(field: Field) -> bool:
    return field.name.lower() in ("frpfire", "frp")


def as_burned_fraction(field: Field) -> Field:
    units = re.sub(rf"(per|/)? ?({field.period}|(grid ?)?cell)(\W*1)?", "", field.units.lower())
    units = _spelling(units)
    if units in _AREA_M2:
        scale = _AREA_M2[units] / cell_area_m2(field.lat, field.lon)
    elif units in _SHARE:
        scale = np.array(_SHARE[units][0])
    else:
        stated = f"the unknown units {field.units!r}" if field.units else "no units"
        raise GridError(f"{field.name} has {stated}; burned area must be in m2, km2, ha, acres, % or 1")
    fraction = np.multiply(field.values, scale, out=field.values, casting="same_kind")
    fraction[fraction < 0] = np.nan  # codes for water and for no data
    if (fraction > 2).any():  # cropland can burn twice
        raise GridError(
            f"{field.name} in {field.units!r} gives {np.nanmax(fraction):.3g} times a cell's area: "
            "its units are wrong"
        )
    return replace(field, name="burned_fraction", values=np.minimum(fraction, 1, out=fraction), units="1")


def as_megawatts(field: Field) -> Field:
    units = _spelling(field.units)
    if units not in ("wm2", "mw", "w"):
        raise GridError(
            f"{field.name} has the unknown units {field.units!r}; fire power must be in W m-2 or MW"
        )
    scale = cell_area_m2(field.lat, field.lon) / 1e6 if units == "wm2" else 1e-6 if units == "w" else 1.0
    power = np.multiply(field.values, scale, out=field.values, casting="same_kind")
    return replace(field, name="frp", values=power, units="MW")


def as_covariate(field: Field, file_stem: str) -> Field:
    """Under our name if its name and units are known; otherwise unchanged, under a name of its own."""
    label = _slug(field.name)
    from_file = _slug(re.sub(r"\d{4,}", "", file_stem))
    label = from_file if _NAMELESS.fullmatch(label) else label
    name = _our_name(label) or _our_name(field.text("standard_name"))
    if name is None:
        return replace(field, name=label)
    values = _converted(field, name)
    if values is None:  # such as a share of dry days that is still called `pr`
        return replace(field, name=f"{from_file}_raw" if _our_name(from_file) else from_file)
    units = _COVARIATES[name][0]
    if name == "temperature" and (extreme := re.search(r"(max|min)imum", field.text("cell_methods"))):
        name = f"temperature_{extreme[1]}"
    if name == "elevation":
        values = np.maximum(values, 0)  # the sea floor would drag a coastal cell's mean down
    if name == "tree_cover":
        values = np.where((values >= 0) & (values <= 1.001), values, np.nan)  # codes for water and no data
    return replace(field, name=name, values=values.astype(np.float32), units=units)


def relative_humidity(temperature: Any, dewpoint: Any) -> Any:
    """From °C, by the Magnus formula with the constants of Alduchov and Eskridge (1996)."""
    return np.exp(17.625 * (dewpoint / (243.04 + dewpoint) - temperature / (243.04 + temperature))).clip(0, 1)


def _our_name(label: str) -> str | None:
    return next(
        (name for name, (*_, others) in _COVARIATES.items() if label in (name, *others.split())), None
    )


def _converted(field: Field, name: str) -> NDArray | None:
    units, conversions = _spelling(field.units), _COVARIATES[name][1]
    if name == "precipitation" and units in _RAIN_DEPTH_MM and field.time is not None:
        return _rain_rate(field, units) * _RAIN_DEPTH_MM[units]
    if not units and conversions is _SHARE:
        units = "%" if ((field.values > 1.5) & (field.values <= 100)).any() else "1"
    if not units and name == "elevation":
        units = "m"
    if units not in conversions:
        return None
    factor, shift = conversions[units]
    return field.values * factor + shift


def _rain_rate(field: Field, units: str) -> NDArray:
    """Depth a day. ERA5's metres are a day's worth in monthly means and an hour's worth by the hour."""
    assert field.time is not None
    hour = field.time.astype("datetime64[h]").astype(int) % 24
    if field.period == "hour" or hour.any():
        return 24 * _hourly_depth(field.values, field.time, hour)
    if field.period == "day" or units == "m":
        return field.values
    start = field.time.astype("datetime64[M]" if field.period == "month" else "datetime64[Y]")
    days = ((start + 1).astype("datetime64[D]") - start.astype("datetime64[D]")).astype(int)
    return field.values / days[:, None, None]


def _hourly_depth(depth: NDArray, time: NDArray[np.datetime64], hour: NDArray) -> NDArray:
    """ERA5-Land gives running totals since midnight, which show by never falling within a day."""
    follows = np.flatnonzero((np.diff(time) == np.timedelta64(1, "h")) & (hour[1:] != 1)) + 1
    rise = depth[follows] - depth[follows - 1]
    if not (rise > 0).any() or (rise < -1e-4 * np.nanmax(depth)).any():  # packing leaves small errors
        return depth
    hourly = depth / ((hour - 1) % 24 + 1)[:, None, None]
    hourly[follows] = np.maximum(rise, 0)
    return hourly


def _spelling(units: str) -> str:
    """One spelling for "m s**-1", "m/s" and "m s-1": "ms1"."""
    plain = re.sub(r"/\s*([a-z]+)(?![a-z]|\W*\d)", r"\g<1>1", units.lower().replace("²", "2"))
    return re.sub(r"[\s*^_()/.-]", "", plain)


def _slug(text: str) -> str:
    slug = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40]
    return slug if slug not in ("", "time", "lat", "lon") else "covariate"
