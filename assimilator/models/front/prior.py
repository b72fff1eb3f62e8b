"""What has been learnt across fires, and its JSON file."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from assimilator.models.front.network import HEADS, Network, Weights

SHIPPED = Path(__file__).with_name("prior.json")
FORMAT = 1
ASSUMED_EFFECTS = {"wind": 0.7, "slope": 0.5, "heat": 0.5}
"""Log-odds for each unit of an input's term, until fires with that input say otherwise."""
_LIMITS = ("centre", "scale", "low", "high")


@dataclass(frozen=True, eq=False)
class Prior:
    network: Network
    effects: dict[str, float]
    shared_noise: float  # the share of a member's noise that is common to its whole front
    fitted_on: dict[str, int]  # fires, by source

    def to_json(self) -> str:
        network = self.network
        arrays = {name: getattr(network, name) for name in _LIMITS} | network.weights._asdict()
        content = {
            "format": FORMAT,
            "fitted_on": self.fitted_on,
            "effects": {name: round(value, 3) for name, value in self.effects.items()},
            "shared_noise": round(self.shared_noise, 3),
            "features": network.names,
        } | {name: values.astype(float).round(4).tolist() for name, values in arrays.items()}
        lines = (f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def load(cls, path: Path) -> "Prior":
        try:
            return cls._of(json.loads(path.read_bytes()))
        except OSError as error:
            raise ValueError(f"prior {path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"prior {path}: not a prior of this version's `assimilator fit-prior`") from None

    @classmethod
    def _of(cls, content: dict) -> "Prior":
        arrays = {name: np.array(content[name], dtype=np.float32) for name in (*_LIMITS, *Weights._fields)}
        effects = {name: float(content["effects"][name]) for name in ASSUMED_EFFECTS}
        features, units = len(content["features"]), len(arrays["hidden_bias"])
        shapes = [
            *[(features,)] * 4,
            (features, units),
            (units,),
            (units, HEADS),
            (features, HEADS),
            (HEADS,),
        ]
        if not (
            content["format"] == FORMAT
            and [values.shape for values in arrays.values()] == shapes
            and all(np.isfinite(values).all() for values in arrays.values())
            and np.isfinite(sum(effects.values()))
            and (arrays["scale"] > 0).all()
            and 0 <= content["shared_noise"] <= 1
        ):
            raise ValueError
        centre, scale, low, high, *weights = arrays.values()
        network = Network(tuple(content["features"]), centre, scale, low, high, Weights(*weights))
        return cls(network, effects, float(content["shared_noise"]), dict(content["fitted_on"]))
