"""The real fires, their folds, and the referee, as the skill benchmarks share them."""

import argparse
import importlib
import pickle
import sys
from collections.abc import Collection
from pathlib import Path
from types import ModuleType

import numpy as np

from assimilator.cycle.fires.history import scenes
from assimilator.fitting.front_prior import fit_studies, study_of
from assimilator.storage.fires.steps import group_steps
from feeds.files import read
from state import checkpoint
from validation.automaton_prior import fire_files

FOLDS = 5


def parser_of(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, nargs="?", default=Path("../shared"))
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/skill"),
        help="Keeps scenes, priors and the store between runs. Delete it after changing a model.",
    )
    return parser


def referee_in(shared: Path) -> ModuleType:
    sys.path.insert(0, str(shared / "referee"))
    return importlib.import_module("fires")


class Fires:
    def __init__(self, shared: Path, work: Path) -> None:
        self.files, self.work = {path.stem: path for path in fire_files(shared)}, work
        if not self.files:
            raise SystemExit(f"{shared}/data/fires holds no fires")
        (work / "scenes").mkdir(parents=True, exist_ok=True)
        shuffled = np.random.default_rng(2026).permutation(list(self.files)).tolist()
        self.folds = {f"fold-{k}": sorted(shuffled[k::FOLDS]) for k in range(FOLDS)}

    def scenes(self, fire: str) -> list:
        """Pairs of the kind of change and the scene after it."""
        if not (path := self.work / "scenes" / fire).exists():
            path.write_bytes(checkpoint.dumps(list(scenes(group_steps(read(self.files[fire]).perimeters)))))
        return checkpoint.loads(path.read_bytes())

    def front_prior(self, label: str, without: Collection[str]) -> Path:
        """What `assimilator fit-prior --fresh` writes when these fires are left out."""
        if not (path := self.work / f"front-{label}.json").exists():
            studies = {fire: study for fire, study in self._studies().items() if fire not in without}
            path.write_text(fit_studies(studies, True, label).to_json())
        return path

    def _studies(self) -> dict:
        if not (path := self.work / "studies.pickle").exists():
            studies = {fire: study_of(fire, lambda fire=fire: self.scenes(fire)) for fire in self.files}
            path.write_bytes(pickle.dumps(studies))
        return pickle.loads(path.read_bytes())


def show(rows: dict[str, dict]) -> None:
    import pandas as pd

    print(pd.DataFrame.from_dict(rows, orient="index").round(4).to_string(), end="\n\n", flush=True)
