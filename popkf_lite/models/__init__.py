"""The biological models of the book."""

from popkf_lite.models._oral_dose import oral_dose
from popkf_lite.models._spheroid import spheroid

__all__ = [
    "oral_dose",
    "spheroid",
]
