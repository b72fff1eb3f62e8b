import numpy as np
from scipy.special import expit

from assimilator.models.regional import History
from assimilator.models.regional.fire_days.counts import days_in


def simulate(months, shape=(6, 7), seed=0, dryness=0.0):
    """A dry season, anomalies that last, and a last column of sea. `dryness` is the effect of a covariate."""
    rng = np.random.default_rng(seed)
    periods = np.datetime64("2010-01") + np.arange(months)
    level, weather = rng.normal(-3, 0.7, shape), rng.normal(size=(months + 1, *shape))
    values, anomaly = np.zeros((months, *shape)), 0.0
    for index, month in enumerate(periods):
        anomaly = 0.8 * anomaly + rng.normal(0, 0.3)
        logit = level + 1.5 * np.cos(index * np.pi / 6) + anomaly + dryness * weather[index]
        values[index] = rng.binomial(days_in(month), expit(logit))
    values[:, :, -1] = 0
    lat, lon = (0.25 + np.arange(size) / 2 for size in shape)
    return History(lat, lon, periods, values, {"dryness": weather} if dryness else {})
