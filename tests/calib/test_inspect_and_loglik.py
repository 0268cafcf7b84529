import csv

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.files.csv_file import write_csv
from likelihoods import Poisson

TIMES = ("times.csv", "--start", "0", "--end", "6")
DATES = ("dates.csv", "--start", "2001-01-01", "--end", "2001-06-30")


@pytest.mark.parametrize(
    ("model", "claims", "value", "tolerance"),
    [
        ("poisson", TIMES, 17.1121816, 1e-8),
        ("hawkes", TIMES, 40.0998134, 1e-8),
        ("shot_noise", TIMES, 39.5573992, 1e-8),
        ("dcp", TIMES, 41.0143592, 1e-8),
        ("dcp_started", TIMES, 40.780453, 1e-8),
        ("regime", TIMES, 38.3966279, 1e-6),
        ("power_law", TIMES, 37.5209643, 1e-6),
        ("storms", DATES, -179.355401, 1e-6),
        ("fast_hawkes", DATES, -183.0685, 1e-6),
    ],
)
def test_reference_logliks(calib_json, reference, model, claims, value, tolerance):
    result = calib_json("loglik", reference / f"{model}.toml", reference / claims[0], *claims[1:])
    assert result["loglik"] == pytest.approx(value, rel=tolerance)


def test_power_law_spreads_dates_by_the_seed_and_says_so(calib_json, reference):
    files = reference / "power_law.toml", reference / "dates.csv"
    first, again, other = (calib_json("loglik", *files, "--seed", seed) for seed in (1, 1, 2))
    assert first["loglik"] == again["loglik"] != other["loglik"]
    assert "spread at random" in first["warnings"][-1]


def test_months_have_a_likelihood_only_if_poisson(reference):
    claims = calib.Claims.from_dates(["2021-01", "2021-01", "2021-03"])
    expected = stats.poisson.logpmf([2, 0, 1], 9 * np.array([31, 28, 31]) / 365.25).sum()
    assert float(calib.loglik(Poisson(9.0), claims)) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(calib.InputError, match="only by month"):
        calib.loglik(reference / "hawkes.toml", claims)


def test_a_fit_keeps_its_calendar_and_exposure_on_another_window():
    exposure = pd.DataFrame({"year": [1980, 1984, 1988], "exposure": [10, 30, 20]})

    def part(**window):
        return calib.datasets.danish_fire(threshold=1, exposure=exposure, **window)

    options = {"model": "poisson", "severity": "none", "calendar": "trend,season,weekday"}
    fit = calib.fit(part(), method="mle", progress=False, **options)
    whole = calib.loglik(fit, part()).loglik
    halves = [
        calib.loglik(fit, part(**w)).loglik
        for w in ({"end": "1985-03-10"}, {"start": "1985-03-11"})
    ]
    assert sum(halves) == pytest.approx(whole, rel=1e-10)


def test_inspect(calib_json):
    result = calib_json("inspect", calib.datasets.path("danish_fire"))
    keys = ("claims", "start", "end", "resolution")
    assert [result[key] for key in keys] == [2167, "1980-01-03", "1990-12-31", "day"]
    frame = pd.read_csv(calib.datasets.path("danish_fire"))
    assert result["total"] == pytest.approx(frame["loss"].sum())
    years = frame.groupby(frame["date"].str[:4])["loss"]
    assert [year["claims"] for year in result["by_year"]] == years.size().tolist()
    assert [year["largest"] for year in result["by_year"]] == years.max().tolist()


def test_users_text_cannot_drive_the_terminal(calib_run, tmp_path):
    path = tmp_path / "[bold]a.csv"
    path.write_text("date,\x1b[2J[/red]\n2020-01-05,1\n2020-01-09,\x1b[31m\n")
    refused = calib_run("inspect", path)
    assert (refused.status, refused.out) == (2, "")
    assert "[/red]" in refused.err and "\x1b" not in refused.err
    path.write_text("date,\x1b[2J[/red]\n2020-01-05,1\n2020-01-09,2\n")
    shown = calib_run("inspect", path).out
    assert "[bold]a" in shown and "[/red]" in shown and "\x1b" not in shown


def test_users_text_is_never_a_formula(tmp_path):
    texts = ["=1+1", " @SUM(A1)", "-2+3", "\t=1", "a;=1", "plain"]
    write_csv(tmp_path / "a.csv", pd.DataFrame({"=name": texts, "x": -1.5}))
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == [
        "'=name",
        "'=1+1",
        "' @SUM(A1)",
        "'-2+3",
        "\\t=1",
        "a;'=1",
        "plain",
    ]
    assert rows[1][1] == "-1.5"
