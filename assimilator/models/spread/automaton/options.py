"""The choices that the streaming model and the analysis of a whole sequence share."""

from dataclasses import dataclass
from typing import get_args

from assimilator.models.spread.automaton.bases import Latent
from assimilator.models.spread.automaton.links import Link

HIGHEST_RANK = 17


@dataclass(frozen=True)
class Structure:
    latent: Latent = "eof"
    rank: int = 5  # basis functions, the constant included
    link: Link = "probit"

    def __post_init__(self) -> None:
        for name, choices in (("latent", get_args(Latent)), ("link", get_args(Link))):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}")
        if not 1 <= self.rank <= HIGHEST_RANK:
            raise ValueError(f"rank must be from 1 to {HIGHEST_RANK}")

    @property
    def latent_rank(self) -> int:
        return 0 if self.latent == "none" else self.rank
