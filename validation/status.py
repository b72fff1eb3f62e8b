"""Whether a stage of control, read as its equivalent share contained, helps to foresee growth.

Cross-validated by fire, and scored on the fires with stages. The regression itself sees none of them.
"""

import numpy as np
from scipy.special import expit

from assimilator.fitting.stage_of_control import STAGES, design_of, equivalents, parse_cases
from assimilator.inference.logistic import fit_logistic
from assimilator.verification.roc import auc
from validation.weather import FOLDS, folds_of


def main() -> None:
    cases = parse_cases(__doc__)
    design, grows = design_of(cases), cases["grows"].to_numpy()
    staged, fold = cases["stage"].notna().to_numpy(), folds_of(cases["fire"].to_numpy(str))
    shares = np.zeros(len(cases))
    for number in range(FOLDS):
        held = fold == number
        shares[held] = design[held, : len(STAGES)] @ equivalents(design[~held], grows[~held])
    translated = design_of(cases.assign(percent_contained=100 * shares, stage=None))[staged]
    weights = fit_logistic(design[~staged], grows[~staged])
    history = design[:, len(STAGES) + 2 :]
    chances = {
        "stage ignored": expit(history[staged] @ fit_logistic(history[~staged], grows[~staged])),
        "equivalent share": expit(translated @ weights),
    }
    print(cases[staged].groupby("stage")["grows"].agg(["size", "mean"]).round(3))
    for name, chance in chances.items():
        brier = np.mean((chance - grows[staged]) ** 2)
        print(f"{name:17} Brier {brier:.4f}  AUC {auc(chance, grows[staged]):.3f}")


if __name__ == "__main__":
    main()
