"""The simulated spheroids of Collin (2024, sections 3.3 and 3.4), and the models fitted to them."""

from dataclasses import replace
from typing import Any

import numpy as np

from popkf_lite.core._checks import as_count, check_choice
from popkf_lite.core._model import Model
from popkf_lite.core._parameter import Parameter
from popkf_lite.core._simulation import SimulatedCohort, simulate_cohort
from popkf_lite.filters._observer import Observer
from popkf_lite.models._spheroid import spheroid

TIMES = (0, 6, 12, 18, 24, 30, 36, 43, 66, 90, 114, 138, 162, 186, 199)
TRUE_B, TRUE_K, LOG_SD, _CORRELATION = 0.01, 3.0, 0.5, 0.4**2 / 0.5**2
TRUE_R0, R0_SD = 0.35, 0.3
_FALSE_R0, _FALSE_P0 = 0.5, 0.7
_PRIORS = {"strong": (TRUE_B, TRUE_K, LOG_SD), "weak": (0.05, 1.0, 1.0)}  # b, k, and the sd of both

# Table 5: the controls' b and k, then for each group its size, damaged, surviving and boost.
_CONTROLS, _SHOCK_TIME = {"b": 0.0064, "k": 2.28}, 15.0
SHOCKS = {
    "EF500": (12, 0.37, 0.90, 1.14),
    "EF1000-B": (5, 0.36, 0.86, 1.21),
    "EF1000-A": (6, 0.69, 0.11, 5.3),
    "EF2000": (14, 0.92, 0.00097, 1.0),  # the paper estimates no boost here
}


def spheroid_benchmark_model(
    prior: str = "weak",
    start: str = "false",
    *,
    correlated: bool = False,
    shells: int = 20,
    max_step: float | None = None,
) -> Model:
    """The model of free growth with the priors of the paper's Table 1.

    Args:
        prior: "strong" is centred on the truth. "weak" guesses b five times too large, and k three
            times too small.
        start: "true" reads each first radius from the covariate `true_R0`. "false" gives every
            spheroid 0.5 mm. "estimated" makes `R0` a parameter, with that guess.
        correlated: Let k vary between spheroids too, as in Table 4.
        shells, max_step: As for `models.spheroid`.
    """
    check_choice(prior, _PRIORS, "prior")
    check_choice(start, ("true", "false", "estimated"), "start")
    b, k, sd = _PRIORS[prior]
    parameters = {
        "b": Parameter(b, prior_sd=sd, between_sd=LOG_SD),
        "k": Parameter(k, prior_sd=sd, between_sd=LOG_SD if correlated else 0.0),
    }
    if start == "estimated":
        parameters["R0"] = Parameter(_FALSE_R0, between_sd=R0_SD)

    def initial(p: Any) -> dict[str, Any]:
        if start == "true":
            return {"R": p.true_R0, "P": 0.9, "F": 0.0}
        return {"R": p.R0 if start == "estimated" else _FALSE_R0, "P": _FALSE_P0, "F": 0.0}

    model = spheroid(shells=shells, max_step=max_step)
    return replace(model, parameters=parameters, initial=initial)


def spheroid_benchmark_cohort(
    subjects: int, noise_sd: float = 0.08, seed: int = 0, *, correlated: bool = False
) -> SimulatedCohort:
    """Simulated spheroids, measured 15 times in 199 hours.

    Each has its own b and its own first radius, which is kept as the covariate `true_R0`. The
    cohort draws one k for all. If `correlated`, each has its own, and log b and log k have a
    correlation of 0.64. The paper also varies P at time 0, which changes no radius.
    """
    rng = np.random.default_rng([as_count(seed, "seed", minimum=0), 1])
    k = TRUE_K if correlated else rng.lognormal(np.log(TRUE_K), LOG_SD)
    radii = rng.lognormal(np.log(TRUE_R0), R0_SD, as_count(subjects, "subjects"))
    model = spheroid_benchmark_model("strong", "true", correlated=correlated, shells=1)
    return simulate_cohort(
        replace(model, correlations={("b", "k"): _CORRELATION} if correlated else {}),
        TIMES,
        subjects=subjects,
        noise_sd=noise_sd,
        values={"k": k, "true_R0": radii},
        seed=seed,
    )


def spheroid_benchmark_observer(*, step: float = 1.0, settle: float = 0.0) -> Observer:
    """The paper's observer: a gain on the radius of 0.21 an hour until hour 20, then 0.01."""
    return Observer({("R", "radius"): lambda t: 0.01 + 0.2 * (t < 20)}, step=step, settle=settle)


def spheroid_shock_model(*, shells: int = 20) -> Model:
    """The model with a shock at hour 15, and with b and k fixed at the controls' values."""
    fixed = {name: Parameter(value, 0.0, 0.0) for name, value in _CONTROLS.items()}
    return spheroid(_SHOCK_TIME, shells=shells).with_parameters(**fixed)


def spheroid_shock_cohort(group: str, noise_sd: float, seed: int = 0) -> SimulatedCohort:
    """A simulated stand-in for one of the paper's shocked groups, whose data are not public.

    `group` is "EF500", "EF1000-B", "EF1000-A" or "EF2000". Its size and its shock, which all its
    spheroids share, come from Table 5. The times and first radii are those of the benchmark.
    """
    check_choice(group, SHOCKS, "group")
    subjects, *shock = SHOCKS[group]
    return simulate_cohort(
        spheroid_shock_model(shells=1),
        TIMES,
        subjects=int(subjects),
        noise_sd=noise_sd,
        values=dict(zip(("damaged", "surviving", "boost"), shock, strict=True)),
        seed=seed,
    )
