"""The experiments of the papers."""

from popkf_lite.replicate._pk import pk_benchmark_cohort, pk_benchmark_model
from popkf_lite.replicate._spheroid import (
    spheroid_benchmark_cohort,
    spheroid_benchmark_model,
    spheroid_benchmark_observer,
    spheroid_shock_cohort,
    spheroid_shock_model,
)
from popkf_lite.replicate._spheroid_scores import spheroid_best_scores, spheroid_scores

__all__ = [
    "pk_benchmark_cohort",
    "pk_benchmark_model",
    "spheroid_benchmark_cohort",
    "spheroid_benchmark_model",
    "spheroid_benchmark_observer",
    "spheroid_best_scores",
    "spheroid_scores",
    "spheroid_shock_cohort",
    "spheroid_shock_model",
]
