import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binom, norm

import popkf_lite as pk
from popkf_lite.baselines import exact_log_likelihood, iterated_filtering, particle_log_likelihood

TIMES, COUNTS = [1, 2, 3, 4, 5], [2, 3, 4, 2, 0]
VALUES = {"i0": 2 / 12, "reporting": 0.8}


def test_the_forward_algorithm_matches_a_dense_matrix_exponential():
    found = exact_log_likelihood(pk.models.sir(12), TIMES, COUNTS, VALUES)
    assert found == pytest.approx(-9.0227975752, abs=1e-9)


def test_the_forward_algorithm_matches_a_closed_form():
    values = {"transmission": 0, "recovery": 1, "i0": 1, "reporting": 0.6, "tau": 0.7}
    ill, reported = np.arange(1, 21)[:, None], np.arange(21)
    density = binom.pmf(reported, ill, 0.6) * norm.pdf(5.5, reported, 0.7 * np.sqrt(ill))
    expected = np.log((binom.pmf(ill, 20, np.exp(-0.5)) * density).sum())
    assert exact_log_likelihood(pk.models.sir(20), [0.5], [5.5], values) == pytest.approx(expected)


@pytest.mark.parametrize("observe", ["I", "infection"])
@pytest.mark.parametrize("tau", [0, 0.5])
def test_the_particle_filter_agrees_with_it(observe, tau):
    problem = pk.models.sir(12, observe=observe), TIMES, [2, np.nan, 2, 1, 0], VALUES | {"tau": tau}
    found = particle_log_likelihood(*problem, particles=20_000)
    assert found == pytest.approx(exact_log_likelihood(*problem), abs=0.1)


def test_impossible_counts():
    problem = pk.models.sir(12), [1, 2], [0, 3], {"i0": 2 / 12}
    assert exact_log_likelihood(*problem) == -np.inf
    with pytest.warns(pk.PopkfWarning, match="at time 2"):
        assert particle_log_likelihood(*problem) == -np.inf
    with pytest.raises(pk.PopkfError, match="too many states"):
        exact_log_likelihood(pk.models.sir(10_000), TIMES, COUNTS, {})


def test_iterated_filtering_finds_the_exact_maximum():
    model, times = pk.models.sir(40), np.arange(1.0, 9)
    fixed = {"recovery": 1 / 3, "i0": 0.1, "reporting": 0.8, "tau": 0}
    counts = pk.outbreak.simulate(model, times, fixed, major=True).counts[0]

    def loss(rate):
        return -exact_log_likelihood(model, times, counts, fixed | {"transmission": rate})

    best = minimize_scalar(loss, bounds=(0.2, 4), options={"xatol": 0.01})
    found = iterated_filtering(
        model, times, counts, start={"transmission": 3}, fixed=fixed, iterations=40
    )
    assert loss(3) - best.fun > 3
    assert loss(found.estimates["transmission"]) - best.fun < 0.1
    assert len(found.trace) == 40
    with pytest.raises(pk.PopkfError, match="start must name"):
        iterated_filtering(model, times, counts, start={"transmission": 3})
