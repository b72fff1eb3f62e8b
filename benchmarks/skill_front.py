"""What `front` owes to a fire's own updates, and how it fares on a new source and at long leads.

    python -m benchmarks.skill_front [SHARED] [--work DIR]

Each step is scored on the weighted sample of cells that the update uses, so figures differ a little
from the referee's.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from assimilator.models.front.clock import chance_alive
from scipy.special import expit

from assimilator.models.front.model import perimeter_evidence
from assimilator.models.front.posterior import Belief, Evidence
from assimilator.models.front.prior import Prior
from assimilator.models.scene import Scene
from benchmarks.skill_fires import Fires, parser_of, show

EDGES = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7])


@dataclass
class Tally:
    error: float = 0.0
    growth: float = 0.0
    bins: np.ndarray = field(default_factory=lambda: np.zeros((3, EDGES.size + 1)))

    def add(self, evidence: Evidence, belief: Belief, scene: Scene) -> None:
        chance = expit(evidence.offset + evidence.design @ list(belief.coefficients({}).values()))
        chance, cell_ha = chance * chance_alive(scene), scene.grid.cell_ha
        weight, burned, which = evidence.weight, evidence.burned, np.digitize(chance, EDGES)
        self.error += weight @ (chance - burned) ** 2 * cell_ha
        self.growth += weight @ burned * cell_ha
        self.bins += [np.bincount(which, weight * v, EDGES.size + 1) for v in (1, chance, burned)]


def score_fire(scenes: list, prior: Prior, long_leads: bool) -> dict[str, Tally]:
    tallies, rng, belief = defaultdict(Tally), np.random.default_rng(0), Belief.initial(scenes[0].hour)
    for before, after in pairwise(scenes):
        evidence = perimeter_evidence(before, after, prior, rng)
        if 3 <= after.hour - before.hour <= 72:
            tallies["updated"].add(evidence, belief, before)
            tallies["prior alone"].add(evidence, Belief.initial(0), before)
        later = [scene for scene in scenes if 60 <= scene.hour - before.hour <= 72]
        if later and long_leads:
            tallies["60 to 72 h"].add(perimeter_evidence(before, later[-1], prior, rng), belief, before)
        belief = belief.aged(after.hour).updated(evidence)
    return tallies


def skills(fires: list[dict[str, Tally]], kind: str) -> np.ndarray:
    return np.array([1 - fire[kind].error / fire[kind].growth for fire in fires if fire[kind].growth])


def summary(fires: list[dict[str, Tally]], kind: str) -> dict[str, float]:
    skill, by_fire = skills(fires, kind), np.stack([fire[kind].bins for fire in fires])
    cells, said, seen = by_fire.sum(axis=0)
    filled = (cells >= 2000) & (np.count_nonzero(by_fire[:, 0], axis=0) >= min(10, len(fires)))
    gaps = (seen - said)[filled] / cells[filled]
    return {
        "fires": skill.size,
        "skill": np.median(skill),
        "mean_skill": skill.mean(),
        "positive": (skill > 1e-3).mean(),
        "worst_bin": gaps[np.abs(gaps).argmax()],
        "burned/stated": seen.sum() / said.sum(),
    }


def report(title: str, fires: list[dict[str, Tally]], kinds: tuple[str, ...]) -> None:
    gain = skills(fires, "updated") - skills(fires, "prior alone")
    error = gain.std() / gain.size**0.5
    print(
        f"{title}. Updates add {gain.mean():.4f} ± {error:.4f} a fire, and help {(gain > 0).mean():.0%} of them"
    )
    show({kind: summary(fires, kind) for kind in kinds})


def main() -> None:
    arguments = parser_of(__doc__).parse_args()
    fires, sources = Fires(arguments.shared, arguments.work), defaultdict(list)
    for fire in fires.files:
        sources[fires.scenes(fire)[0][1].outlines[0].origin].append(fire)

    def held_out(groups: dict[str, list[str]], long_leads: bool) -> dict[str, dict[str, Tally]]:
        priors = {label: Prior.load(fires.front_prior(label, group)) for label, group in groups.items()}
        return {
            fire: score_fire([scene for _, scene in fires.scenes(fire)], priors[label], long_leads)
            for label, group in groups.items()
            for fire in group
        }

    by_fire, by_source = held_out(fires.folds, True), held_out(sources, False)
    report("Fires left out", list(by_fire.values()), ("prior alone", "updated", "60 to 72 h"))
    report("Sources left out", list(by_source.values()), ("prior alone", "updated"))
    rows = {}
    for source, group in sorted(sources.items()):
        if len(group) > 2 or sum(by_fire[fire]["updated"].bins[0].sum() for fire in group) > 1e6:
            rows[f"{source}, in the prior"] = summary([by_fire[fire] for fire in group], "updated")
            for kind in ("prior alone", "updated"):
                rows[f"{source}, left out, {kind}"] = summary([by_source[fire] for fire in group], kind)
        else:
            rows[f"{source}, left out, updated"] = {
                "skill": np.median(skills([by_source[f] for f in group], "updated"))
            }
    show(rows)


if __name__ == "__main__":
    main()
