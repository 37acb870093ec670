"""The biological models of the book."""
