"""What saw each hot spot of a table, its pixel and its confidence. One table may mix satellites."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from feeds.files import columns
from feeds.files.names import file_name
from feeds.files.problems import quoted
from feeds.files.tables import Table
from feeds.files.text import key, number, tidy
from state.observations import SetAside
from state.satellites import UNKNOWN_PIXEL_M, Instrument, instrument_of, stored_name

UNNAMED_PIXEL_M, UNNAMED_WITH_PERCENT_PIXEL_M = 375, 1000  # only the 1 km products give a percentage
LARGEST_PIXEL_KM = 20
_KILOMETRES = {"km": 1.0, "m": 1e-3}
_SQUARE_KILOMETRES = {"km2": 1.0, "m2": 1e-6}
_WORDS = {"l": 0, "low": 0, "lower": 0, "n": 1, "nominal": 1, "m": 1, "medium": 1, "moderate": 1}
_WORDS |= {"h": 2, "high": 2, "higher": 2, "good": 2, "saturated": 2, "cloud": 1}
_VIIRS_MASK = {7: 0, 8: 1, 9: 2}
_GOES_MASK = {first + n: level for first in (10, 30) for n, level in enumerate((2, 2, 1, 2, 1, 0))}
_MASKS = {"viirs": _VIIRS_MASK, "viirs-m": _VIIRS_MASK, "abi": _GOES_MASK, "imager": _GOES_MASK}
_IN_FILE_NAME = re.compile(
    r"(?i)(?<![a-z])(mtg|msg\d?|goes[-_]?\d\d|himawari[-_]?\d?|seviri|slstr|modis|landsat)(?![a-z])"
)


@dataclass(frozen=True)
class _Sensor:
    spelling: str
    satellite: bytes
    instrument: Instrument | None


class Sensors:
    """The distinct pairs of satellite and instrument in a table."""

    def __init__(self, table: Table) -> None:
        self._table = table
        (satellite, satellites), (instrument, instruments) = map(self._texts, ("satellite", "instrument"))
        pairs = satellite.astype(np.int64) * len(instruments) + instrument
        found, self._codes = columns.distinct_numbers(pairs)
        self._sensors = [
            _sensor(satellites[pair // len(instruments)], instruments[pair % len(instruments)], table.where)
            for pair in found
        ]

    def _texts(self, role: str) -> tuple[NDArray[np.int32], list[str]]:
        if role not in self._table:
            return np.zeros(len(self._table), np.int32), [""]
        return columns.distinct(self._table.cells[role])

    @property
    def satellite(self) -> NDArray[np.bytes_]:
        return np.array([sensor.satellite for sensor in self._sensors], "S12")[self._codes]

    @property
    def geostationary(self) -> NDArray[np.bool_]:
        flags = [bool(sensor.instrument and sensor.instrument.geostationary) for sensor in self._sensors]
        return np.array(flags, bool)[self._codes]

    def pixel_m(self) -> tuple[NDArray[np.float64], tuple[SetAside, ...]]:
        """The stated pixel, else the instrument's own, and a note for each satellite that is not known."""
        known = [sensor.instrument.pixel_m if sensor.instrument else np.nan for sensor in self._sensors]
        nominal, stated = (
            np.array(known, float)[self._codes],
            _stated_pixel_m(self._table, self.geostationary),
        )
        # Under these names some geostationary products give zeros, or the pixel's line and column.
        size = np.where(np.isnan(stated) | (self.geostationary & (stated < 0.9 * nominal)), nominal, stated)
        named = np.array([bool(sensor.spelling) for sensor in self._sensors], bool)[self._codes]
        unknown = np.isnan(size) & named
        size[unknown] = UNKNOWN_PIXEL_M
        if np.isnan(size).any():
            codes, texts = self._texts("confidence")
            numeric = np.isfinite([_score(text) for text in texts])[codes]
            size = np.where(
                np.isnan(size), np.where(numeric, UNNAMED_WITH_PERCENT_PIXEL_M, UNNAMED_PIXEL_M), size
            )
        reason = (
            f"it is not a known satellite; its hot spots are used, with pixels of {UNKNOWN_PIXEL_M:,.0f} m"
        )
        spellings = {
            self._sensors[code].spelling for code in np.unique(self._codes[unknown & self._table.good])
        }
        where = self._table.where
        return size, tuple(
            SetAside(f"{where}, satellite {quoted(s)}", reason) for s in sorted(spellings)[:20]
        )

    def confidence(self) -> NDArray[np.int8] | int:
        """Each satellite has its own scale: words, a percentage, a fraction, or the classes of a fire mask."""
        if "confidence" not in self._table:
            return -1
        column, (codes, texts) = self._table.columns["confidence"], self._texts("confidence")
        pairs, index = columns.distinct_numbers(self._codes.astype(np.int64) * len(texts) + codes)
        sensor_of, text_of = np.divmod(pairs, max(len(texts), 1))
        in_use = np.bincount(index, self._table.good, pairs.size) > 0
        scores = np.array([_score(text) for text in texts])[text_of]
        marked = np.array(["%" in text for text in texts], bool)[text_of] | ("%" in column.unit)
        levels = np.array([_level_in_words(text) for text in texts], np.int8)[text_of]
        for code in np.unique(sensor_of[in_use]):
            own = (sensor_of == code) & in_use & (scores >= 0) & (scores <= 100) & (levels < 0)
            if column.key == "confidenceclass":
                levels[own] = np.where(np.isin(scores[own], (0, 1, 2)), scores[own], -1)
            else:
                levels[own] = _levels(scores[own], marked[own], self._sensors[code])
        return levels[index]


