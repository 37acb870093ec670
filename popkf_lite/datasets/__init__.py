"""The data sets of the book."""

from popkf_lite.datasets._download import fetch
from popkf_lite.datasets._shipped import theophylline
from popkf_lite.datasets._xenografts import xenografts

__all__ = [
    "fetch",
    "theophylline",
    "xenografts",
]
