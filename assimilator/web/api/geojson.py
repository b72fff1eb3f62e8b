"""GeoJSON as the API describes and sends it."""

from collections.abc import Iterable
from typing import Any, Generic, Literal, TypeVar

from fastapi.responses import JSONResponse
from pydantic import BaseModel

Properties = TypeVar("Properties", bound=BaseModel)


class Geometry(BaseModel):
    """In WGS 84, longitude first, cut at the antimeridian."""

    type: Literal["Point", "MultiPolygon"]
    coordinates: list[Any]


class Feature(BaseModel, Generic[Properties]):
    type: Literal["Feature"]
    properties: Properties
    geometry: Geometry


class Collection(BaseModel, Generic[Properties]):
    type: Literal["FeatureCollection"]
    credits: list[str] = []
    features: list[Feature[Properties]]


class GeoJsonResponse(JSONResponse):
    """A route returns one itself, which spares each coordinate its validation."""

    media_type = "application/geo+json"

    @classmethod
    def of(cls, features: Iterable[dict[str, Any]], **members: Any) -> "GeoJsonResponse":
        return cls({"type": "FeatureCollection", **members, "features": list(features)})
