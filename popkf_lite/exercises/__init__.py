"""Checks of the book's coding exercises."""

from popkf_lite.exercises._check import check

__all__ = ["check"]
