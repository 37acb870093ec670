import numpy as np
import pytest
from scipy.integrate import solve_ivp

import popkf_lite as pk
from popkf_lite.models import seirah, seirah_reproduction_number

STATES, PEOPLE = list("EIAHR"), 5e6
TABLE_5 = {"r_E": 0.844, "r_I": 0.966, "alpha": 0.55, "D_E": 5.1, "D_I": 5.0, "D_q": 5.9}


def next_generation(b, r_E, r_I, alpha, D_E, D_I, D_q):
    new = np.array([[0, b, alpha * b], [0, 0, 0], [0, 0, 0]])
    moves = np.diag([1 / D_E, (1 - r_I) / D_q + r_I / D_I, 1 / D_I])
    moves[1:, 0] = -r_E / D_E, -(1 - r_E) / D_E
    return new, moves


@pytest.mark.parametrize("seed", range(5))
def test_reproduction_number_is_the_spectral_radius(seed):
    rng = np.random.default_rng(seed)
    values = {name: value * rng.uniform(0.3, 1) for name, value in TABLE_5.items()}
    b, susceptible = rng.uniform(0, 1, 2)
    new, moves = next_generation(b * susceptible, **values)
    radius = np.abs(np.linalg.eigvals(new @ np.linalg.inv(moves))).max()
    assert seirah_reproduction_number(b, susceptible, values) == pytest.approx(radius, rel=1e-12)


@pytest.mark.parametrize("b", [0.1, 1 / seirah_reproduction_number(1.0), 0.8])
def test_a_small_epidemic_starts_on_the_leading_eigenvector(b):
    path = pk.simulate(seirah(1e12, 10.0), [0, 1, 20], {"b_init": b})
    new, moves = next_generation(b, **TABLE_5)
    growth = np.linalg.eigvals(new - moves).real.max()
    ten_euler_steps = (1 + growth / 10) ** 10
    np.testing.assert_allclose(path.admissions, 10 * ten_euler_steps**path.time, rtol=1e-5)


@pytest.mark.parametrize("walk_sd", [0, 0.05])
def test_a_lockdown_against_a_general_solver(walk_sd):
    days = np.arange(71.0)
    path = pk.simulate(seirah(PEOPLE, 10.0, midpoint=22, walk_sd=walk_sd), days, states=True)

    def b(t):
        return 0.8 - 0.6 / (1 + np.exp(22 - t))

    def rates(t, x):
        E, I, A, H, _ = x  # noqa: E741
        return [
            b(t) * (PEOPLE - x.sum()) * (I + 0.55 * A) / PEOPLE - E / 5.1,
            0.844 * E / 5.1 - 0.034 * I / 5.9 - 0.966 * I / 5,
            0.156 * E / 5.1 - A / 5,
            0.034 * I / 5.9 - H / 17.3,
            (0.966 * I + A) / 5 + H / 17.3,
        ]

    counts = PEOPLE * path[STATES].to_numpy()
    exact = solve_ivp(rates, (0, 70), counts[0], t_eval=days, rtol=1e-9).y.T
    np.testing.assert_allclose(counts, exact, rtol=0.05)  # Euler's error
    np.testing.assert_allclose(1.5 * path.b_share, b(days), rtol=1e-10)
    np.testing.assert_allclose(path.hospitalised, counts[:, 3])


@pytest.mark.parametrize(
    "call",
    [
        lambda: seirah(-1),
        lambda: seirah(walk_sd=-0.1),
        lambda: seirah(midpoint=np.nan),
        lambda: seirah_reproduction_number(0.5, 1000),
        lambda: seirah_reproduction_number(0.5, values={"D_i": 4}),
        lambda: pk.simulate(seirah(PEOPLE, 10), [1], {"b_init": 1.6}),
    ],
)
def test_bad_input(call):
    with pytest.raises(pk.PopkfError):
        call()
