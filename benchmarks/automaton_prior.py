"""Refits the automaton's prior.

    python -m benchmarks.automaton_prior [SHARED] [--out FILE] [--without FIRE,FIRE,...]

Without `--out` it replaces the packaged prior. The fires are SHARED/data/fires, one file each.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from assimilator.fires.knowledge import scenes
from assimilator.fires.steps import group_steps
from assimilator.models.automaton import prior
from assimilator.models.automaton.transitions import Transitions
from assimilator.models.scene import Scene
from feeds.files import read


def fire_files(shared: Path) -> list[Path]:
    return sorted((shared / "data" / "fires").rglob("*.geojson"), key=lambda path: path.stem)


def scenes_of(path: Path) -> Iterable[Scene]:
    return (scene for _, scene in scenes(group_steps(read(path).perimeters)))


def evidence(paths: Iterable[Path]) -> dict[str, list[Transitions]]:
    """By fire. `prior.fit` makes a prior file of any list of these, in a few seconds."""
    return {path.stem: prior.fire_transitions(scenes_of(path), np.random.default_rng(0)) for path in paths}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, nargs="?", default=Path("../shared"))
    parser.add_argument("--out", type=Path, default=prior.PACKAGED)
    parser.add_argument("--without", default="")
    arguments = parser.parse_args()
    paths = [path for path in fire_files(arguments.shared) if path.stem not in arguments.without.split(",")]
    if not paths:
        parser.error(f"{arguments.shared}/data/fires holds no fires")
    arguments.out.write_text(prior.fit(list(evidence(paths).values())))
    print(f"Fitted to {len(paths)} fires. Use it with automaton.prior={arguments.out}")


if __name__ == "__main__":
    main()
