"""How often each burned-fraction model's 90% intervals hold the parameters it was simulated with.

python -m validation.burned_recovery [REPLICATES [CONDITIONING]]
"""

import sys

import numpy as np
import pandas as pd

from assimilator.fitting.burned_fraction import MODELS, coefficient_rows, hyperparameter_rows
from validation.burned_simulation import AS_PUBLISHED, LINKS, SLOPES, TRUTH, simulate

TWO_WAY = ("gwr", "gneiting", "predictive-process")


def recover(name: str, seed: int, side: int = 12, level: float = 0.9, **conditioning: str) -> pd.DataFrame:
    """A row for each slope and hyperparameter, and for the link between the fields, from one simulated decade."""
    model, rng = MODELS[name](**AS_PUBLISHED, **conditioning), np.random.default_rng(seed)
    panel = model.panel(simulate(name, rng, side, side, **conditioning))
    fit, truth = model.fit(panel, rng=rng), TRUTH[name] | LINKS
    terms = list(coefficient_rows(fit, level))
    slopes = [
        {
            **row,
            "kind": "slope",
            "name": f"{row['part']} {row['term']}",
            "truth": SLOPES[row["part"]][row["term"]],
        }
        for row in terms
        if row["term"] in panel.covariates
    ]
    links = [{**row, "name": row["term"]} for row in terms if row["term"] in LINKS]
    others = [
        {**row, "kind": "link" if row["name"] in LINKS else "hyper", "truth": truth[row["name"]]}
        for row in (*hyperparameter_rows(fit, level), *links)
    ]
    table = pd.DataFrame(slopes + others)
    return table.assign(model=name, covered=table.truth.between(table.lower, table.upper))


def main(replicates: int, conditioning: str | None) -> None:
    names, options = (TWO_WAY, {"conditioning": conditioning}) if conditioning else (MODELS, {})
    table = pd.concat(recover(name, seed, **options) for name in names for seed in range(replicates))
    each = table.groupby(["model", "kind", "name"], sort=False)[["truth", "estimate", "covered"]].mean()
    print(each.round(2).to_string(), end="\n\n")
    print(each.groupby(["model", "kind"], sort=False).covered.agg(["mean", "min"]).round(2).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 15, sys.argv[2] if len(sys.argv) > 2 else None)
