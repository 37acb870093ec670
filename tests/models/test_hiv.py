from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import popkf_lite as pk
from popkf_lite.models import hiv, hiv_equilibrium, hiv_observer

STATES = ["Q", "T", "Tstar", "V"]
GUESSES = {name: parameter.guess for name, parameter in hiv().parameters.items()}


def drawn(seed):
    shifts = np.random.default_rng(seed).normal(0, 0.25, len(GUESSES))
    return {
        name: guess + shift if name in ("gamma0", "beta") else guess * np.exp(shift)
        for (name, guess), shift in zip(GUESSES.items(), shifts, strict=True)
    }


def rates(x, values, treated=True):
    p, (q, t, infected, v) = SimpleNamespace(**values), x
    infection = np.exp(p.gamma0 + p.beta * treated) * t * v
    return np.array(
        [
            p.lam + p.rho * t - p.alpha * q - p.mu_Q * q,
            p.alpha * q - infection - p.rho * t - p.mu_T * t,
            infection - p.mu_Tstar * infected,
            p.pi * infected - p.mu_V * v,
        ]
    )


def jacobian(x, values, treated=True):
    steps = 1e-20j * np.eye(4)
    return np.array([rates(x + step, values, treated).imag / 1e-20 for step in steps]).T


def solved(function, start, times):
    span = (0, times[-1])
    return solve_ivp(function, span, start, "LSODA", times, rtol=1e-9, atol=1e-100).y.T


def log10_error(values, **options):
    times = np.r_[0, 0.5, 1, 2:169:2]
    start = hiv_equilibrium(values)[STATES].to_numpy()
    exact = solved(lambda t, x: rates(x, values), start, times)
    ours = pk.simulate(hiv(**options), times, values, states=True)
    np.testing.assert_allclose(ours.cd4, ours.Q + ours["T"] + ours.Tstar)
    np.testing.assert_allclose(ours.viral_load, 1000 * ours.V)
    return np.abs(np.log10(ours[STATES].to_numpy() / exact)).max()


@pytest.mark.parametrize(
    "values",
    [
        GUESSES,
        GUESSES | {"beta": -5.0},
        GUESSES | {"mu_V": 23.0, "pi": 60.0},
        *map(drawn, range(5)),
    ],
)
def test_simulation_agrees_with_a_stiff_solver(values):
    assert log10_error(values) < 0.01


def test_the_scheme_is_of_second_order():
    coarse, fine = (log10_error(GUESSES, max_step=step) for step in (0.125, 0.0625))
    assert coarse / fine == pytest.approx(4, rel=0.1)


def test_states_stay_positive_with_absurd_steps():
    for seed in range(5):
        path = pk.simulate(hiv(max_step=50), [50, 100, 200], drawn(seed), states=True)
        assert (path[STATES] > 0).all(axis=None)


