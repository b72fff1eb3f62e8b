"""Dates and times in the spellings that people use. General-purpose parsers guess; this one refuses."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from feeds.files.options import DateOrder, ReadOptions, zone_named
from feeds.files.problems import RecordError, Unsettled, ZoneNeeded, option, quoted
from feeds.files.text import tidy

FIRST_YEAR, LAST_YEAR = 1901, 2099  # outside lie typing errors and the "no date" of spreadsheets

MONTH_NAMES = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = r"(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m))(?: ?([ap])\.?m\.?)?"
_ZONE = r"(?: ?\(?(z|[a-z]{3,5}|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?)\)?)?"
_DATE_AND_CLOCK = re.compile(rf"(.+?)(?:,? at |,? |t|_){_CLOCK}{_ZONE}")
_DATE_AND_HHMM = re.compile(rf"(\d{{8}}|\d+[-/.]\d+[-/.]\d+)[ t_](\d\d)(\d\d)(\d\d)?(){_ZONE}")
_NUMERIC_DATE = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)\.?")
# Left out: CST, EST, IST and BST, which each name several zones.
_OFFSET_HOURS: dict[str, float] = {
    "z": 0,
    "pst": -8,
    "pdt": -7,
    "mst": -7,
    "mdt": -6,
    "cdt": -5,
    "edt": -4,
    "akst": -9,
}
_OFFSET_HOURS |= {"akdt": -8, "aest": 10, "aedt": 11, "awst": 8, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_OFFSET_HOURS |= {"hst": -10, "acst": 9.5, "acdt": 10.5}
LOCAL_ZONE = r"local|lst|[pmce][sd]t|ak[sd]t|a[ecw][sd]t|[cew]es?t|[bi]st"
_STANDARD_TIME = r"lst|hnl|[pmcehna]st|akst|a[ecw]st|standard"  # these never observe summer time


class _StandardTime(tzinfo):
    """A zone as it would be without summer time."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone

    def utcoffset(self, dt: datetime | None) -> timedelta | None:
        if dt is None:
            return None
        local = dt.replace(tzinfo=self._zone)
        return (local.utcoffset() or timedelta(0)) - max(local.dst() or timedelta(0), timedelta(0))

    def dst(self, dt: datetime | None) -> timedelta:
        return timedelta(0)

    def tzname(self, dt: datetime | None) -> None:
        return None


def _standard_time(zone: tzinfo | None) -> tzinfo | None:
    return zone if zone is None or zone.utcoffset(None) is not None else _StandardTime(zone)


@dataclass(frozen=True)
class Stamp:
    """A time as written: with no zone if it states none, and at midnight if it is only a date."""

    written: datetime
    has_clock: bool = True
    standard: bool = False  # it ends in "EST" or the like, which names no one zone

    def utc(self, zone: tzinfo | None) -> datetime:
        """An hour that occurs twice, when clocks go back, is taken as the later: nothing is known early."""
        if self.written.tzinfo is not None:
            return self.written.astimezone(UTC)
        if zone is None:
            advice = option("timezone", "America/Los_Angeles")
            raise ZoneNeeded(f"the time {self.written:%Y-%m-%d %H:%M} has no time zone; {advice}")
        zone = _standard_time(zone) if self.standard else zone
        return max(self.written.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))


def parse_time(value: object, options: ReadOptions) -> datetime:
    """Any spelling as UTC. A bare date is its midnight."""
    return parse_stamp(value, options.date_order).utc(options.zone)


def parse_stamp(value: object, order: DateOrder | None) -> Stamp:
    text = _plain(value)
    if not text:
        raise RecordError("the time is missing")
    try:
        is_number = re.fullmatch(r"\d+([.,]\d+)?(e\+?\d+)?", text)
        stamp = _from_number(float(text.replace(",", "."))) if is_number else _from_text(text, order)
    except (ValueError, OverflowError, OSError):
        raise RecordError(f"cannot read the time {quoted(value)}") from None
    if not FIRST_YEAR <= stamp.written.year <= LAST_YEAR or stamp.written.date() == date(1970, 1, 1):
        raise RecordError(f"the time {quoted(value)} is not plausible")
    return stamp


def parse_clock(value: object) -> int:
    """Seconds after midnight, from 00:56, 0056, 56, 12:56 AM or a spreadsheet's fraction of a day."""
    text = re.sub(r"^(1899|1900|1904)-\d\d-\d\d[t ]| ?(z|utc|gmt)$", "", _plain(value))
    try:
        if found := re.fullmatch(_CLOCK, text):
            clock = _clock(*found.groups())
        elif found := re.fullmatch(r"(\d{1,4})(?:[.,]0)?", text):
            clock = time(*divmod(int(found[1]), 100))
        elif re.fullmatch(r"[12][.,' ]\d{3}", text):  # HHMM with a thousands separator
            clock = time(*divmod(int(text[0] + text[2:]), 100))
        elif re.fullmatch(r"0[.,]\d{3,}", text):
            return round(float(text.replace(",", ".")) * 86400)
        else:
            raise ValueError
    except ValueError:
        raise RecordError(f"cannot read the time of day {quoted(value)}") from None
    return clock.hour * 3600 + clock.minute * 60 + clock.second


def settle_order(values: Iterable[object], given: DateOrder | None) -> DateOrder | None:
    """The order of day and month that a file's dates prove, else the given one."""
    found = (_NUMERIC_DATE.match(_plain(value)) for value in values)
    readings = {match[0]: _readings(match, given) for match in found if match}
    readings = {text: orders for text, orders in readings.items() if orders}
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
    against = {order: [text for text in readings if order not in readings[text]] for order in orders}
    best, second = sorted(orders, key=lambda order: len(against[order]))[:2]
    if given and against[given] and not against[best]:
        raise Unsettled(f"the date {against[given][0]} cannot be in the given date order, {given}")
    if given or not against[second]:
        return given
    if 10 * len(against[best]) > len(against[second]):  # more than the odd typing error
        raise Unsettled(
            f"the dates mix day-first and month-first order, as in {against[best][0]} and "
            f"{against[second][0]}; {option('date_order', best)} to read one kind and set the other aside"
        )
    return best


