"""The Bayesian level-set model of Yoo and Wikle. See docs/models/level-set.md."""

from assimilator.models.spread.level_set.model import LevelSet

__all__ = ["LevelSet"]
