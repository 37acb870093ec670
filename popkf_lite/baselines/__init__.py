"""The estimators that the papers compare their filters with."""
