import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.special import expit

import popkf_lite as pk
from popkf_lite.models._spheroid_scheme import Shells, drift, upwind

B, K, R0, SHOCK = 0.01, 3.0, 0.35, 15.0
VALUES = {"damaged": 0.6, "surviving": 0.85, "boost": 2.0}
TIMES = np.array([0, 6, 12, 15, 18, 43, 90, 200.0])


def free_radius(t):
    return R0 * np.exp(K / 3 * (1 - np.exp(-B * t)))


def regrowth(t):
    return np.exp(2 * K * (np.exp(-B * SHOCK) - np.exp(-B * t)))


def shocked_radius(t, damage):
    return free_radius(SHOCK) * np.cbrt(0.85 * (damage + (1 - damage) * regrowth(t)))


def field(table, name):
    return table.filter(regex=rf"^{name}\[").to_numpy()


@pytest.mark.parametrize("options", [{}, {"shells": 1, "max_step": 500}, {"max_step": 0.5}])
def test_the_radius_and_the_damage_follow_the_closed_forms(options):
    free = pk.simulate(pk.models.spheroid(**options), TIMES)
    np.testing.assert_allclose(free.radius, free_radius(TIMES), rtol=1e-12)
    run = pk.simulate(pk.models.spheroid(SHOCK, **options), TIMES, VALUES, states=True)
    after = TIMES >= SHOCK
    exact = np.where(after, shocked_radius(TIMES, 0.6), free_radius(TIMES))
    np.testing.assert_allclose(run.radius, exact, rtol=1e-12)
    np.testing.assert_allclose(field(run, "F")[:, -1], after * 0.6 / (0.6 + 0.4 * regrowth(TIMES)))


def test_proliferating_and_quiescent_cells_match_a_general_solver():
    r = (np.arange(20) + 0.5) / 20

    def rates(t, state, boost):
        radius, (p, q, f) = state[0], state[1:].reshape(3, -1)
        tau = boost * K * B * np.exp(-B * t)
        starving = 0.04 - 0.035 * expit(-(radius * (1 - r) - 0.3) / 0.05)
        swelling = tau * (p + q)
        changes = [swelling - starving * p - swelling * p, starving * p - swelling * q]
        return np.r_[radius * swelling[0] / 3, *changes, -swelling * f]

    def solve(span, state, boost):
        return solve_ivp(rates, span, state, args=(boost,), rtol=1e-9, atol=1e-12).y[:, -1]

    before = solve((0, SHOCK), np.r_[R0, np.repeat([0.9, 0.1, 0.0], 20)], 1)
    shocked = np.r_[before[0] * np.cbrt(0.85), 0.4 * before[1:41], np.full(20, 0.6)]
    p, q, _ = solve((SHOCK, 100), shocked, 2)[1:].reshape(3, -1)
    for step, tolerance in ((None, 4e-3), (0.5, 3e-5)):
        run = pk.simulate(pk.models.spheroid(SHOCK, max_step=step), [100], VALUES, states=True)
        np.testing.assert_allclose(field(run, "P")[0], p, atol=tolerance)
        np.testing.assert_allclose(1 - field(run, "P")[0] - field(run, "F")[0], q, atol=tolerance)


def test_transport_converges_at_first_order_to_the_paths_of_the_cells():
    origin = np.linspace(0, 1, 4001)
    damage = 0.8 * origin**2
    swollen = damage + (1 - damage) * regrowth(60)
    volume = cumulative_trapezoid(swollen * origin**2, origin, initial=0)
    errors = []
    for shells in (80, 160, 320):
        model = pk.models.spheroid(SHOCK, damage_profile=np.square, shells=shells)
        run = pk.simulate(model, [60], VALUES | {"damaged": 0.8}, states=True)
        r = (np.arange(shells) + 0.5) / shells
        exact = np.interp(r, np.cbrt(volume / volume[-1]), damage / swollen)
        radius_error = run.radius[0] / shocked_radius(60, 0.48) - 1
        errors.append([abs(radius_error), np.abs(field(run, "F")[0] - exact).mean()])
    errors = np.array(errors)
    assert (errors[0] < 5e-4).all()
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 1, atol=0.15)


def test_upwind_takes_from_the_side_that_the_flow_comes_from():
    pulse = np.array([[0.0], [0], [1], [0], [0]])
    np.testing.assert_allclose(upwind(pulse, np.full((5, 1), 0.25)).T, [[0, 0, 0.75, 0.25, 0]])
    np.testing.assert_allclose(upwind(pulse, np.full((5, 1), -0.25)).T, [[0, 0.25, 0.75, 0, 0]])


def test_cells_drift_away_from_where_growth_is_fastest():
    shells = Shells(200)
    r = shells.centres
    np.testing.assert_allclose(drift(shells, r**2), (r - r**3) / 5, atol=1e-5)
    np.testing.assert_allclose(drift(shells, 1 - r**2), (r**3 - r) / 5, atol=1e-5)
    np.testing.assert_allclose(drift(shells, 0 * r + 0.6), 0, atol=1e-14)


@pytest.mark.parametrize("profile", [None, np.square, lambda r: r < 0.6])
@pytest.mark.parametrize("step", [1.0, 50.0])
def test_fractions_stay_between_0_and_1(profile, step):
    model = pk.models.spheroid(SHOCK, damage_profile=profile, max_step=step)
    wide = {"b": 1.0, "k": 0.7, "damaged": 3.0, "surviving": 3.0, "boost": 0.5}
    cohort = pk.simulate_cohort(model, TIMES, subjects=50, noise_sd=0, between_sd=wide)
    p, f = field(cohort.true_states, "P"), field(cohort.true_states, "F")
    assert min(p.min(), f.min(), (1 - p - f).min()) > -1e-12


def test_the_radius_says_nothing_about_proliferating_cells():
    runs = [
        pk.simulate(pk.models.spheroid(SHOCK, proliferating=p, damage_profile=np.square), TIMES)
        for p in (0.0, 1.0)
    ]
    np.testing.assert_array_equal(runs[0].radius, runs[1].radius)


def test_a_plain_fit_recovers_the_population():
    truth = {"b": 0.02, "k": 2.0, "R0": 0.2}
    model = pk.models.spheroid()
    cohort = pk.simulate_cohort(model, TIMES, subjects=12, noise_sd=0.005, values=truth)
    result = pk.fit(model, cohort)
    np.testing.assert_allclose(
        result.population.estimate, np.exp(np.log(cohort.truth).mean()), 0.05
    )
    assert result.residual_sd["radius"] == pytest.approx(0.005, rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shock_time": 0}, "shock_time must be above 0"),
        ({"shells": 0}, "shells must be a whole number"),
        ({"proliferating": 90}, "between 0 and 1"),
        ({"max_step": -1}, "max_step must be above 0"),
        ({"damage_profile": np.square}, "needs a shock_time"),
        ({"shock_time": 1, "damage_profile": 0.5}, "must be a function"),
        ({"shock_time": 1, "damage_profile": lambda r: 2 * r}, "between 0 and 1"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(pk.PopkfError, match=message):
        pk.models.spheroid(**options)
