"""Kalman filters for populations of biological dynamical systems."""

from popkf_lite import baselines, datasets, models
from popkf_lite.core._errors import ConvergenceWarning, PopkfError, PopkfWarning
from popkf_lite.core._parameter import Parameter
from popkf_lite.filters._kalman import kalman_filter

__all__ = [
    "ConvergenceWarning",
    "Parameter",
    "PopkfError",
    "PopkfWarning",
    "baselines",
    "datasets",
    "kalman_filter",
    "models",
]
