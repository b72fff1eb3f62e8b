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

from assimilator.cycle.fires import model_states
from assimilator.models.interface import Outlook
from assimilator.models.scene import Change, Scene
from assimilator.models.spread.level_set import LevelSet
from benchmarks.timing import timed
from validation.level_set_prior import scenes_of


def costs(model: LevelSet, fires: list[list[Scene]]) -> dict[str, list[float]]:
    rng, seconds = np.random.default_rng(0), defaultdict(list)
    for fire in fires:
        model_state = model_states.update(model_states.ModelState(), model, fire[0], None, rng)
        for before, scene in pairwise(fire):
            model_state, spent = timed(
                model_states.update, model_state, model, scene, Change("perimeter", before, scene), rng
            )
            if model_state.state is None:
                raise SystemExit(model_state.cause)
            seconds["update"].append(spent)
            still = replace(scene, hour=scene.hour + 168, unchanged_hour=scene.hour + 168)
            for name, shown in (("forecast", scene), ("forecast, still", still)):
                seconds[name].append(
                    timed(model_states.forecast, model_state, model, Outlook(shown, shown.hour), rng)[1]
                )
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
