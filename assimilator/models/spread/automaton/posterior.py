"""The density of β, λ and Y given M and Q: its mode, and folding old frames into the prior."""

from dataclasses import dataclass, replace

import numpy as np

from assimilator.models.spread.automaton.latent import Dynamics, DynamicsPrior
from assimilator.models.spread.automaton.links import Expansion, Link, likelihood
from assimilator.models.spread.automaton.transitions import Transitions
from state.arrays import Floats

NEWTON_STEPS = 60
NEWTON_TOLERANCE = 0.05  # in log density


@dataclass(frozen=True, eq=False)
class Prior:
    """Normal on β, λ and Y(0)."""

    mean: Floats
    precision: Floats
    dynamics: DynamicsPrior


@dataclass(frozen=True, eq=False)
class Conditional:
    """The likelihood times the normal prior that M and Q give to all the other unknowns."""

    link: Link
    rows: Transitions
    precision: Floats
    shift: Floats  # precision × mean

    @classmethod
    def of(cls, link: Link, rows: Transitions, prior: Prior, dynamics: Dynamics) -> "Conditional":
        precision, shift = np.zeros((rows.unknowns, rows.unknowns)), np.zeros(rows.unknowns)
        latent, known = rows.cut_index + 1, prior.mean.size
        if rows.rank:
            precision[latent:, latent:] = dynamics.path_precision(rows.frames)
        precision[:known, :known] += prior.precision
        shift[:known] = prior.precision @ prior.mean
        return cls(link, rows, precision, shift)

    def at(self, vector: Floats) -> tuple[float, Floats, Expansion]:
        """The log density up to a constant, its gradient, and the likelihood's part in them."""
        data = likelihood(self.link, self.rows, vector)
        pull = self.shift - self.precision @ vector
        return data.value + 0.5 * float(vector @ (self.shift + pull)), data.gradient() + pull, data

    def mode(self, vector: Floats) -> tuple[Floats, Floats]:
        """The mode and the likelihood's information there, by damped Newton steps: the density is log-concave."""
        value, gradient, data = self.at(vector)
        for _ in range(NEWTON_STEPS):
            information = data.information()
            step = np.linalg.solve(information + self.precision, gradient)
            if step @ gradient < 2 * NEWTON_TOLERANCE:
                break
            while (trial := self.at(vector + step))[0] < value:
                step /= 2
            vector, (value, gradient, data) = vector + step, trial
        return vector, information


def fold_oldest(link: Link, rows: Transitions, prior: Prior, dynamics: Dynamics, estimate: Floats) -> Prior:
    """The prior of the later frames: the oldest one's likelihood is taken as normal about `estimate`."""
    oldest = rows.between(0, 1)
    vector, latent = estimate[: oldest.unknowns], rows.cut_index + 1
    conditional = Conditional.of(link, oldest, prior, dynamics)
    _, gradient, data = conditional.at(vector)
    covariance = np.linalg.inv(conditional.precision + data.information())
    kept = np.r_[:latent, latent + rows.rank : oldest.unknowns]
    precision = np.linalg.inv(covariance[np.ix_(kept, kept)])
    return replace(
        prior, mean=(vector + covariance @ gradient)[kept], precision=(precision + precision.T) / 2
    )
