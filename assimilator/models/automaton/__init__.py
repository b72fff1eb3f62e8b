"""The stochastic cellular automaton of Grieshop and Wikle (2023)."""

from assimilator.models.automaton.model import Automaton

__all__ = ["Automaton"]
