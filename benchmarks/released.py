"""The engine's parts under today's names, whether this version or the release of store format 1 is installed."""

from importlib.util import find_spec

if find_spec("assimilator.cycle"):
    from assimilator.cycle.cluster import DaskOptions
    from assimilator.cycle.engine import Engine
    from assimilator.cycle.fires.model_set import ModelSet
    from assimilator.cycle.fires.workload import FireWorkload
    from assimilator.cycle.pool import Pool
    from assimilator.service import logs
else:
    from assimilator.cluster import DaskOptions
    from assimilator.engine import Engine
    from assimilator.fires.desk import FireDesk as FireWorkload
    from assimilator.fires.lineup import Lineup as ModelSet
    from assimilator.pool import Pool

    from assimilator import logs

    FireWorkload.store_observations = FireWorkload.accept
    Engine.ingest, Engine.workloads = Engine.accept, Engine.desks

__all__ = ["DaskOptions", "Engine", "FireWorkload", "ModelSet", "Pool", "logs"]
