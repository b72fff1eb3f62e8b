"""Base tiles from another server, which the viewer's browser fetches."""

import re

from pydantic import BaseModel, field_validator

_ORIGIN = re.compile(r"https?://(\{s\}\.)?[a-z0-9][a-z0-9.-]*(:\d+)?(?=/)", re.IGNORECASE)


class Tiles(BaseModel, frozen=True, extra="forbid"):
    url: str
    credit: str = ""

    @field_validator("url")
    @classmethod
    def _is_a_template(cls, url: str) -> str:
        fields = {name.replace("-y", "y") for name in re.findall(r"\{(.*?)\}", url)}
        if not _ORIGIN.match(url) or fields - {"s", "r"} != {"x", "y", "z"}:
            raise ValueError("expected a URL such as https://tiles.example.org/{z}/{x}/{y}.png")
        return url

    @property
    def origin(self) -> str:
        """As a Content-Security-Policy names it."""
        return "/".join(self.url.split("/")[:3]).replace("{s}", "*")
