"""The random effects that the models are put together from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from assimilator.inference import priors
from assimilator.inference.cholesky import cholesky
from assimilator.inference.parameters import Parameter, positive
from assimilator.inference.priors import Prior
from assimilator.models.regional.burned_fraction.ignition_and_size import DRIFT_CORRELATION, DRIFT_SD, Part
from assimilator.models.regional.burned_fraction.panel import Panel

_TYPICAL_DEPENDENCE = 0.85

FieldPrior = Callable[[str], Prior]
"""From a name to a field whose first nodes are the sites."""


@dataclass(frozen=True, eq=False)
class Effect:
    prior: Prior
    designs: Mapping[Part, sparse.sparray]  # (year × site, node), for the parts that it enters


def field(panel: Panel, part: Part, make: FieldPrior) -> Effect:
    """A level for each site, the same every year."""
    prior = make(part)
    return Effect(prior, {part: _every_year(panel, prior.size, 0)})


def shared_fields(panel: Panel, make: FieldPrior) -> Effect:
    """A field for ignition, and for size a multiple of it plus a field of its own."""
    ignition = make("ignition")
    prior = priors.shared(ignition, make("size"), Parameter("loading", "identity", 0.5, 1))
    return Effect(
        prior,
        {
            "ignition": _every_year(panel, prior.size, 0),
            "size": _every_year(panel, prior.size, ignition.size),
        },
    )


def year_effect(panel: Panel, part: Part) -> Effect:
    seen = np.asarray(np.isfinite(panel.logit if part == "size" else panel.fraction).any(axis=1))
    correlation = Parameter(f"{part}_year_correlation", "atanh", 0, 0.7)
    loading = panel.scale if part == "size" else np.ones_like(panel.scale)
    return Effect(
        priors.centred_autoregressive(seen, correlation, positive(f"{part}_year_sd", 0.3)),
        {part: sparse.kron(sparse.eye_array(len(seen)), loading[:, None], format="csr")},
    )


def drift(panel: Panel) -> Effect:
    """A slow change in the level of each site that has burned.

    Its size is not learnt: taking cells as independent, the likelihood mistakes a few wet years for drift.
    """
    in_time = priors.autoregressive(len(panel.logit), DRIFT_CORRELATION)
    in_space = priors.independent(np.full(panel.has_burned.sum(), DRIFT_SD))
    return _where_burned(panel, priors.separable(in_time, in_space), np.ones_like(panel.scale))


def markov_anomalies(panel: Panel) -> Effect:
    """W(t) = η W(t - 1) + a CAR field, over the cells that have burned."""
    in_time = priors.autoregressive(len(panel.logit), Parameter("anomaly_correlation", "atanh", 0, 0.7))
    in_space = priors.car(panel.graph(panel.has_burned), "anomaly")
    return _where_burned(panel, priors.separable(in_time, in_space), anomaly_scale(panel))


def anomaly_scale(panel: Panel) -> np.ndarray:
    """What each site's Markov anomaly is multiplied by."""
    graph, loading = panel.graph(panel.has_burned), panel.scale.copy()
    # A CAR field varies most where a cell has few neighbours, which says nothing of how its fires vary.
    typical = _TYPICAL_DEPENDENCE * graph + (1 - _TYPICAL_DEPENDENCE) * sparse.eye_array(graph.shape[0])
    loading[panel.has_burned] /= np.sqrt(cholesky(typical).variances())
    return loading


def _where_burned(panel: Panel, prior: Prior, loading: np.ndarray) -> Effect:
    one_year = sparse.diags_array(loading, format="csc")[:, panel.has_burned]
    return Effect(prior, {"size": sparse.kron(sparse.eye_array(len(panel.logit)), one_year, format="csr")})


def _every_year(panel: Panel, nodes: int, first: int) -> sparse.sparray:
    one_year = sparse.eye_array(len(panel.points), nodes, k=first)
    return sparse.kron(np.ones((len(panel.logit), 1)), one_year, format="csr")
