"""The analysis of Kasin and Papastathopoulos: a spatial Poisson hurdle, beside one with fixed effects only."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from assimilator.fitting.hurdle_sample import Options, Sample, read_sample
from assimilator.fitting.request import FitRequest, Report, Row
from assimilator.inference.gmrf import components
from assimilator.inference.laplace import LatentModel
from assimilator.models.regional.fire_days.fitted import Fitted
from assimilator.models.regional.fire_days.spatial import (
    VAGUE_PRECISION,
    PartFit,
    SpatialRegression,
    part_likelihoods,
)
from assimilator.verification.roc import auc
from feeds.files import find
from feeds.files.problems import naming

PARTS = ("occurrence", "count")


def run(request: FitRequest) -> Report:
    """Each table is analysed by itself."""
    options, encoding = request.configure(Options), request.read.encoding if request.read else None
    tables: dict[str, list[Row]] = defaultdict(list)
    for name, path in _named(find(request.paths)).items():
        with naming(str(path)):
            sample = read_sample(path, options, request.region, encoding)
        parts, spatial = fit_spatial(sample)
        fits = {"spatial": spatial, "fixed effects": fit_fixed_effects(sample)}
        for title, row in _rows(sample, parts, fits, options.level):
            tables[title].append({"table": name, **row})
        if request.out:
            from assimilator.fitting.hurdle_figures import write_results

            write_results(request.out, name, sample, fits)
    return Report({"model": "hurdle", "interval_level": options.level}, tables)


def fit_spatial(
    sample: Sample, warm: tuple[PartFit, ...] | None = None
) -> tuple[tuple[PartFit, ...], Fitted]:
    regression = SpatialRegression(sample.graph, sample.cells, sample.covariates)
    fits = map(regression.fit, part_likelihoods(sample.counts), warm or (None, None))
    parts, posteriors = zip(*fits, strict=True)
    return parts, Fitted(sample.counts, *posteriors)


def fit_fixed_effects(sample: Sample) -> Fitted:
    prior = VAGUE_PRECISION * sparse.eye_array(len(sample.terms), format="csr")
    model = LatentModel(sparse.csr_array(sample.covariates), prior)
    return Fitted(sample.counts, *(model.fit(part, prior) for part in part_likelihoods(sample.counts)))


def _rows(
    sample: Sample, parts: tuple[PartFit, ...], fits: dict[str, Fitted], level: float
) -> Iterator[tuple[str, Row]]:
    """Each row with the title of its table."""
    size = {
        "rows": len(sample.counts),
        "with_fire": (sample.counts > 0).sum(),
        "incomplete": sample.incomplete,
    }
    yield "data", size | {"cells": sample.graph.shape[0], "islands": components(sample.graph).max() + 1}
    for title, fitted in zip(("coefficients", "fixed_effects_coefficients"), fits.values(), strict=True):
        yield from ((title, row) for row in _coefficients(sample.terms, fitted, level))
    for name, part in zip(PARTS, parts, strict=True):
        yield (
            "fields",
            {"part": name, "kappa": part.kappa, "tau": part.tau, "converged": part.search.converged},
        )
    for name, fitted in fits.items():
        yield "diagnostics", {"fit": name, **_diagnostics(fitted)}


def _coefficients(terms: tuple[str, ...], fitted: Fitted, level: float) -> Iterator[Row]:
    """With Wald intervals."""
    for part, posterior in zip(PARTS, (fitted.occurrence, fitted.count), strict=True):
        errors = np.sqrt(posterior.factor.variances()[-len(terms) :])
        for term, estimate, error in zip(terms, posterior.mode[-len(terms) :], errors, strict=True):
            margin = ndtri((1 + level) / 2) * error
            interval = {
                "lower": estimate - margin,
                "upper": estimate + margin,
                "significant": abs(estimate) > margin,
            }
            yield {"part": part, "term": term, "estimate": estimate, "standard_error": error, **interval}


def _diagnostics(fitted: Fitted) -> Row:
    burned, residuals = fitted.counts > 0, fitted.pearson_residuals
    return {
        "auc": auc(fitted.probability, burned),
        "left_out_auc": auc(fitted.left_out_probability, burned),
        "log_marginal": fitted.occurrence.log_marginal + fitted.count.log_marginal,
        "pearson_mean": residuals.mean(),
        "pearson_sd": residuals.std(),
        "converged": fitted.occurrence.converged and fitted.count.converged,
    }


def _named(paths: list[Path]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for path in paths:
        name = Path(path.name.removesuffix(".gz")).stem
        while name in named:
            name += "_"
        named[name] = path
    return named
