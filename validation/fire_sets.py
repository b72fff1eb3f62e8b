"""The sets of real fires that the spread models are fitted to and scored on, and their folds."""

import argparse
import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from assimilator.cycle import replay
from feeds import files
from state.observations import Batch

FOLDS = 5
MAPPED = ("fires", "with-hot-spots")
SEASONS = ("wfigs-2022", "wfigs-2026")
TRACKED = ("us-west-2026", "australia-2019")
NAMES = (*MAPPED, *SEASONS, *TRACKED)
SOURCES = ("geomac", "wfigs-daily", "wfigs-live", "nsw-rfs", "viirs-hull")
# Each set is left out with one source. The seasons are apart, since only they teach that fires stop.
_GOES_WITH = {
    "wfigs-2022": "wfigs-live",
    "wfigs-2026": "wfigs-daily",
    "us-west-2026": "viirs-hull",
    "australia-2019": "nsw-rfs",
    "nirops": "geomac",
    "wifire": "geomac",
}
_MERGED = {"calf-canyon-nm-2022": "hermits-peak-nm-2022"}


def parser_of(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="holds fires/, hot-spots/ and seasons/; see docs/skill.md")
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/skill"),
        help="keeps what was worked out; delete after a change",
    )
    return parser


def folds_of(fires: Iterable[str]) -> dict[str, int]:
    """Of the mapped fires, by name, so that every model's priors leave out the same ones."""
    shuffled = np.random.default_rng(2026).permutation(sorted(fires)).tolist()
    return {fire: n % FOLDS for n, fire in enumerate(shuffled)}


def fold_of(fire: str, folds: Mapping[str, int]) -> int:
    """A fire that is in several sets has the same fold in all."""
    fire = _MERGED.get(fire, fire)
    return folds.get(fire, zlib.crc32(fire.encode()) % FOLDS)


@dataclass(frozen=True)
class FireSets:
    data: Path

    @cached_property
    def mapped(self) -> dict[str, Path]:
        found = {path.stem: path for path in (self.data / "fires").rglob("*.geojson")}
        if not found:
            raise SystemExit(f"{self.data / 'fires'} holds no GeoJSON files")
        return dict(sorted(found.items()))

    @cached_property
    def _folds(self) -> dict[str, int]:
        return folds_of(self.mapped)

    def fold(self, fire: str) -> int:
        return fold_of(fire, self._folds)

    def source(self, name: str, fire: str) -> str:
        """The one of `SOURCES` with which this fire of a set is left out."""
        if fire in self.mapped:
            name = json.loads(self.mapped[fire].read_bytes())["features"][0]["properties"]["source"]
        return _GOES_WITH.get(name, name)

    def paths(self, name: str) -> list[Path]:
        if name == "fires":
            return list(self.mapped.values())
        if name in SEASONS:
            return [
                self.data / "seasons" / name / part for part in ("fires", "listed.csv.gz", "hot-spots.csv.gz")
            ]
        if name in TRACKED:
            return sorted((self.data / "hot-spots/alone").glob(f"{name}-*"))
        pairs = [
            (p, self.mapped[p.name.split(".")[0]]) for p in (self.data / "hot-spots/with-fires").glob("*.gz")
        ]
        # Outlines that were drawn round hot spots are no test of what hot spots tell.
        return [path for pair in sorted(pairs) if pair[1].parent.name == "agency" for path in pair]

    def batch(self, name: str) -> Batch:
        batch, errors = replay.read_all(self.paths(name), files.ReadOptions())
        if errors:
            raise SystemExit(errors[0])
        return batch
