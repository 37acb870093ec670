"""The boarding-school outbreak: λ, γ, p and τ from ten starts, judged by the exact likelihood."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import popkf_lite as pk
from benchmarks.peers import Outcome
from benchmarks.timing import timed

POPULATION, STARTS = 763, 10
BOX = {"transmission": (1, 3), "recovery": (0.2, 0.8), "reporting": (0.6, 0.99), "tau": (0.5, 3)}


def _exact(estimates: Mapping[str, float]) -> str:
    data, values = pk.datasets.boarding_school(), {name: float(estimates[name]) for name in BOX}
    loglik = pk.baselines.exact_log_likelihood(
        pk.models.sir(POPULATION), data.day, data.in_bed, values | {"i0": 1 / POPULATION}
    )
    return f"exact log-likelihood {loglik:.2f}"


def ours() -> Outcome:
    data, model = pk.datasets.boarding_school(), pk.models.sir(POPULATION)
    seconds, fit = timed(
        lambda: pk.outbreak.fit(model, data.day, data.in_bed, {"i0": 1 / POPULATION}), 3
    )
    return seconds, _exact(fit.estimates)


def pypomp() -> Outcome:
    """With the settings of Narci et al. (2020, section 4.2), and ten binomial steps a day."""
    import jax
    import jax.numpy as jnp
    import pypomp as pp
    from pypomp.random import fast_binomial

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> dict[str, Any]:
        return {"S": POPULATION - 1.0, "I": 1.0}

    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> dict[str, Any]:
        rates = jnp.array([theta_["transmission"] * X_["I"] / POPULATION, theta_["recovery"]])
        infected, recovered = fast_binomial(
            key, jnp.array([X_["S"], X_["I"]]), -jnp.expm1(-rates * dt)
        )
        return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered}

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
        p = theta_["reporting"]
        variance = (p * (1 - p) + theta_["tau"] ** 2) * X_["I"] + 1e-3
        return jax.scipy.stats.norm.logpdf(Y_["in_bed"], p * X_["I"], jnp.sqrt(variance))

    def scaled(of_rate: Any, of_share: Any) -> Any:
        return lambda theta: {n: (of_share if n == "reporting" else of_rate)(theta[n]) for n in BOX}

    rng = np.random.default_rng(0)
    starts = pp.PompParameters(
        [{n: rng.uniform(*ends) for n, ends in BOX.items()} for _ in range(STARTS)]
    )
    counts = pd.DataFrame(pk.datasets.boarding_school().set_index("day")["in_bed"]).astype(float)
    scales = pp.ParTrans(
        scaled(jnp.log, jax.scipy.special.logit), scaled(jnp.exp, jax.scipy.special.expit)
    )
    model = pp.Pomp(
        counts, starts, ["S", "I"], 0.0, rinit, rproc, dmeas=dmeas, par_trans=scales, nstep=10
    )
    walk = pp.RWSigma(dict.fromkeys(BOX, 0.2)).geometric_cooling(0.05)

    def run() -> Any:
        model.mif(J=500, M=100, rw_sd=walk, key=jax.random.key(0), theta=starts)
        ends = model.traces().dropna(subset="logLik").groupby("theta_idx").tail(1)
        return ends.loc[ends["logLik"].idxmax()]

    with_compilation, _ = timed(run)
    seconds, best = timed(run)
    return seconds, f"{_exact(best)}; {with_compilation:.0f} s with compilation"
