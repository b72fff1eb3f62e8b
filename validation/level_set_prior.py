"""Fits the prior of the level-set model's local form.

    python -m validation.level_set_prior FIRES [--hot-spots FOLDER] [--out FILE | --folds FOLDER]

FIRES holds a GeoJSON file of perimeters for each fire. Files of hot spots are named after their fires.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from assimilator.cycle.fires.history import scenes
from assimilator.models.scene import Scene
from assimilator.models.spread.level_set.local.fitting import Study, fit_studies, study_of
from assimilator.models.spread.level_set.local.prior import SHIPPED, Prior
from assimilator.storage.fires.steps import group_steps
from feeds.files import read
from state.observations import to_datetime64
from validation.fire_sets import FOLDS, folds_of


def parser_of(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fires", type=Path)
    parser.add_argument("--hot-spots", type=Path)
    return parser


def fire_files(folder: Path) -> list[Path]:
    if not (files := sorted(folder.rglob("*.geojson"), key=lambda path: path.stem)):
        raise SystemExit(f"{folder} holds no GeoJSON files")
    return files


def hot_spot_file(fire: Path, folder: Path | None) -> Path | None:
    return next(folder.glob(f"{fire.stem}.*"), None) if folder else None


def scenes_of(fire: Path, hot_spots: Path | None = None) -> list[Scene]:
    """One for each perimeter, with the hot spots up to its time."""
    steps = group_steps(read(fire).perimeters)
    if hot_spots:
        spots = read(hot_spots).detections
        number = np.searchsorted([to_datetime64(step.time) for step in steps], spots.time)
        steps = [replace(step, detections=spots[number == n]) for n, step in enumerate(steps)]
    return [scene for _, scene in scenes(steps)]


def fold_priors(
    files: list[Path], studies: list[Study], folder: Path | None
) -> list[tuple[list[int], Prior]]:
    """The fires of each fold, and a prior that was fitted without them."""
    by_fire = folds_of(path.stem for path in files)
    folds = [[n for n, path in enumerate(files) if by_fire[path.stem] == k] for k in range(FOLDS)]
    priors = [fit_studies([study for n, study in enumerate(studies) if n not in fold]) for fold in folds]
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        for k, prior in enumerate(priors):
            (folder / f"level-set-fold-{k}.json").write_text(prior.to_json())
        names = {f"fold-{k}": sorted(files[n].stem for n in fold) for k, fold in enumerate(folds)}
        (folder / "level-set-folds.json").write_text(json.dumps(names, indent=1))
    return list(zip(folds, priors, strict=True))


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--out", type=Path, default=SHIPPED, help="By default the shipped prior.")
    parser.add_argument("--folds", type=Path, help="Instead, write a prior without each fold to this folder.")
    arguments = parser.parse_args()
    files = fire_files(arguments.fires)
    studies = [study_of(scenes_of(fire, hot_spot_file(fire, arguments.hot_spots))) for fire in files]
    if arguments.folds:
        fold_priors(files, studies, arguments.folds)
    else:
        arguments.out.write_text(fit_studies(studies).to_json())


if __name__ == "__main__":
    main()
