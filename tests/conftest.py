"""A linear mixed model, for which every answer is known exactly."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import popkf_lite as pk


def _line_model(**changes):
    settings = {
        "states": ["level"],
        "parameters": {
            "start": pk.Parameter(2.0, prior_sd=1.5, between_sd=0.6, transform="identity"),
            "slope": pk.Parameter(0.5, prior_sd=0.8, between_sd=0.2, transform="identity"),
        },
        "initial": lambda p: {"level": p.start},
        "step": lambda t, dt, x, p: {"level": x.level + p.slope * dt},
        "observe": lambda t, x, p: {"y": x.level},
    }
    return pk.Model(**settings | changes)


@pytest.fixture
def line_model():
    """Makes the model y = start + slope · t, with any argument of `Model` replaced."""
    return _line_model


@pytest.fixture
def line_loglik():
    """The exact marginal log-likelihood of that model."""

    def loglik(frame, mean, between_cov, noise_sd, extra_cov=lambda t: 0.0):
        total = 0.0
        for _, rows in frame.dropna(subset="y").groupby("subject"):
            t = rows["time"].to_numpy()
            design = np.column_stack([np.ones_like(t), t])
            cov = design @ between_cov @ design.T + noise_sd**2 * np.eye(len(t)) + extra_cov(t)
            total += multivariate_normal(design @ mean, cov).logpdf(rows["y"])
        return total

    return loglik


@pytest.fixture(scope="session")
def theophylline():
    return pk.read_data(
        pk.datasets.theophylline(), subject="Subject", time="Time", observed=["conc"]
    )