def _sensor(satellite: str, instrument: str, where: str) -> _Sensor:
    satellite, instrument = (tidy(text).removesuffix(".0") for text in (satellite, instrument))
    if key(satellite) == "unknown":
        satellite = ""
    if not satellite and not instrument and (in_name := _IN_FILE_NAME.search(file_name(where))):
        instrument = in_name[0]
    name, beside = stored_name(satellite), stored_name(instrument)
    carried = _named(satellite)
    stated = _named(instrument)
    if stated is None or (carried and key(instrument) in ("goes", "meteosat", "himawari")):
        stated = carried
    # The stored name alone must tell whether a hot spot is geostationary.
    if (
        stated
        and stated.geostationary
        and not (carried and carried.geostationary and instrument_of(name.decode()))
    ):
        name = (beside if instrument_of(beside.decode()) == stated else stated.name.encode()) + name
    elif not name and beside in (b"snpp", b"noaa20", b"noaa21", b"terra", b"aqua"):
        name = beside  # as in "NOAA-20 VIIRS"
    return _Sensor(satellite or instrument, name[:12], stated)


def _named(text: str) -> Instrument | None:
    """Tries the whole name, its stored form, and then each word, as in "NOAA GOES-19"."""
    if re.search(r"(?i)(?<!\d)750 ?m", text):
        return instrument_of("viirs-m")
    spellings = (text, stored_name(text).decode(), *text.split())
    return next(filter(None, map(instrument_of, spellings)), None)


def _stated_pixel_m(table: Table, geostationary: NDArray[np.bool_]) -> NDArray[np.float64]:
    scan, track = (
        columns.numbers(table, role, essential=False, units=_KILOMETRES) for role in ("scan", "track")
    )
    sides = (scan > 0) & (scan < LARGEST_PIXEL_KM) & (track > 0) & (track < LARGEST_PIXEL_KM)
    area = np.where(sides, scan * track, np.nan)
    if "pixel_area" in table:
        stated = columns.numbers(table, "pixel_area", essential=False, units=_SQUARE_KILOMETRES)
        column = table.columns["pixel_area"]
        if column.key == "pixelsize" and key(column.unit) not in _SQUARE_KILOMETRES:
            stated[~geostationary | bool(column.unit)] = np.nan  # an area for EUMETSAT, and a side for others
        area = np.where(~sides & (stated > 0) & (stated < LARGEST_PIXEL_KM**2), stated, area)
    return 1000 * np.sqrt(area)


def _score(text: str) -> float:
    try:
        return number(text.strip().removesuffix("%").strip())
    except ValueError:
        return np.nan


def _level_in_words(text: str) -> int:
    """From "h", "High" or "High probability fire pixel"."""
    words = re.findall(r"[a-z]+", tidy(text).lower())
    return next((_WORDS[word] for word in words if word in _WORDS and (len(word) > 1 or len(words) == 1)), -1)


def _levels(scores: NDArray[np.float64], marked: NDArray[np.bool_], sensor: _Sensor) -> NDArray:
    """The distinct scores of one satellite. Those `marked` with a percent sign are that."""
    mask = _MASKS.get(sensor.instrument.name, {}) if sensor.instrument else {}
    if not marked.any() and not sensor.satellite.endswith(b"frp") and all(score in mask for score in scores):
        return np.array([mask[score] for score in scores], np.int8)
    # A fraction beside whole percentages is still a fraction. A bare 1 goes with the other scores.
    is_fraction = (scores > 0) & (scores < 1) & (scores[scores > 1] % 1 == 0).all()
    usually_fractions = bool(sensor.instrument and sensor.instrument.geostationary)
    if not (scores > 1).any() and (is_fraction.any() or usually_fractions):
        is_fraction |= scores == 1
    return np.digitize(np.where(is_fraction & ~marked, (scores * 100).round(6), scores), [30, 80])
