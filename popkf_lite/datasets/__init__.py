"""The data sets of the book."""
