"""Base tiles from another server, which the viewer's browser fetches."""

import re
from typing import Any

from pydantic import BaseModel, field_validator, model_validator

_ORIGIN = re.compile(r"https?://(\{s\}\.)?[a-z0-9][a-z0-9.-]*(:\d+)?(?=/)", re.IGNORECASE)
_OSM = "© OpenStreetMap contributors (https://www.openstreetmap.org/copyright)"
NAMED = {
    "openstreetmap": {"url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "credit": _OSM},
    "opentopomap": {
        "url": "https://{s}.tile.opentopomap.org/{z}/{x}/{y}.png",
        "credit": "© OpenStreetMap contributors, SRTM; style © OpenTopoMap, CC BY-SA (https://opentopomap.org/about)",
    },
}


class Tiles(BaseModel, frozen=True, extra="forbid"):
    url: str
    credit: str = ""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> Any:
        """A bare string is the URL, and a known name stands for a URL with its credit."""
        given = {"url": given} if isinstance(given, str) else given
        if isinstance(given, dict) and (named := NAMED.get(str(given.get("url")).lower())):
            return {**given, "url": named["url"], "credit": given.get("credit") or named["credit"]}
        return given

    @field_validator("url")
    @classmethod
    def _is_a_template(cls, url: str) -> str:
        fields = {name.replace("-y", "y") for name in re.findall(r"\{(.*?)\}", url)}
        if not _ORIGIN.match(url) or fields - {"s", "r"} != {"x", "y", "z"}:
            example = "https://tiles.example.org/{z}/{x}/{y}.png"
            raise ValueError(f"expected a URL such as {example}, or {' or '.join(NAMED)}")
        return url

    @property
    def origin(self) -> str:
        """As a Content-Security-Policy names it."""
        return "/".join(self.url.split("/")[:3]).replace("{s}", "*")
