import tracemalloc

import numpy as np
import pandas as pd
import pytest

import calib
from likelihoods import Poisson
from likelihoods.severity import Exponential
from pricing import Contract, Risk


@pytest.mark.parametrize("dated", [[], ["--dated"], ["--start", "2021-03-01"]])
def test_a_history_reads_straight_back(calib_json, reference, tmp_path, dated):
    path, model = tmp_path / "claims.csv", reference / "dcp.toml"
    made = calib_json("simulate", model, "--years", 40, "-o", path, "--seed", 3, *dated)
    read = calib_json("inspect", path, "--start", made["start"], "--end", made["end"])
    assert read["claims"] == made["claims"] > 100
    assert read["resolution"] == ("day" if dated else "time")
    assert read["years"] == pytest.approx(40)
    first = path.read_bytes()
    calib_json("simulate", model, "--years", 40, "-o", path, "--seed", 3, *dated)
    assert path.read_bytes() == first
    calib_json("simulate", model, "--years", 40, "-o", path, "--seed", 4, *dated)
    assert path.read_bytes() != first


def test_a_fit_recovers_a_history_and_simulates_on_from_it(reference):
    claims = calib.simulate(reference / "swishchuk.toml", 30, seed=1).to_claims()
    fit = calib.fit(claims, model="hawkes", severity="exponential", calendar="none", method="mle")
    assert abs(fit.parameters["branching"].mean - 0.5) < 4 * fit.parameters["branching"].sd
    table = calib.simulate(fit, 2000, table="years", draws=50)
    assert table.frame["draw"].tolist()[48:52] == [49, 50, 1, 2]
    expected = calib.price(fit, draws=50).draws["expected_loss"].mean()
    assert abs(table.means["amount"] - expected) < 4 * table.standard_errors["amount"]
    ruin = calib.ruin(fit, capital=60, premium_rate=130, horizon=1, draws=20, paths=4000)
    assert ruin.probability.q05 < ruin.probability.mean < ruin.probability.q95


def test_a_year_loss_table_averages_to_the_reference_price(calib_json, reference, tmp_path):
    path = tmp_path / "table.csv"
    flags = "--years 20000 --table claims --per-claim 30xs20 --aggregate 60xs30"
    made = calib_json("simulate", reference / "dcp.toml", *flags.split(), "-o", path)
    table = pd.read_csv(path)
    assert list(table) == ["year", "draw", "time", "amount", "ceded"]
    assert len(table) == made["claims"]
    assert table["ceded"].sum() / 20_000 == pytest.approx(made["means"]["ceded"])
    assert abs(made["means"]["ceded"] - 9.351349) < 4 * made["standard_errors"]["ceded"]
    assert made["standard_errors"]["amount"] is None


def test_ceded_claims_add_up_to_what_each_layer_pays_in_the_year(reference):
    tower = [Contract("10xs10", "xs5", reinstatements=1, share=0.5), Contract("30xs20")]
    table = calib.simulate(reference / "hawkes.toml", 300, table="claims", contract=tower).frame
    for _, year in table.groupby("year"):
        paid = [float(layer.pay(year["amount"].to_numpy())) for layer in tower]
        np.testing.assert_allclose(year[["ceded_1", "ceded_2", "ceded"]].sum(), [*paid, sum(paid)])


def test_markov_sizes_start_afresh_each_year(reference):
    table = calib.simulate(reference / "markov.toml", 20_000, table="claims").frame
    after_large = table["amount"].shift() == 10
    same_year = table["year"].diff() == 0
    assert (table["amount"][after_large & same_year] == 10).mean() == pytest.approx(0.5, abs=0.02)
    assert (table["amount"][after_large & ~same_year] == 10).mean() < 0.3


