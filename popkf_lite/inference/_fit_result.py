"""The result of a mixed-effects fit."""

import numpy as np

from popkf_lite.core._estimates import Estimates
from popkf_lite.core._linalg import standard_deviations
from popkf_lite.inference._ascent import penalised
from popkf_lite.inference._marginal import Evaluation, Marginal


class FitResult(Estimates):
    """The tables of every estimator. `loglik` is the marginal likelihood, without the priors."""

    def __init__(self, marginal: Marginal, top: Evaluation, method: str, converged: bool) -> None:
        self._marginal, self._top = marginal, top
        unknowns = marginal.unknowns
        population = unknowns.unpack(top.vector)
        self._error_cov = np.linalg.inv(penalised(marginal, top)[2])
        place = np.eye(len(population.mean))[:, unknowns.estimated] * unknowns.unit
        between_sd = np.zeros_like(population.mean)
        between_sd[unknowns.random] = standard_deviations(population.between_cov)
        super().__init__(
            marginal.study,
            method,
            population=(
                population.mean,
                place @ self._error_cov[unknowns.means, unknowns.means] @ place.T,
            ),
            individual=(top.means, top.covs + top.response @ self._error_cov @ top.response.mT),
            between_sd=between_sd,
            noise=population.noise,
            loglik=top.loglik,
            converged=converged,
        )