def test_default_equilibria():
    names = [*STATES, "cd4", "R0"]
    untreated, treated = hiv_equilibrium(), hiv_equilibrium(treated=True)
    expected = [334.928, 46.993, 16.157, 43.919, 398.078, 4.262]
    np.testing.assert_allclose(untreated[names], expected, atol=1e-3)
    expected = [344.368, 141.175, 6.230, 16.935, 491.773, 1.419]
    np.testing.assert_allclose(treated[names], expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("treated", [False, True])
def test_equilibrium_is_at_rest_and_r0_decides_invasion(seed, treated):
    values = drawn(seed)
    rest = hiv_equilibrium(values, treated=treated)
    np.testing.assert_allclose(rates(rest[STATES], values, treated), 0, atol=1e-10)
    healthy = hiv_equilibrium(values | {"gamma0": -50.0})[STATES].to_numpy()
    invades = np.linalg.eigvals(jacobian(healthy, values, treated)).real.max() > 0
    assert invades == (rest.R0 > 1) == (rest.V > 0)


def test_without_treatment_nothing_moves():
    path = pk.simulate(hiv(), [0, 100], {"beta": 0.0})
    np.testing.assert_allclose(path.viral_load, hiv_equilibrium().viral_load, rtol=1e-10)


def test_a_virus_that_cannot_persist_starts_as_a_trace():
    path = pk.simulate(hiv(), [0, 10], {"gamma0": -9.0})
    assert path.viral_load.between(0, 1e-6, inclusive="neither").all()
    np.testing.assert_allclose(path.cd4, 550.57, atol=0.01)


@pytest.fixture(scope="module")
def exact_data():
    path = pk.simulate(hiv(), np.arange(0, 100.1, 0.5), states=True)
    return path, pk.read_data(path.assign(subject=1), time="time", observed=["cd4", "viral_load"])


def observer_error(exact_data, observer, factors):
    path, data = exact_data
    model = hiv(start=hiv_equilibrium()[STATES] * factors)
    estimate = pk.run_observer(model, data, observer, times=path.time)
    return np.linalg.norm(estimate[STATES] - path[STATES], axis=1)


@pytest.mark.parametrize("gains", [(0.1, 1), (1, 1), (10, 10), (1000, 1000)])
def test_the_repaired_observer_converges(exact_data, gains):
    observer = hiv_observer(cd4_gain=gains[0], virus_gain=gains[1])
    error = observer_error(exact_data, observer, [1.3, 0.7, 1.4, 0.6])
    assert error[-1] < 1e-3 * error[0]


def test_the_printed_observer_is_the_abstracts_equation_and_unstable():
    rest = hiv_equilibrium(treated=True)
    at_rest = rest[STATES].to_numpy()
    data = pk.simulate(hiv(start=rest), [0, 20]).assign(subject=1)
    nudge = np.zeros((4, 4))
    nudge[2, :3] = nudge[3, 3] = 1.0
    start, times = at_rest * [1.0001, 1, 1, 1], np.array([0.0, 10, 20])
    exact = solved(lambda t, x: rates(x, GUESSES) - nudge @ (x - at_rest), start, times)
    ours = pk.run_observer(
        hiv(start=dict(zip(STATES, start, strict=True)), max_step=0.01),
        pk.read_data(data, observed=["cd4", "viral_load"]),
        hiv_observer(cd4_gain=1, virus_gain=1, printed=True),
        times=times,
    )
    np.testing.assert_allclose(ours[STATES] - at_rest, exact - at_rest, rtol=0.05, atol=1e-9)
    growth = np.linalg.eigvals(jacobian(at_rest, GUESSES) - nudge).real.max()
    assert growth == pytest.approx(0.254, abs=1e-3)
    assert np.linalg.norm(exact[-1] - at_rest) > 20 * np.linalg.norm(start - at_rest)


def test_no_observer_steers_towards_a_detection_limit(exact_data):
    path, _ = exact_data
    table = path.assign(subject=1, viral_load=1e6, viral_load_censored=True)
    data = pk.read_data(table, time="time", observed=["cd4", "viral_load"])
    for printed in (False, True):
        estimate = pk.run_observer(hiv(), data, hiv_observer(printed=printed), times=path.time)
        np.testing.assert_allclose(estimate.viral_load, path.viral_load, rtol=1e-6)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: hiv(start={"Q": 1.0}), "start lacks 'T', 'Tstar', 'V'"),
        (lambda: hiv(start=[1, 2, 3, 4]), "start must be a dictionary"),
        (lambda: hiv(start=dict.fromkeys(STATES, 0.0)), "must be above 0"),
        (lambda: hiv(start={"tstar": 1.0}), "Did you mean 'Tstar'"),
        (lambda: hiv(max_step=0), "max_step"),
        (lambda: hiv_equilibrium({"lambda": 10}), "Did you mean 'lam'"),
        (lambda: hiv_equilibrium({"pi": -1}), "above 0"),
        (lambda: hiv_observer(cd4_gain=-1), "cd4_gain must be at least 0"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(pk.PopkfError, match=message):
        mistake()
