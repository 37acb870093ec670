"""Rules for averaging over a standard normal vector: E f(e) ≈ Σ weights · f(nodes)."""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import ndtri, roots_hermitenorm

from popkf_lite.core._types import Array

_NODES_ON_EACH_AXIS = {1: 9, 2: 6, 3: 4, 4: 3}


@cache
def normal_rule(size: int) -> tuple[Array, Array]:
    """Gauss–Hermite nodes while they are few, and mirrored Sobol points in more dimensions."""
    if size == 0:
        return np.zeros((1, 0)), np.ones(1)
    if size in _NODES_ON_EACH_AXIS:
        nodes, weights = roots_hermitenorm(_NODES_ON_EACH_AXIS[size])
        grid = np.array(list(product(range(len(nodes)), repeat=size)))
        return nodes[grid], (weights / weights.sum())[grid].prod(-1)

    from scipy.stats.qmc import Sobol  # slow to import, and rarely needed

    half = ndtri(Sobol(size, seed=0).random_base2(6 if size <= 12 else 8))
    # With exact first and second moments, the rule is exact for a linear model.
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.concatenate([half, -half]), np.full(2 * len(half), 0.5 / len(half))
