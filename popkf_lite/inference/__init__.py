"""Learning a population's values, variability and noise."""
