"""The satellites that report hot spots, and what each one's instrument sees."""

import re
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Instrument:
    name: str
    pixel_m: float  # of its fire channel, straight below the satellite
    geostationary: bool = False


UNKNOWN_PIXEL_M = 2000.0  # a guess: too coarse only blurs an outline, while too fine draws false detail

# Each pattern matches the start of a name in lower case without punctuation. The first match counts.
_INSTRUMENTS = {
    r"viirs(m(band)?$|750)|mband|npp750": Instrument("viirs-m", 750),
    r"viirs|iband|s?npp|suomi|noaa2[0-4]|n2[0-4]$|jpss": Instrument("viirs", 375),
    r"modis|terra(?!sar)|aqua": Instrument("modis", 1000),
    r"metimage|metopsg": Instrument("metimage", 500),
    r"avhrr|noaa(0?[6-9]|1\d)(?!\d)|n1[4-9]$|metop|m0[1-3]$": Instrument("avhrr", 1100),
    r"slstr|sentinel3|s3[a-d]?$": Instrument("slstr", 1000),
    r"a?atsr|ers[12]$|envisat": Instrument("atsr", 1000),
    r"mersi|virr|(fy|fengyun)3": Instrument("mersi", 1000),
    r"virs|trmm": Instrument("virs", 2400),
    r"oli|landsat|l[cs]?0?[789]$": Instrument("oli", 30),
    r"msi$|sentinel2|s2[a-d]$": Instrument("msi", 20),
    r"goesimager|g(oes)?(0?[89]|1[0-5])(?!\d)": Instrument("imager", 4000, True),
    r"abi|goes|g\d\d(frp)?$": Instrument("abi", 2000, True),
    r"jami|mtsat|himawari[67]|coms": Instrument("jami", 4000, True),
    r"ahi|him(awari|a?\d)|h0?[89]$": Instrument("ahi", 2000, True),
    r"fci|mtg|mti\d|met(eosat)?1[2-9]": Instrument("fci", 1000, True),
    r"seviri|msg|met(eosat|\d)": Instrument("seviri", 3000, True),
    r"ami$|gk2|geokompsat": Instrument("ami", 2000, True),
    r"agri$|(fy|fengyun)4": Instrument("agri", 2000, True),
    r"insat": Instrument("insat", 4000, True),
}
_SPELLINGS = {
    "snpp": "n npp snpp suominpp suomi npp375 npp375d",
    "noaa20": "1 n20 j1 j01 jpss1 noaa20 noaa20d noaa20jpss1",
    "noaa21": "2 n21 j2 j02 jpss2 noaa21 noaa21d noaa21jpss2",
    "terra": "t terra terramt terram terramm",
    "aqua": "a aqua aquamt aquam aquamm",
}
_STORED_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_BESIDE_A_NAME = re.compile(r"viirs|modis|(375|750|1000)m|1km")


def stored_name(spelling: str) -> bytes:
    """What `Detections.satellite` holds: one name for each carrier of VIIRS or MODIS, others as spelt."""
    plain = _plain(spelling)
    return _STORED_NAMES.get(_BESIDE_A_NAME.sub("", plain), plain).encode()[:12]


@lru_cache(maxsize=1024)
def instrument_of(name: str) -> Instrument | None:
    """From any spelling of a satellite or of an instrument. None if it is not known."""
    plain = _plain(name)
    return next((found for pattern, found in _INSTRUMENTS.items() if re.match(pattern, plain)), None)


def is_geostationary(name: str) -> bool:
    instrument = instrument_of(name)
    return instrument is not None and instrument.geostationary


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
