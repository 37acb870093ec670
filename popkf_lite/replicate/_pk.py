"""The simulated pharmacokinetic benchmark of Collin, Prague and Moireau (2022, section 4.1.2).

A dose of 500 mg is followed for 600 minutes, and noise is added to the fourth root of the
concentration. The paper's prior has an sd of 3 on each log parameter, and guesses that are up to
five times too large.
"""

from dataclasses import replace

import numpy as np

from popkf_lite.core._model import Model
from popkf_lite.core._parameter import Parameter
from popkf_lite.core._simulation import SimulatedCohort, simulate_cohort
from popkf_lite.models._oral_dose import oral_dose

_TIMES = (30, 60, 90, 120, 180, 240, 360, 480, 600)
_LOG_TRUTH = {"ka": -4.6, "ke": -5.56, "V": -4.19}
_BETWEEN_SD = {"ka": 0.2, "ke": 0.25, "V": 0.1}
_LOG_GUESS = {"ka": -3.0, "ke": -5.0, "V": -3.0}


def pk_benchmark_model(*, closed_form: bool = True) -> Model:
    """The model with the paper's vague prior. Its output `y` is the fourth root of `conc`."""
    return replace(
        oral_dose(500.0, closed_form=closed_form),
        parameters={name: Parameter(np.exp(g), prior_sd=3.0) for name, g in _LOG_GUESS.items()},
        observe=lambda t, x, p: {"y": np.sqrt(np.sqrt(x.conc))},
    )


def pk_benchmark_cohort(subjects: int, noise_sd: float, seed: int = 0) -> SimulatedCohort:
    """A simulated cohort of the benchmark. The paper uses `noise_sd` 0.3 and 1."""
    return simulate_cohort(
        pk_benchmark_model(),
        _TIMES,
        subjects=subjects,
        noise_sd=noise_sd,
        values={name: np.exp(value) for name, value in _LOG_TRUTH.items()},
        between_sd=_BETWEEN_SD,
        seed=seed,
    )
