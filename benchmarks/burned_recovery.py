"""How often each burned-fraction model's 90% intervals hold the parameters it was simulated with.

python -m benchmarks.burned_recovery [REPLICATES]
"""

import sys

import numpy as np
import pandas as pd

from assimilator.analysis.burned_fraction import MODELS, coefficient_rows, hyperparameter_rows
from benchmarks.burned_simulation import AS_PUBLISHED, SLOPES, TRUTH, simulate


def recover(name: str, seed: int, side: int = 12, level: float = 0.9) -> pd.DataFrame:
    """A row for each slope and hyperparameter, from one simulated decade."""
    model, rng = MODELS[name](**AS_PUBLISHED), np.random.default_rng(seed)
    panel = model.panel(simulate(name, rng, side, side))
    fit = model.fit(panel, rng=rng)
    slopes = [
        {
            **row,
            "kind": "slope",
            "name": f"{row['part']} {row['term']}",
            "truth": SLOPES[row["part"]][row["term"]],
        }
        for row in coefficient_rows(fit, level)
        if row["term"] in panel.covariates
    ]
    others = [
        {**row, "kind": "hyper", "truth": TRUTH[name][row["name"]]} for row in hyperparameter_rows(fit, level)
    ]
    table = pd.DataFrame(slopes + others)
    return table.assign(model=name, covered=table.truth.between(table.lower, table.upper))


def main(replicates: int) -> None:
    table = pd.concat(recover(name, seed) for name in MODELS for seed in range(replicates))
    each = table.groupby(["model", "kind", "name"], sort=False)[["truth", "estimate", "covered"]].mean()
    print(each.round(2).to_string(), end="\n\n")
    print(each.groupby(["model", "kind"], sort=False).covered.agg(["mean", "min"]).round(2).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 15)
