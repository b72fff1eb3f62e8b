"""The spatial hurdle in plain SciPy, with SuperLU and Nelder-Mead: the baseline for speed, and an oracle.

It is given every cheap advantage: the parts are fitted apart, each mode starts from the last, the
ordering suits symmetric matrices and is computed once, and the tolerance is the paper's looser one.
"""

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu
from scipy.special import expit, gammaln

from assimilator.fitting.hurdle_sample import Sample


def part_terms(part: int, counts: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log-likelihood, slope and curvature, of occurrence (part 0) or of the positive counts (part 1)."""
    burned = counts > 0
    if part == 0:
        chance = expit(eta)
        return burned * eta - np.logaddexp(0, eta), burned - chance, chance * (1 - chance)
    rate = np.exp(eta)
    mean = rate / -np.expm1(-rate)
    value = counts * eta - rate - np.log(-np.expm1(-rate)) - gammaln(counts + 1)
    return burned * value, burned * (counts - mean), burned * mean * (1 + rate - mean)


def _lu(matrix: sparse.sparray, ordering: str = "NATURAL"):
    return splu(sparse.csc_array(matrix), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})


def fit_part(sample: Sample, part: int, warm: dict | None = None) -> dict:
    """The log marginal likelihood, log κ and log τ, and the mode with the coefficients last."""
    nodes, terms = sample.graph.shape[0], len(sample.terms)
    identity = sparse.eye_array(nodes, format="csr")
    order = np.argsort(_lu(sample.graph + identity, "MMD_AT_PLUS_A").perm_c)
    graph = sample.graph[order][:, order]
    design = sparse.hstack([identity[sample.cells][:, order], sample.covariates], format="csr")
    mode = np.zeros(nodes + terms) if warm is None else warm["mode"]

    def loss(theta: np.ndarray) -> float:
        nonlocal mode
        prior = sparse.block_diag(
            [np.exp(theta[1]) * (np.exp(2 * theta[0]) * identity + graph), 1e-6 * sparse.eye_array(terms)],
            "csr",
        )

        def density(x: np.ndarray) -> float:
            with np.errstate(all="ignore"):
                return part_terms(part, sample.counts, design @ x)[0].sum() - x @ prior @ x / 2

        for _ in range(100):
            _, slope, curvature = part_terms(part, sample.counts, design @ mode)
            hessian = _lu(prior + design.T @ sparse.diags_array(curvature) @ design)
            step = hessian.solve(gradient := design.T @ slope - prior @ mode)
            if step @ gradient < 2e-8:
                break
            while not density(mode + step) >= density(mode):
                step /= 2
            mode = mode + step
        return np.log(hessian.U.diagonal() / _lu(prior).U.diagonal()).sum() / 2 - density(mode)

    start, size = (np.array([-0.5, 0.0]), 0.5) if warm is None else (warm["theta"], 0.2)
    options = {"initial_simplex": start + size * np.eye(3, 2, -1), "xatol": 1e-2, "fatol": 1e-3}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    return {"log_marginal": -found.fun, "theta": found.x, "mode": mode}
