"""Kalman filters for populations of biological dynamical systems."""

from popkf_lite.core._errors import ConvergenceWarning, PopkfError, PopkfWarning

__all__ = ["ConvergenceWarning", "PopkfError", "PopkfWarning"]
