"""From bytes to text, and from text to comparable names and numbers."""

import codecs
import math
import re
import unicodedata

from feeds.files.problems import Unsettled, option
from state.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Other scripts fill whole words with high bytes; Western text has an accent or two among plain letters.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "nat", "null", "<null>", "none", "-", "--", "?", "{}"}
_MISSING |= {"n.a.", "n.a", "n. a.", "n.d.", "n/d", "s/d", "not available", "not applicable"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")


def marked_encoding(data: bytes) -> str | None:
    """The Unicode encoding that the first bytes give away."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start:16:2] == bytes(8) and all(data[1 - start : 16 : 2]):
            return name
    return None


def decode(data: bytes, encoding: str | None, *, names_matter: bool = True) -> str:
    """Unicode if it is valid, else `encoding`, else Windows-1252 where that is plausible or harmless."""
    marked = marked_encoding(data)
    for name in [marked] if marked else ["utf-8", *([encoding] if encoding else [])]:
        try:
            return data.decode(name)
        except UnicodeError as error:
            offset = getattr(error, "start", 0)
    if marked or encoding:
        raise InputError(f"byte {offset} is not valid {marked or encoding}: the text is damaged or cut short")
    if not names_matter or not _NOT_WESTERN.search(data):
        return data.decode("utf-8", errors="wildfire-cp1252")
    line = data.count(b"\n", 0, offset) + 1
    raise Unsettled(f"line {line} is in an unknown encoding, not UTF-8; {option('encoding', 'cp1251')}")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("wildfire-cp1252", _as_cp1252)


def tidy(value: object) -> str:
    """A value as trimmed text. Empty if it marks a missing value; 17.0 is "17"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = " ".join(unicodedata.normalize("NFC", str(value)).replace("\0", "").split())
    return "" if text.lower() in _MISSING else text.encode(errors="replace").decode()  # lone surrogates


def key(name: object) -> str:
    """Equal for "Acq. Date", "acq_date" and "ACQDATE"."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", str(name)).lower())


def number(value: object, decimal_comma: bool = False) -> float:
    """NaN if missing. Raises ValueError for anything that is not plainly one number."""
    text = unicodedata.normalize("NFKC", tidy(value)).lower().replace("−", "-").replace("–", "-")
    if not text:
        return math.nan
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", lambda found: "-" + (found[1] or found[2] or ""), text)
    mark, group = ",." if decimal_comma else ".,"
    if re.fullmatch(rf"[+-]?\d{{1,3}}([{group} ']\d{{3}})+[{mark}]\d+", text):
        text = re.sub(f"[{group} ']", "", text)
    elif re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}[{group}]\d{{3}}", text):
        raise ValueError("the mark may stand for thousands or for decimals")
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise ValueError("not a number")
    return float(text)
