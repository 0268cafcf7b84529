import numpy as np
import pandas as pd
import pytest

import calib
from likelihoods import Bins, Hawkes
from likelihoods.simulation import simulate_arrivals


def test_monthly_counts_are_fitted_by_moments(tmp_path, calib_json):
    truth = Hawkes(baseline=500, decay=200, branching=0.5)
    times = simulate_arrivals(truth, 30.0, np.random.default_rng(0))
    months = pd.date_range("1990-01-01", periods=361, freq="MS")
    counts = np.histogram(times, (months - months[0]).days / 365.25)[0]
    path = tmp_path / "months.csv"
    pd.DataFrame({"month": months[:-1], "claims": counts}).to_csv(path, index=False)

    options = "--count-column", "claims", "--calendar", "none", "--method", "mle"
    fit = calib_json("fit", path, *options)
    assert fit["model"] == "hawkes"
    assert fit["parameters"]["branching"]["mean"] == pytest.approx(0.5, abs=0.08)
    assert any("decay only from below" in warning for warning in fit["warnings"])
    assert fit["parameters"]["long_run_rate"]["mean"] == pytest.approx(1000, rel=0.03)


@pytest.mark.parametrize(("branching", "chosen"), [(0.0, "poisson"), (0.4, "hawkes")])
def test_a_level_does_not_hide_contagion_from_the_comparison(branching, chosen):
    truth = Hawkes(baseline=20_000 * (1 - branching), decay=30, branching=branching)
    times = simulate_arrivals(truth, 20.0, np.random.default_rng(1))
    edges = np.arange(1041) / 52
    claims = calib.Claims(Bins(np.histogram(times, edges)[0], edges))
    fit = calib.fit(claims, model="hawkes", method="mle", draws=20, progress=False)
    assert fit.calendar.terms == ("level",)
    assert fit.comparison.choice == chosen
