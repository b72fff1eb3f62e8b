"""The evidence of Grieshop and Wikle (2023), over repeated simulated fires.

python -m validation.automaton_paper [--runs 100] [--driven-runs 20]
"""

import argparse

import numpy as np
from scipy.special import ndtr

from assimilator.models.spread.automaton.links import chances, next_states, state_probabilities
from assimilator.models.spread.automaton.options import Structure
from assimilator.models.spread.automaton.sequence import Sequence, fit
from assimilator.models.spread.automaton.summaries import hpd
from assimilator.verification.scores import gilbert_skill, rps
from validation.automaton_fires import COEFFICIENTS, CUT, KNOWN, counts, hidden_driver, simulated_fire

AHEAD = 5
DRIVEN_KNOWN = 25  # by the paper's frame 40 a driven fire has often crossed the whole lattice
NEIGHBOURS = np.array([[8 - burning, burning, 0] for burning in range(9)])


def paper_simulation(runs: int, link: str) -> None:
    covered, scores, truth = [], [], ndtr(NEIGHBOURS @ COEFFICIENTS)
    for run in range(runs):
        rng = np.random.default_rng([1, run])
        fire = simulated_fire(rng)
        fitted = fit(fire, KNOWN, AHEAD, Structure("none", link=link), 400, rng)
        lower, upper = hpd(chances(link, np.array(0), fitted.draws.coefficients @ NEIGHBOURS.T, 0)[0])
        covered.append((lower <= truth) & (truth <= upper))
        few = fitted.thinned(100)
        past, future = fire.states[1:KNOWN], fire.states[KNOWN:]
        inside, ahead = few.thinned(20).in_sample(), few.forecast(AHEAD, rng).mean(axis=0)
        scores.append(
            [
                rps(inside, past).mean(),
                rps(np.full_like(inside, 1 / 3), past).mean(),
                abs(np.diff(fire.states[:KNOWN].astype(int), axis=0)).mean() / 2,
                rps(ahead, future).mean(),
                rps(np.full_like(ahead, 1 / 3), future).mean(),
                (future - fire.states[KNOWN - 1]).mean() / 2,
                rps(ahead[:, -1], future[-1]).mean(),
                *(gilbert_skill(inside.argmax(axis=0) == state, past == state) for state in range(3)),
            ]
        )
    mean = np.mean(scores, axis=0)
    print(f"The paper's simulation, {link}, {runs} fires")
    if link == "probit":  # the truth is a probit, so a logit's tails cannot cover it
        print(f"  95% HPD coverage {np.mean(covered):.3f}; by burning neighbours {np.mean(covered, axis=0)}")
    for name, (ours, equal, still), paper in (
        ("in sample", mean[:3], (0.022, 0.747)),
        ("ahead", mean[3:6], (0.100, 0.579)),
    ):
        print(
            f"  RPS {name}: {ours:.4f}; no change {still:.4f}; equal chances {equal:.3f}; "
            f"ratio to equal chances {ours / equal:.3f} (paper: {paper[0] / paper[1]:.3f})"
        )
    print(f"  RPS at the fifth step alone: {mean[6]:.4f}; GSS in sample by state: {mean[7:].round(3)}")


def knowing_the_driver(fire: Sequence, driver: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The best possible forecast: the true rule, and the driver's true future."""
    total = np.zeros((3, AHEAD, *driver.shape[1:]))
    for _ in range(40):
        states = fire.states[DRIVEN_KNOWN - 1]
        for lead, step in enumerate(range(DRIVEN_KNOWN - 1, DRIVEN_KNOWN - 1 + AHEAD)):
            predictor = counts(states, fire.wind[step, 1] > 0) @ COEFFICIENTS + driver[step]
            ignited, burnt = chances("probit", states, predictor, CUT)
            total[:, lead] += state_probabilities(ignited, burnt, axis=0) / 40
            states = next_states(ignited, burnt, rng.random(states.shape))
    return total


def driven_fires(runs: int) -> None:
    scores: dict[str, list[float]] = {"none": [], "eof": [], "bisquare": [], "driver known": []}
    for run in range(runs):
        rng = np.random.default_rng([2, run])
        driver = hidden_driver(rng)
        fire = simulated_fire(rng, driver, frames=DRIVEN_KNOWN + AHEAD)
        for latent, found in scores.items():
            if latent == "driver known":
                forecast = knowing_the_driver(fire, driver, rng)
            else:
                forecast = (
                    fit(fire, DRIVEN_KNOWN, AHEAD, Structure(latent), 120, rng).forecast(AHEAD, rng).mean(0)
                )
            found.append(rps(forecast, fire.states[DRIVEN_KNOWN:]).mean())
    print(
        f"A hidden driver, {runs} fires: RPS over the next {AHEAD} steps (the paper's ratios: 0.60 and 0.54)"
    )
    plain = np.array(scores["none"])
    for latent, found in scores.items():
        ratio, lower = np.mean(found) / plain.mean(), (found < plain).sum()
        print(f"  {latent:13}{np.mean(found):.4f}  ratio {ratio:.2f}  lower in {lower} fires")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--driven-runs", type=int, default=20)
    arguments = parser.parse_args()
    paper_simulation(arguments.runs, "probit")
    paper_simulation(max(arguments.runs // 20, 1), "logit")
    driven_fires(arguments.driven_runs)


if __name__ == "__main__":
    main()
