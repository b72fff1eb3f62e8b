"""Random streams, seeded by what is being computed."""

import hashlib

import numpy as np


def rng_for(*labels: object) -> np.random.Generator:
    """A stream that depends only on what is being computed, so any worker and any rerun draw the same."""
    name = "/".join(map(str, labels))
    return np.random.default_rng(int(hashlib.sha256(name.encode()).hexdigest(), 16))