def test_the_esscher_measure_and_stress(calib_json, reference):
    flags = "--years 40000 --table years --esscher theta=1.25,psi=1.25,nu=-0.05,b=0.01"
    made = calib_json("simulate", reference / "jang.toml", *flags.split())
    assert abs(made["means"]["amount"] - 42.6365317) < 4 * made["standard_errors"]["amount"]
    table = calib.simulate(reference / "power_law.toml", 50, table="claims", stress=[0.5]).frame
    assert (table["time"] == 0.5).sum() == 50


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--years 0", "years must be above 0"),
        ("--years 1e7", "more than 20,000,000 claims"),
        ("--years 2.5 --table years", "whole number"),
        ("--table year", "did you mean 'years'"),
        ("--per-claim 5xs5", "--table"),
        ("--start soon", "cannot read the start"),
        ("--years 9000 --dated", "9999"),
        ("--stress 3", "forced claim"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(calib_run, reference, tmp_path, flags, message):
    result = calib_run(
        "simulate", reference / "swishchuk.toml", *flags.split(), "-o", tmp_path / "x"
    )
    assert result.status == 2 and message in result.err
    assert not list(tmp_path.iterdir())


EVENTS = "--years 4000 --per-event 150xs100,100xs250 --hours 72 --reinstatements 1"


def test_tables_of_years_events_and_oasis_tell_one_story(calib_json, reference, tmp_path):
    tables, made = {}, None
    for kind in ("years", "events", "oasis"):
        flags = [*EVENTS.split(), "--table", kind, "--start", "2030-07-01", "-o", tmp_path / kind]
        made = calib_json("simulate", reference / "event_storms.toml", *flags)
        tables[kind] = pd.read_csv(tmp_path / kind)
    years, events, oasis = tables["years"].set_index("year"), tables["events"], tables["oasis"]
    assert abs(years["ceded_1"].mean() - 73.34) < 4 * years["ceded_1"].sem()
    assert (years["ceded_1"] > 0).equals(years["largest_event"] > 100)
    by_year = events.groupby("year")["ceded"].sum().reindex(years.index, fill_value=0)
    np.testing.assert_allclose(by_year, years["ceded"], atol=1e-9)
    assert (events["amount"] > 100).all() and (events["end"] >= events["date"]).all()
    assert ",".join(oasis) == (
        "Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId,SampleId,Loss,"
        "ImpactedExposure"
    )
    by_layer = (oasis["Loss"] * oasis["PeriodWeight"]).groupby(oasis["SummaryId"]).sum()
    np.testing.assert_allclose(by_layer, years[["ceded_1", "ceded_2"]].mean())
    days = pd.to_datetime(oasis[["Year", "Month", "Day"]]).dt.strftime("%Y-%m-%d")
    assert days.tolist() == events["date"][oasis["EventId"] - 1].tolist()
    once_in_ten = next(row for row in made["oep"] if row["return_period"] == 10)
    assert (years["largest_event"] > once_in_ten["loss"] + 1e-9).sum() == 400


def test_an_hours_clause_alone_lists_every_claim_in_some_event(calib_json, reference, tmp_path):
    flags = ["--years", 50, "--table", "events", "--hours", 72, "-o", tmp_path / "events.csv"]
    made = calib_json("simulate", reference / "event_storms.toml", *flags)
    events = pd.read_csv(tmp_path / "events.csv")
    assert events["claims"].sum() == made["claims"] > len(events)
    assert (events["end"] - events["time"]).max() < 3 / 365.25


def test_annual_terms_renew(reference):
    options = {"table": "years", "contract": Contract(aggregate="5xs0"), "horizon": 3}
    for annual, most in ((False, 5), (True, 15)):
        table = calib.simulate(reference / "hawkes.toml", 50, annual=annual, **options)
        assert table.frame["ceded"].max() == pytest.approx(most)


def test_simulation_error_is_told_apart_from_the_posteriors_spread():
    rates = np.linspace(5, 15, 40)
    table = calib.simulate([Risk(Poisson(rate)) for rate in rates], 20_000, table="years")
    assert table.standard_errors["claims"] == pytest.approx((10 / 20_000) ** 0.5, rel=0.03)
    assert table.posterior_sd["claims"] == pytest.approx(rates.std(ddof=1), rel=0.03)


def test_a_table_of_years_does_not_keep_its_claims():
    risk = Risk(Poisson(2000), Exponential(1.0))
    calib.simulate(risk, 2, table="years")
    tracemalloc.start()
    made = calib.simulate(risk, 12_000, table="years")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert made.claims > 20_000_000 and peak < 8 * made.claims
