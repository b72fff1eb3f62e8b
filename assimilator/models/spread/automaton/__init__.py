"""The stochastic cellular automaton of Grieshop and Wikle (2023)."""

from assimilator.models.spread.automaton.model import Automaton

__all__ = ["Automaton"]
