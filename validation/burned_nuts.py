"""`areal` against NumPyro's NUTS on the same model and priors, at the paper's size: 744 cells, 10 years.

pip install numpyro; python -m validation.burned_nuts
"""

import time

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assimilator.inference.convergence import ess, rhat
from assimilator.models.regional.burned_fraction import Areal
from assimilator.models.regional.burned_fraction.hierarchy import Fit
from assimilator.models.regional.burned_fraction.ignition_and_size import PARTS
from assimilator.models.regional.burned_fraction.panel import Panel
from validation.burned_simulation import AS_PUBLISHED, simulate

CHAINS, WARM_UP, DRAWS = 2, 500, 1000
MODEL = Areal(**AS_PUBLISHED)


def paper_sized(side: tuple[int, int] = (24, 31)) -> Panel:
    return MODEL.panel(simulate("areal", np.random.default_rng(0), *side))


def sample(panel: Panel) -> tuple[dict[str, NDArray], float]:
    """(chain, draw, ...) draws, and the CPU seconds they took, not counting compilation."""
    import jax
    from numpyro.infer import MCMC, NUTS

    jax.config.update("jax_enable_x64", True)
    seconds = []
    model = _numpyro_model(panel)
    for warm_up, draws, chains in ((1, 1, 1), (WARM_UP, DRAWS, CHAINS)):  # the first run is all compilation
        start = time.process_time()
        mcmc = MCMC(
            NUTS(model),
            num_warmup=warm_up,
            num_samples=draws,
            num_chains=chains,
            chain_method="sequential",
            progress_bar=False,
        )
        mcmc.run(jax.random.PRNGKey(0))
        found = {name: np.asarray(values) for name, values in mcmc.get_samples(group_by_chain=True).items()}
        seconds.append(time.process_time() - start)
    return found, seconds[1] - CHAINS * seconds[0]


def _numpyro_model(panel: Panel):
    import jax.numpy as jnp
    import numpyro
    from jax.nn import sigmoid, softplus
    from numpyro.distributions import ImproperUniform, Normal, constraints

    parameters = MODEL.stages(panel)[0]({}).parameters
    regressions = {part: MODEL.regression(panel, part) for part in PARTS}
    design, graph = regressions["size"].design({})[:-1], panel.graph().toarray()
    years, cells = design.shape[:2]
    eigenvalues, (one, other) = np.linalg.eigvalsh(graph), np.nonzero(np.triu(graph, 1))
    burned, logit = panel.fraction[:-1] > 0, np.nan_to_num(panel.logit[:-1])
    lags, centring = np.abs(np.subtract.outer(np.arange(years), np.arange(years))), np.eye(years) - 1 / years

    def model():
        free = {p.name: numpyro.sample(p.name, Normal(p.mean, p.sd)) for p in parameters}
        fields, predictor = {}, {}
        for part in PARTS:
            slopes = numpyro.sample(f"{part}_coefficients", Normal(0, regressions[part].prior_sds))
            level = numpyro.sample(f"{part}_level", ImproperUniform(constraints.real, (), (cells,)))
            fields[part] = level - slopes[0]  # sampled apart, the field and the intercept hardly mix
            own = fields[part] - (free["loading"] * fields["ignition"] if part == "size" else 0)
            share, log_sd = sigmoid(free[f"{part}_dependence"]), free[f"{part}_sd"]
            squares = share * ((own[one] - own[other]) ** 2).sum() + (1 - share) * own @ own
            log_det = jnp.log(share * eigenvalues + 1 - share).sum() - 2 * cells * log_sd
            numpyro.factor(f"{part}_car", (log_det - squares * jnp.exp(-2 * log_sd)) / 2)
            rho, sd = jnp.tanh(free[f"{part}_year_correlation"]), jnp.exp(free[f"{part}_year_sd"])
            powers = jnp.cumprod(jnp.r_[1.0, jnp.full(years - 1, rho)])
            covariance = sd**2 * (centring @ powers[lags] @ centring) + 1 / years  # its mean is not used
            series = numpyro.sample(
                f"{part}_years", numpyro.distributions.MultivariateNormal(0.0, covariance)
            )
            predictor[part] = design @ slopes + fields[part] + (centring @ series)[:, None]
            numpyro.deterministic(f"{part}_cell_means", predictor[part].mean(axis=0))
        numpyro.factor("fires", (burned * predictor["ignition"] - softplus(predictor["ignition"])).sum())
        numpyro.factor(
            "sizes", (burned * Normal(predictor["size"], jnp.exp(free["noise_sd"])).log_prob(logit)).sum()
        )

    return model


def compare(fit: Fit, draws: dict[str, NDArray]) -> pd.DataFrame:
    """Gaps between the two posterior means, in NUTS's standard deviations."""
    ours = {name: np.array(value) for name, value in fit.estimates[0].theta.items()}
    for part in PARTS:
        ours[f"{part}_coefficients"] = fit.parts[part].coefficients
        ours[f"{part}_cell_means"] = fit.parts[part].mean[:-1].mean(axis=0)
    rows = {}
    for name, mean in ours.items():
        gap = np.abs(mean - draws[name].mean(axis=(0, 1))) / draws[name].std(axis=(0, 1))
        rows[name] = {
            "mean gap": gap.mean(),
            "largest gap": gap.max(),
            "least ESS": np.min(ess(draws[name])),
            "R-hat": np.max(rhat(draws[name])),
        }
    return pd.DataFrame(rows).T


def main() -> None:
    panel = paper_sized()
    MODEL.fit(paper_sized((4, 4)))  # compiles
    start = time.process_time()
    fit = MODEL.fit(panel, rng=np.random.default_rng(0))
    ours = time.process_time() - start
    draws, theirs = sample(panel)
    print(compare(fit, draws).round(2).to_string())
    print(
        f"areal {ours:.1f} s; NUTS {theirs:.0f} s for {CHAINS} × ({WARM_UP} + {DRAWS}); ratio {theirs / ours:.0f}"
    )


if __name__ == "__main__":
    main()
