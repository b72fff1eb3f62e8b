"""The automaton's skill on real fires, with and without its hidden process, under priors that never saw them.

    python -m validation.automaton_skill DATA [--store STORE]... [--work DIR] [--by fire|source]

Skill is the Brier skill over no growth, on unburnt ground, of the median fire that grew. It is scored on a
weighted sample of each forecast's cells, given that the fire is alive. With `--work`, each fold's prior is kept.
"""

from collections import defaultdict

import numpy as np
from scipy import special

from assimilator.models.spread.automaton import prior
from assimilator.models.spread.automaton.ensemble import LEAST_GAP_SLOPE
from assimilator.models.spread.automaton.filtered import FilteredForm
from assimilator.models.spread.automaton.fitting import expectations
from assimilator.models.spread.automaton.rule_covariates import log_gap
from validation import fire_sets
from validation.automaton_prior import FILES, evidence, parser_of, prior_text
from validation.fire_sets import FOLDS

LEAST_SOURCE_FIRES = 5
LEADS_HOURS = 3, 72


def folds_of(fires, by):
    """Names of the fires that each prior leaves out. A fire goes with all its copies, with hot spots or not."""
    files = [each for each in fires if each.collection == FILES]
    if by == "source":
        origins = sorted({each.origin for each in files})
        sources = {origin: {each.fire for each in files if each.origin == origin} for origin in origins}
        others = set().union(*(names for names in sources.values() if len(names) < LEAST_SOURCE_FIRES))
        sources = {origin: names for origin, names in sources.items() if len(names) >= LEAST_SOURCE_FIRES}
        sources[max(sources, key=lambda origin: len(sources[origin]))] |= others
        return {
            origin: names | {each.fire for each in fires if each.origin == origin}
            for origin, names in sources.items()
        }
    mapped = fire_sets.folds_of({each.fire for each in files})
    folds = {each.fire: fire_sets.fold_of(each.fire, mapped) for each in fires}
    return {f"fold-{k}": {fire for fire, fold in folds.items() if fold == k} for k in range(FOLDS)}


def sums_of(form, examples):
    """By kind of forecast: the error saved, the growth, and the growth stated, in hectares."""
    sums = defaultdict(lambda: np.zeros(3))
    designs = (form.rule.design(example.cells, example.gap) for example in examples)
    for example, expected in zip(examples, expectations(form, examples, designs), strict=True):
        if example.known_at is None:
            kind = "at other hours"
        elif example.trains and LEADS_HOURS[0] <= example.known_at - example.cells.hour <= LEADS_HOURS[1]:
            kind = "at perimeters"
        else:
            continue
        level, slope = form.by_gap(*expected)
        chance = special.ndtr(level + np.maximum(slope, LEAST_GAP_SLOPE) * log_gap(example.gap))
        saved = example.hectares @ (2 * chance * example.ignited - chance**2)
        sums[kind] += saved, example.growth_ha, example.hectares @ chance
    return sums


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--by", choices=("fire", "source"), default="fire")
    arguments = parser.parse_args()
    fires = evidence(arguments.data, arguments.store, arguments.work)
    with_heat = {each.fire for each in fires if each.collection != FILES}
    table = defaultdict(lambda: defaultdict(list))
    for label, names in folds_of(fires, arguments.by).items():
        text = prior_text(fires, names)
        if arguments.work:
            (arguments.work / f"automaton-{label}.json").write_text(text)
        for latent in ("stretches", "none"):
            form = FilteredForm.of("probit", prior.parse(text, "probit"), latent)
            for each in (each for each in fires if each.fire in names):
                if arguments.by == "source" and each.collection != FILES:
                    continue
                groups = [each.collection]
                if each.collection == FILES:
                    groups += [f"{FILES}, {each.origin}"] + [f"{FILES}, also in a store"] * (
                        each.fire in with_heat
                    )
                for kind, sums in sums_of(form, each.examples).items():
                    for group in groups * bool(sums[1] > 0):
                        table[group, kind][latent].append(sums)
    print(f"{'':50} fires  skill  with no hidden process  mean gain       burned ÷ stated")
    for (group, kind), sums in sorted(table.items()):
        (saved, growth, stated), plain = np.array(sums["stretches"]).T, np.array(sums["none"])[:, 0]
        gain = ((saved - plain) / growth).clip(-0.3, 0.3)
        print(
            f"{group + ', ' + kind:50} {growth.size:5} {np.median(saved / growth):6.3f} "
            f"{np.median(plain / growth):23.3f} {gain.mean():6.3f} ± {gain.std() / gain.size**0.5:.3f} "
            f"{np.median(growth / stated):16.2f}"
        )


if __name__ == "__main__":
    main()
