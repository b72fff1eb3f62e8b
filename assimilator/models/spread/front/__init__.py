"""The operational fire model: a front whose arrival times are learnt across fires, then on this one."""

from assimilator.models.spread.front.model import Front

__all__ = ["Front"]
