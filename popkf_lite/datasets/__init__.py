"""The data sets of the book."""

from popkf_lite.datasets._shipped import theophylline

__all__ = ["theophylline"]