def zone_in_name(name: str, default: tzinfo | None, given: tzinfo | None) -> tzinfo | None:
    """The zone that a field's name states. One that is only said to be local needs the `given` zone."""
    if (found := re.search(r"[A-Z][a-z]+(/[A-Z][A-Za-z_]+)+", name)) and (zone := zone_stated(found[0])):
        return zone
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.sub(r"date|time|stamp|hora", " ", words)
    if found := re.search(r"(?<![a-z])(utc|gmt)( ?[+-][01]?\d(:?[0-5]\d)?)?(?![a-z])", words):
        return zone_named(found[0].replace(" ", ""))
    if re.search(r"universal", words):
        return UTC
    if re.search(rf"(?<![a-z])({_STANDARD_TIME})(?![a-z])", words):
        return _standard_time(given)
    return given if re.search(rf"(?<![a-z])({LOCAL_ZONE})(?![a-z])", words) else default


def zone_stated(text: str) -> tzinfo | None:
    """From a value such as "PDT", "-08:00" or "Europe/Lisbon". None if it names no one zone."""
    with suppress(ValueError):
        return zone_named(text) if "/" in text else _zone(text.lower() or None)
    return None


def _plain(value: object) -> str:
    return _WEEKDAY.sub("", unicodedata.normalize("NFKC", tidy(value)).lower().replace("−", "-"))


def _from_number(value: float) -> Stamp:
    digits = str(int(value))
    if len(digits) in (8, 12, 14) and digits.startswith(("19", "20")):
        clock = time.fromisoformat(digits[8:] or "00")
        return Stamp(datetime.combine(date.fromisoformat(digits[:8]), clock), len(digits) > 8)
    if len(digits) == 7 and digits.startswith("20") and 1 <= int(digits[4:]) <= 366:  # the year and its day
        day = date(int(digits[:4]), 1, 1) + timedelta(days=int(digits[4:]) - 1)
        return Stamp(datetime.combine(day, time()), has_clock=False)
    if 20_000 <= value < 80_000:  # a spreadsheet's count of days
        start = datetime.combine(date(1899, 12, 30), time())
        return Stamp(start + timedelta(seconds=round(value * 86400)), not value.is_integer())
    if value < 1e8 or re.fullmatch(r"20[0-2]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", digits):
        raise ValueError  # the second kind may be YYYYMMDDHH or seconds since 1970
    return Stamp(datetime.fromtimestamp(round(value / 1000 if value >= 1e11 else value), UTC))


def _from_text(text: str, order: DateOrder | None) -> Stamp:
    found = _DATE_AND_CLOCK.fullmatch(text) or _DATE_AND_HHMM.fullmatch(text)
    if not found:
        return Stamp(datetime.combine(_date(text.removesuffix("z"), order), time()), has_clock=False)
    day, *clock, zone = found.groups()
    written = datetime.combine(_date(day, order), _clock(*clock), _zone(zone))
    return Stamp(written, standard=bool(re.fullmatch(_STANDARD_TIME, zone or "")))


def _clock(*parts: str | None) -> time:
    hour, minute, second = (int(part or 0) for part in parts[:3])
    if half := parts[3]:
        if hour > 12 and half == "a":
            raise ValueError
        hour = hour % 12 + (12 if half == "p" else 0) if hour < 24 else hour
    return time(hour, minute, second)


def _zone(name: str | None) -> tzinfo | None:
    if name in _OFFSET_HOURS:
        return timezone(timedelta(hours=_OFFSET_HOURS[name]))
    if name is None or (name.isalpha() and name not in ("utc", "gmt")):
        return None
    return zone_named(name.replace(" ", ""))


def _date(text: str, order: DateOrder | None) -> date:
    if found := re.fullmatch(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d))", text):
        return date(*(int(part) for part in found.groups() if part))
    if found := _NUMERIC_DATE.fullmatch(text):
        return _chosen(text, _readings(found, order), order)
    (word,) = re.findall(r"[a-z]{3,}", text)
    (month,) = (index for index, name in enumerate(MONTH_NAMES.split(), 1) if name.startswith(word))
    day, year = re.findall(r"\d+", text)
    if len(day) == 4:
        day, year = year, day
    return date(_year(year), month, int(day))


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 70 else 1900)


def _readings(found: re.Match[str], given: DateOrder | None) -> dict[DateOrder, date]:
    a, b, c = found.groups()
    candidates: dict[DateOrder, tuple[str, str, str]] = {"dmy": (c, b, a), "mdy": (c, a, b)}
    if len(a) == len(c) == 2 and (len(b) == 2 or given == "ymd"):
        candidates["ymd"] = (a, b, c)
    return {
        order: date(_year(year), int(month), int(day))
        for order, (year, month, day) in candidates.items()
        if _year(year) and 1 <= int(month) <= 12
        if 1 <= int(day) <= calendar.monthrange(_year(year), int(month))[1]
    }


def _chosen(text: str, readings: dict[DateOrder, date], order: DateOrder | None) -> date:
    days = {day for name, day in readings.items() if order in (None, name)}
    if not days:
        raise ValueError
    if len(days) > 1:
        ways = " or as ".join(f"{day.day} {day:%B %Y} ({name})" for name, day in readings.items())
        raise Unsettled(f"the date {text} is ambiguous: it reads as {ways}; {option('date_order', 'dmy')}")
    return days.pop()
