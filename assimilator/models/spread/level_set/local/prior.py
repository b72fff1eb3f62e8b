"""What has been learnt across fires, and its JSON file."""

import json
import math
from dataclasses import asdict, astuple, dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from assimilator.models.spread.level_set.local.terms import TERMS
from state.arrays import Floats

SHIPPED = Path(__file__).with_name("prior.json")


@dataclass(frozen=True)
class Dynamics:
    """Standard deviations on the latent scale, and how long and how far they reach. The defaults start a fit."""

    fire_sd: float = 0.3  # of a fire's lasting level
    spell_sd: float = 0.5  # of the level that is common to the front and fades
    spell_hours: float = 50.0
    field_sd: float = 0.5  # of the weights ξ
    field_hours: float = 100.0
    common_sd: float = 0.6  # of the error that is common to one advance
    error_sd: float = 1.2  # of the error that is correlated along the front
    error_range: float = 10.0  # units
    nugget_sd: float = 0.3

    @property
    def error_variance(self) -> float:
        return self.common_sd**2 + self.error_sd**2 + self.nugget_sd**2


@dataclass(frozen=True)
class Link:
    """From the advance along a normal to a cell, which the fire may also reach from the side or by spotting.

    A cell burns when shift + mean + pace × log(days) + spread × noise exceeds slope × its latent distance.
    """

    shift: float = 0.0
    slope: float = 1.0
    spread: float = 1.0
    pace: float = 0.0


@dataclass(frozen=True)
class Prior:
    effects: dict[str, float]  # the mean coefficient of each of `TERMS`
    dynamics: Dynamics = Dynamics()
    link: Link = Link()
    fires: int = 0  # that it was fitted to

    def __post_init__(self) -> None:
        positive = (*astuple(self.dynamics), self.link.slope, self.link.spread)
        numbers = (*positive, self.link.shift, self.link.pace, *self.effects.values())
        if set(self.effects) != set(TERMS) or not all(map(math.isfinite, numbers)) or min(positive) <= 0:
            raise ValueError("a prior needs a finite effect for each term, and positive scales")

    @cached_property
    def coefficients(self) -> Floats:
        return np.array([self.effects[name] for name in TERMS])

    def to_json(self) -> str:
        rounded = json.loads(json.dumps(asdict(self)), parse_float=lambda text: round(float(text), 4))
        return json.dumps(rounded, indent=1) + "\n"

    @classmethod
    def load(cls, path: Path) -> "Prior":
        try:
            content = json.loads(path.read_bytes())
            parts = Dynamics(**content["dynamics"]), Link(**content["link"])
            return cls(dict(content["effects"]), *parts, int(content["fires"]))
        except OSError as error:
            raise ValueError(f"prior {path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, OverflowError):
            raise ValueError(f"prior {path}: not a prior of this version's level-set model") from None


@cache
def shipped() -> Prior:
    return Prior.load(SHIPPED)
