"""The data sets of the book."""

from popkf_lite.datasets._download import fetch
from popkf_lite.datasets._outbreaks import boarding_school, tristan_da_cunha
from popkf_lite.datasets._shipped import theophylline
from popkf_lite.datasets._spheroids import melanoma_sections, melanoma_spheroids
from popkf_lite.datasets._xenografts import xenografts

__all__ = [
    "boarding_school",
    "fetch",
    "melanoma_sections",
    "melanoma_spheroids",
    "theophylline",
    "tristan_da_cunha",
    "xenografts",
]
