"""What learning across fires does to `front`, on sources that its prior has not seen.

    python -m validation.across_fires DATA [--fit]

It needs the priors that `python -m validation.front DATA --by source` leaves in the work folder.
`--fit` scores each source with hyperparameters chosen on the others, and then ships those chosen on all.
"""

import numpy as np

from assimilator.fitting.across_fires import CENTRES, Scores, Search, corrections, scores_of
from assimilator.models.spread.across_fires import hyperparameters
from assimilator.models.spread.across_fires.correction import NO_CORRECTION
from assimilator.verification import reliability
from validation.across_fires_cases import sources_of
from validation.fire_sets import SOURCES, FireSets, parser_of
from validation.front import show

RESAMPLES = 500


def worst_bin_noise(bins: np.ndarray) -> float:
    """The median worst bin if the chances were right, from the gaps' departures when fires are drawn anew."""
    rng, (cells, stated, burned) = np.random.default_rng(0), bins.sum(axis=0)
    worst = []
    for _ in range(RESAMPLES):
        drawn = bins[rng.integers(len(bins), size=len(bins))]
        drawn[:, 2] -= drawn[:, 0] * (burned - stated) / np.maximum(cells, 1)
        worst.append(abs(reliability.signed_worst_gap(drawn)))
    return float(np.nanmedian(worst))


def figures(scores: Scores, daily: bool) -> dict[str, float]:
    return {
        "fires": len(scores.bins),
        "skill": scores.pooled_skill() if daily else np.median(scores.skills()),
        "mean skill": np.nan if daily else scores.skills().mean(),
        "burned/stated": scores.burned_over_stated(),
        "worst bin": reliability.signed_worst_gap(scores.bins),
        "its noise": worst_bin_noise(scores.bins),
    }


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    sources, searches = sources_of(FireSets(arguments.data), arguments.work), {}
    for daily in hyperparameters.KINDS if arguments.fit else ():
        searches[daily] = Search({name: each for name, each in sources.items() if each.daily == daily}, daily)
    scores = {}
    for name, source in sources.items():
        kinds = CENTRES | {source.daily: searches[source.daily].chosen(without=name)} if searches else None
        learnt = corrections(source, kinds or hyperparameters.shipped())
        scores[name, "without"] = scores_of(source.cases, [NO_CORRECTION] * len(learnt))
        scores[name, "with"] = scores_of(source.cases, learnt)
    rows = {key: figures(each, sources[key[0]].daily) for key, each in scores.items()}
    for way in ("without", "with"):
        mapped = Scores(*map(np.concatenate, zip(*(scores[name, way] for name in SOURCES), strict=True)))
        rows["all mapped", way] = figures(mapped, False)
    show(rows)
    if searches:
        fitted = {daily: search.chosen() for daily, search in searches.items()}
        hyperparameters.SHIPPED.write_text(hyperparameters.to_json(fitted))


if __name__ == "__main__":
    main()
