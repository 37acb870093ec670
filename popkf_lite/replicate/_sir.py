"""The simulation study of Narci, Delattre, Larédo and Vergu (chapter 3).

Outbreaks are drawn by Gillespie's method with i0 = 0.01, and I is reported binomially. The spacing
is the mean duration divided by the wanted number of counts. A series ends with the first time at
which nobody is infectious.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import chi2

from popkf_lite import outbreak
from popkf_lite.core._checks import as_count, check_choice
from popkf_lite.core._types import Array
from popkf_lite.models._sir import sir
from popkf_lite.outbreak._model import JumpModel

ESTIMATED = ["transmission", "recovery", "reporting", "i0"]
_MINOR_OUTBREAK = 0.2  # the paper leaves out early extinctions; we take a final size up to 0.2 N
_LONGEST = 4  # times the mean duration


class Cell(NamedTuple):
    population: int
    counts: int
    spacing: float
    truth: tuple[float, float, float, float]  # in the order of ESTIMATED
    paper_mean: tuple[float, float, float, float]
    paper_sd: tuple[float, float, float, float]


# From the paper's Tables 1, 2 and E.3.
CELLS = {
    "large": Cell(
        10_000, 30, 1.373, (1, 1 / 3, 0.8, 0.01), (1, 0.33, 0.78, 0.01), (0.03, 0.02, 0.06, 0.002)
    ),
    "under-reported": Cell(
        2000, 30, 1.189, (1, 1 / 3, 0.3, 0.01), (1.02, 0.32, 0.29, 0.009), (0.07, 0.05, 0.05, 0.004)
    ),
    "sparse": Cell(
        1000, 10, 3.341, (1, 1 / 3, 0.8, 0.01), (1.01, 0.3, 0.7, 0.011), (0.09, 0.03, 0.1, 0.005)
    ),
    "slow": Cell(
        10_000,
        10,
        6.39,
        (0.6, 0.4, 0.8, 0.01),
        (0.48, 0.25, 0.41, 0.018),
        (0.04, 0.05, 0.13, 0.006),
    ),
}


class Outbreaks(NamedTuple):
    model: JumpModel
    times: Array
    counts: Array  # (replicates, times), NaN after the end of each series
    truth: dict[str, float]


def sir_benchmark_outbreaks(cell: str, *, replicates: int = 500, seed: int = 0) -> Outbreaks:
    """Simulated outbreaks of one cell of the study, as `model`, `times`, `counts` and `truth`.

    | cell | N | counts | λ, γ | p |
    |---|---|---|---|---|
    | "large" | 10,000 | 30 | 1, 1/3 | 0.8 |
    | "under-reported" | 2,000 | 30 | 1, 1/3 | 0.3 |
    | "sparse" | 1,000 | 10 | 1, 1/3 | 0.8 |
    | "slow" | 10,000 | 10 | 0.6, 0.4 | 0.8 |
    """
    check_choice(cell, CELLS, "cell")
    design, replicates = CELLS[cell], as_count(replicates, "replicates")
    model, truth = sir(design.population), dict(zip(ESTIMATED, design.truth, strict=True))
    times = design.spacing * np.arange(1, _LONGEST * design.counts + 1)
    # Minor outbreaks are rare in these cells, so a few spare runs are enough.
    paths = outbreak.simulate(
        model, times, truth, runs=replicates + replicates // 50 + 5, seed=seed
    )
    major = paths["R"][:, -1] > _MINOR_OUTBREAK * design.population
    already_over = np.cumsum(paths["I"] == 0, axis=1) > 1
    counts = np.where(already_over, np.nan, paths.counts)[major][:replicates]
    used = ~np.isnan(counts).all(0)
    return Outbreaks(model, times[used], counts[:, used], truth)


def sir_benchmark_fits(outbreaks: Outbreaks, *, linearise: str = "filtered") -> pd.DataFrame:
    """The estimates for each outbreak, with τ held at its true value of 0."""
    return _fits(outbreaks, linearise)


def sir_benchmark_coverage(
    outbreaks: Outbreaks, *, linearise: str = "filtered"
) -> dict[str, float]:
    """The share of 95% profile intervals that contain the true λ, γ and p.

    An interval contains the truth if holding the parameter there costs less than 1.92.
    """
    highest = _fits(outbreaks, linearise).loglik
    falls = {
        name: highest - _fits(outbreaks, linearise, **{name: outbreaks.truth[name]}).loglik
        for name in ESTIMATED[:3]
    }
    return {name: float((fall < chi2.ppf(0.95, 1) / 2).mean()) for name, fall in falls.items()}


def _fits(outbreaks: Outbreaks, linearise: str, **held: float) -> pd.DataFrame:
    model, times, counts, _ = outbreaks
    return outbreak.fit_many(model, times, counts, fixed={"tau": 0, **held}, linearise=linearise)
