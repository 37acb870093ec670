"""Random epidemics, their Gaussian approximation, and its Kalman likelihood (chapters 2 and 3)."""

from popkf_lite.outbreak._fit import fit, fit_many
from popkf_lite.outbreak._likelihood import log_likelihood
from popkf_lite.outbreak._linear_noise import linear_noise
from popkf_lite.outbreak._model import JumpModel
from popkf_lite.outbreak._simulate import simulate

__all__ = [
    "JumpModel",
    "fit",
    "fit_many",
    "linear_noise",
    "log_likelihood",
    "simulate",
]
