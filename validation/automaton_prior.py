"""Refits the automaton's prior.

    python -m validation.automaton_prior DATA [--store STORE]... [--work DIR] [--out FILE] [--without NAME,...]

Without `--out` it replaces the packaged prior. The fires are DATA/fires, one file each, and those of
each store, which bring hot spots and listings. `--without` names fires and sources.
"""

import argparse
import pickle
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from assimilator.cycle.fires.history import history, scenes
from assimilator.inference.random_streams import rng_for
from assimilator.models.scene import Scene
from assimilator.models.spread.automaton import prior
from assimilator.models.spread.automaton.fitting import fit_rules
from assimilator.models.spread.automaton.training_data import Example, examples_of
from assimilator.models.spread.automaton.transitions import Transitions
from assimilator.models.spread.front.training_data import Update
from assimilator.storage.fires.archive import fire_steps
from assimilator.storage.fires.record import FireRecord
from assimilator.storage.fires.steps import Step, group_steps, is_mapping
from feeds.files import read
from state.store import Store

MOST_FIRES_A_STORE = 120
FILES = "files"


@dataclass(frozen=True, eq=False)
class Evidence:
    fire: str
    origin: str
    collection: str  # `FILES`, or the name of a store
    examples: list[Example]
    transitions: list[Transitions]  # for the paper's form, of the files alone


def fire_files(data: Path) -> list[Path]:
    return sorted((data / "fires").rglob("*.geojson"), key=lambda path: path.stem)


def scenes_of(path: Path) -> Iterable[Scene]:
    return (scene for _, scene in scenes(group_steps(read(path).perimeters)))


def parser_of(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="laid out as in docs/data.md")
    parser.add_argument("--store", type=Path, action="append", default=[])
    parser.add_argument(
        "--work", type=Path, help="Keeps the examples between runs, by the names of the stores."
    )
    return parser


def evidence(data: Path, stores: Sequence[Path], work: Path | None) -> list[Evidence]:
    if not (paths := fire_files(data)):
        raise SystemExit(f"{data}/fires holds no fires")
    sources = {FILES: ((path.stem, group_steps(read(path).perimeters), 0.0) for path in paths)}
    sources |= {store.name: _stored_fires(store) for store in stores}
    found = []
    for name, fires in sources.items():
        if work and (kept := work / f"automaton-{name}.pickle").exists():
            found += pickle.loads(kept.read_bytes())
            continue
        found += (new := [_evidence_of(name, *fire) for fire in fires])
        if work:
            work.mkdir(parents=True, exist_ok=True)
            kept.write_bytes(pickle.dumps(new))
    return found


def prior_text(fires: Sequence[Evidence], without: Collection[str] = ()) -> str:
    kept = [each for each in fires if each.fire not in without and each.origin not in without]
    text = prior.fit([each.transitions for each in kept if each.transitions])
    return prior.with_rules(text, fit_rules([each.examples for each in kept], prior.parse(text, "probit")))


def _stored_fires(path: Path) -> Iterator[tuple[str, Sequence[Step], float]]:
    """A random choice of those that were mapped twice, each with the last hour of which its source has told."""
    store = Store(path)
    records = FireRecord.load_all(store)
    last = max(np.datetime64(r.released[:19]).astype(int) for r in records.values() if r.released) / 3600
    left = MOST_FIRES_A_STORE
    for fire in np.random.default_rng(0).permutation(sorted(records)).tolist():
        if any(record.aliases for record in records.values()) and not records[fire].aliases:
            continue  # where an agency maps fires, those that it does not are mostly field burns
        steps = fire_steps(store, fire)
        mapped = [p.time.timestamp() / 3600 for step in steps for p in step.perimeters if is_mapping(p)]
        if len(mapped) > 1:
            yield fire, steps, max(mapped) if records[fire].merged_into else last
            if not (left := left - 1):
                return


def _evidence_of(collection: str, fire: str, steps: Sequence[Step], end: float) -> Evidence:
    updates = [Update(step.released.timestamp() / 3600, kind, scene) for step, kind, scene in history(steps)]
    rng = rng_for(fire, "automaton", "prior")
    transitions = prior.fire_transitions((u.scene for u in updates), rng) if collection == FILES else []
    origin = updates[0].scene.outlines[0].origin
    return Evidence(fire, origin, collection, examples_of(updates, end, rng), transitions)


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--out", type=Path, default=prior.PACKAGED)
    parser.add_argument("--without", default="")
    arguments = parser.parse_args()
    fires = evidence(arguments.data, arguments.store, arguments.work)
    arguments.out.write_text(prior_text(fires, set(arguments.without.split(",")) - {""}))
    print(f"Use it with automaton.prior={arguments.out}")


if __name__ == "__main__":
    from validation import automaton_prior  # so that kept evidence names its class by this module

    automaton_prior.main()
