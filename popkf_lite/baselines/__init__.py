"""The estimators that the papers compare their filters with."""

from popkf_lite.baselines._least_squares import least_squares
from popkf_lite.baselines._saem import saem

__all__ = [
    "least_squares",
    "saem",
]
