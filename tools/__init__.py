"""Tooling for the book. It is not part of the library."""
