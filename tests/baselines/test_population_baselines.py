import numpy as np
import pytest
from scipy.optimize import curve_fit

import popkf_lite as pk


def test_least_squares_matches_scipy(theophylline):
    result, squares = pk.baselines.least_squares(pk.models.oral_dose(), theophylline), 0.0
    for subject, rows in theophylline.to_frame().groupby("subject"):
        dose = (rows["Dose"] * rows["Wt"]).iloc[0]

        def curve(t, ka, ke, volume, dose=dose):
            return dose * ka / volume / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))

        expected, _ = curve_fit(curve, rows["time"], rows["conc"], [1, 0.1, 20])
        ours = result.individual[result.individual["subject"] == subject]
        np.testing.assert_allclose(ours["estimate"], expected, rtol=2e-3)
        squares += ((rows["conc"] - curve(rows["time"], *expected)) ** 2).sum()
    assert result.residual_sd["conc"] == pytest.approx(np.sqrt(squares / (132 - 36)), rel=1e-4)


def test_least_squares_needs_enough_data(line_model):
    cohort = pk.simulate_cohort(line_model(), [[0, 1, 2], [0, 1]], subjects=2, noise_sd=0.1)
    with pytest.raises(pk.PopkfError, match="Subject 2 has 2 measurements"):
        pk.baselines.least_squares(line_model(), cohort)


def test_least_squares_names_a_subject_that_it_cannot_identify(line_model):
    cohort = pk.simulate_cohort(line_model(), [[0, 1, 2], [1, 1, 1]], subjects=2, noise_sd=0.1)
    with pytest.warns(pk.IdentifiabilityWarning, match="subjects 2 do not identify"):
        pk.baselines.least_squares(line_model(), cohort)


def test_saem_matches_nlme_on_theophylline(theophylline):
    result = pk.baselines.saem(pk.models.oral_dose(), theophylline)
    np.testing.assert_allclose(result.population["estimate"], [1.580, 0.0870, 31.69], rtol=0.05)
    assert result.residual_sd["conc"] == pytest.approx(0.690, rel=0.05)


def test_saem_with_a_shared_parameter_matches_the_closed_form(line_model):
    model = line_model().with_parameters(slope=pk.Parameter(0.1, 1, 0, "identity"))
    cohort = pk.simulate_cohort(
        model, [0, 1, 2, 3], subjects=60, noise_sd=0.3, values={"slope": 0.5}
    )
    frame = cohort.to_frame()
    # With balanced data, maximum likelihood of the line is ordinary least squares.
    expected = np.polyfit(frame["time"], frame["y"], 1)[::-1]
    np.testing.assert_allclose(
        pk.baselines.saem(model, cohort).population["estimate"], expected, atol=0.02
    )


def test_saem_says_when_it_stops_short(theophylline):
    with pytest.warns(pk.ConvergenceWarning, match="below the top"):
        assert not pk.baselines.saem(
            pk.models.oral_dose(), theophylline, exploring=1, averaging=1
        ).converged
