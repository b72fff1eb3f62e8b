"""CPU time of the level-set model's two forms: python -m benchmarks.level_set_local FIRE.geojson...

Each time includes loading the checkpoint, as in the service. A still fire has been reported unchanged for a week.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from assimilator.fires import slots
from assimilator.models.interface import Outlook
from assimilator.models.level_set import LevelSet
from assimilator.models.scene import Change, Scene
from benchmarks.timing import timed
from validation.level_set_prior import scenes_of


def costs(model: LevelSet, fires: list[list[Scene]]) -> dict[str, list[float]]:
    rng, seconds = np.random.default_rng(0), defaultdict(list)
    for fire in fires:
        slot = slots.update(slots.Slot(), model, fire[0], None, rng)
        for before, scene in pairwise(fire):
            slot, spent = timed(slots.update, slot, model, scene, Change("perimeter", before, scene), rng)
            if slot.state is None:
                raise SystemExit(slot.cause)
            seconds["update"].append(spent)
            still = replace(scene, hour=scene.hour + 168, unchanged_hour=scene.hour + 168)
            for name, shown in (("forecast", scene), ("forecast, still", still)):
                seconds[name].append(timed(slots.forecast, slot, model, Outlook(shown, shown.hour), rng)[1])
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fires", type=Path, nargs="+")
    fires = [scenes_of(fire) for fire in parser.parse_args().fires]
    for model in (LevelSet(form="local"), LevelSet(form="paper")):
        costs(model, [fires[0][:3]])  # loads the compiled code
        for name, seconds in costs(model, fires).items():
            print(
                f"{model.form}, {name}: mean {np.mean(seconds) * 1e3:.1f} ms, most {max(seconds) * 1e3:.0f} ms"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
