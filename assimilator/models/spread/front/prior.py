"""What has been learnt across fires, and its JSON file."""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from assimilator.inference.network import Network
from assimilator.models.scene import Scene
from assimilator.models.spread.covariates.activity.indicators import signs_of
from assimilator.models.spread.covariates.activity.stopping import log_odds_alive
from assimilator.models.spread.front.arrival import HEADS

SHIPPED = Path(__file__).with_name("prior.json")
FORMAT = 2
ASSUMED_EFFECTS = {"wind": 0.7, "slope": 0.5}
"""Log-odds for each unit of an input's term: guesses, until fires with that input say otherwise."""


@dataclass(frozen=True, eq=False)
class Prior:
    network: Network  # where and when a fire that is alive spreads
    stopping: Network  # whether it is alive
    effects: dict[str, float]
    shared_noise: float  # the share of a member's noise that is common to its whole front
    fitted_on: dict[str, int]  # fires, by source
    without_heat: Network | None = None  # of a format 1 file, which knows only perimeters

    def network_for(self, scene: Scene) -> Network:
        return self.without_heat if self.without_heat and not scene.hot_spots.hour.size else self.network

    def chance_alive(self, scene: Scene, hour: float) -> float:
        """That the fire will be found larger within 72 hours of `hour`."""
        signs = signs_of(scene, hour)
        return float(expit(log_odds_alive(self.stopping, signs.features) - signs.fading))

    def to_json(self) -> str:
        content = {
            "format": FORMAT,
            "fitted_on": self.fitted_on,
            "effects": {name: round(value, 3) for name, value in self.effects.items()},
            "shared_noise": round(self.shared_noise, 3),
            "stopping": self.stopping.to_dict(),
        } | self.network.to_dict()
        lines = (f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def load(cls, path: Path | None = None) -> "Prior":
        """The shipped one, without a path."""
        if path is None:
            return _shipped()
        try:
            return cls._of(json.loads(Path(path).read_bytes()))
        except OSError as error:
            raise ValueError(f"prior {path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"prior {path}: not a prior from `assimilator fit-prior`") from None

    @classmethod
    def _of(cls, content: dict) -> "Prior":
        effects = {name: float(content["effects"][name]) for name in ASSUMED_EFFECTS}
        if not (
            content["format"] in (1, FORMAT)
            and np.isfinite(sum(effects.values()))
            and 0 <= content["shared_noise"] <= 1
        ):
            raise ValueError
        common = effects, float(content["shared_noise"]), dict(content["fitted_on"])
        if content["format"] == 1:
            return cls(_shipped().network, _shipped().stopping, *common, _from_format_1(content))
        return cls(Network.from_dict(content, len(HEADS)), Network.from_dict(content["stopping"], 1), *common)


@cache
def _shipped() -> Prior:
    return Prior.load(SHIPPED)


def _from_format_1(content: dict) -> Network:
    """It has no head for ground that has burned unmapped, so a day's growth stands in."""
    network = Network.from_dict(content, len(HEADS) - 1)
    by_head = {
        name: getattr(network.weights, name)[..., [0, 1, 2, 3, 0]] for name in ("output", "linear", "bias")
    }
    return replace(network, weights=network.weights._replace(**by_head))
