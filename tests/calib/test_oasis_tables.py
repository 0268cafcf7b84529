"""A period loss table must give other tools the prices that we give."""

import numpy as np
import pytest

import calib
from pricing import Contract


@pytest.fixture(scope="module")
def storms(reference):
    return reference / "event_storms.toml"


def test_no_row_passes_its_layers_limit_and_none_is_lost(storms):
    tower = [Contract(per_event=each, hours=72) for each in ("50xs50", "100xs100")]
    tower.append(Contract("5xs20"))
    table = calib.simulate(storms, 3000, table="oasis", contract=tower).frame
    years = calib.simulate(storms, 3000, table="years", contract=tower).frame
    losses = table.groupby("SummaryId")["Loss"]
    assert losses.max().tolist() == pytest.approx([50, 100, 5])
    assert losses.sum().tolist() == pytest.approx([years[f"ceded_{n}"].sum() for n in (1, 2, 3)])
    assert not table.duplicated(["EventId", "SummaryId"]).any()
    lower, upper = (set(table["EventId"][table["SummaryId"] == n]) for n in (1, 2))
    assert len(upper & lower) > 0.99 * len(upper)  # A storm has one number in all layers.


def test_a_small_early_claim_does_not_cut_a_storm_in_two():
    days = np.array([0, 2.5, 3.2, 3.4, 3.4, 50, 50.5])
    found = Contract(per_event="infxs0", hours=72).recoveries(days / 365.25, [1, 9, 9, 9, 9, 2, 2])
    assert found.events.tolist() == [0, 1, 1, 1, 1, 2, 2]


def test_a_layer_priced_from_the_gross_table_is_close_to_its_own_price(storms):
    gross, layer = (Contract(per_event=each, hours=72) for each in ("infxs0", "150xs100"))
    table = calib.simulate(storms, 3000, table="oasis", contract=gross)
    own = calib.simulate(storms, 3000, table="years", contract=layer).frame["ceded"].sum()
    assert table.frame["Loss"].sum() == pytest.approx(3000 * table.means["amount"])
    assert 0.97 * own < (table.frame["Loss"] - 100).clip(0, 150).sum() <= own


def test_rows_stay_in_their_own_year(storms):
    options = {"start": "2027-01-01", "seed": 1}
    assert set(calib.simulate(storms, 500, table="oasis", **options).frame["Year"]) == {2027}
    dates = calib.simulate(storms, 500, table="claims", **options).frame["date"]
    assert str(dates.max())[:10] == "2027-12-31"


def test_the_means_of_a_longer_period_are_not_called_a_years(calib_run, storms):
    shown = calib_run("simulate", storms, "--years", 20, "--table", "years", "--horizon", 3).out
    assert "A year" not in shown
    assert "20 periods of 3 years" in shown
