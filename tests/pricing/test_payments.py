"""Payment patterns and index clauses, against claims whose every payment is dated by hand."""

import numpy as np
import pytest

import calib
from calib.errors import InputError
from likelihoods import Poisson
from likelihoods.severity import Exponential, Lognormal
from pricing import Contract, Risk
from pricing.contracts.index_clause import IndexClause
from pricing.contracts.payments import PaymentPattern

SHARES = np.array([0.1, 0.2, 0.4, 0.3])
LAGS = np.arange(4)
EXPONENTIAL = Risk(Poisson(2), Exponential(scale=1))
LOGNORMAL = Risk(Poisson(6), Lognormal(mu=0, sigma=1))


def ledger(limit, retention, annual=(np.inf, 0.0), clause=None, years=30_000):
    """Each year's payments in order of date: their dates, and what the cover pays of each."""
    rng = np.random.default_rng(1)
    times, sizes = rng.random((years, 18, 1)), rng.lognormal(0, 1, (years, 18, 1))
    sizes *= np.arange(18)[:, None] < rng.poisson(6, (years, 1, 1))
    dates, so_far = times + LAGS, SHARES.cumsum()
    factor = so_far / (SHARES / clause(1.06**dates)).cumsum(axis=-1) if clause else 1.0
    paid = np.diff(np.clip(sizes * so_far - factor * retention, 0, factor * limit), prepend=0.0)
    dates, paid = dates.reshape(years, -1), paid.reshape(years, -1)
    order = dates.argsort(axis=1)
    running = np.take_along_axis(paid, order, 1).cumsum(axis=1)
    return np.sort(dates), np.diff(np.clip(running - annual[1], 0, annual[0]), prepend=0.0)


@pytest.mark.parametrize(
    ("clause", "factor", "recovery"),
    [
        ("full", 1.193182, 1_206_818),
        ("franchise=0.1", 1.176471, 1_223_529),
        ("severe=10%", 1.098901, 1_301_099),
    ],
)
def test_the_worked_example_of_each_clause(clause, factor, recovery):
    found = IndexClause.parse(clause).factor([600_000, 1_800_000], [1.05, 1.25])
    assert found == pytest.approx(factor, abs=5e-7)
    assert Contract("4m xs 1m").indexed(found).pay([2_400_000]) == pytest.approx(recovery, abs=0.5)


def test_a_layer_pays_later_than_its_claims_by_the_closed_form():
    so_far = SHARES.cumsum() * (np.exp(-2 / SHARES.cumsum()) - np.exp(-5 / SHARES.cumsum()))
    due = 2 * np.diff(so_far, prepend=0.0)
    quote = calib.price(EXPONENTIAL, Contract("3xs2"), discount=0.05, payment_pattern=list(SHARES))
    expected = due @ np.exp(-0.05 * LAGS) * -np.expm1(-0.05) / 0.05
    assert quote.expected_loss.mean == pytest.approx(expected, rel=1e-6)
    assert quote.payments.mean_term == pytest.approx(due @ LAGS / due.sum(), rel=1e-9)
    assert quote.payments.mean_term > SHARES @ LAGS + 0.5


def test_without_a_discount_a_pattern_changes_no_price():
    plain, later = (
        calib.price(LOGNORMAL, Contract(), principle="sd=0.2", payment_pattern=each)
        for each in (None, "0.5,0.5")
    )
    assert later.premium == plain.premium
    assert plain.payments is None and later.payments.mean_term == pytest.approx(0.5)


@pytest.mark.parametrize("annual", [(np.inf, 0.0), (4.0, 2.0), (3.0, 0.0)])
def test_annual_terms_are_used_up_by_payments_in_their_order(annual, tmp_path):
    (curve := tmp_path / "curve.csv").write_text("maturity,yield\n1,2%\n3,4%\n6,5%\n")
    contract = Contract("4xs1", f"{annual[0]}xs{annual[1]}")
    quote = calib.price(
        LOGNORMAL, contract, market_curve=curve, curve="zero", payment_pattern=tuple(SHARES)
    )
    dates, paid = ledger(4, 1, annual)
    values = (paid * quote.scenario.factors(dates)).sum(axis=1)
    prompt = calib.price(LOGNORMAL, contract).expected_loss.mean
    assert quote.expected_loss.mean / prompt == pytest.approx(values.sum() / paid.sum(), rel=2e-3)
    assert quote.predictive.sd == pytest.approx(values.std(), rel=0.03)


@pytest.mark.parametrize(
    ("clause", "deflator"),
    [
        ("full", lambda index: index),
        ("franchise=0.15", lambda index: np.where(index < 1.15, 1, index)),
        ("severe=0.1", lambda index: np.maximum(index / 1.1, 1)),
    ],
)
def test_a_clause_prices_as_when_each_claim_has_its_own_index(clause, deflator):
    terms = {"payment_pattern": SHARES, "index_clause": clause, "clause_inflation": 0.06}
    quote = calib.price(LOGNORMAL, Contract("4xs3"), discount=0.04, **terms)
    plain = calib.price(LOGNORMAL, Contract("4xs3"))
    (dates, paid), unindexed = ledger(4, 3, clause=deflator), ledger(4, 3)[1]
    ratio = (paid * np.exp(-0.04 * dates)).sum() / unindexed.sum()
    assert quote.expected_loss.mean / plain.expected_loss.mean == pytest.approx(ratio, rel=3e-3)
    assert quote.rate_on_line.mean == pytest.approx(quote.premium.mean / 4)


def test_a_tower_adds_up_and_its_higher_layers_pay_later():
    tower = [Contract("2xs1"), Contract("5xs3", reinstatements=1)]
    quote = calib.price(LOGNORMAL, tower, discount=0.04, payment_pattern=SHARES)
    low, high = quote.layers
    assert quote.expected_loss.mean == pytest.approx(
        low.expected_loss.mean + high.expected_loss.mean
    )
    assert low.payments.mean_term < quote.payments.mean_term < high.payments.mean_term


def test_a_rate_model_discounts_beyond_the_end_of_the_cover():
    rates = calib.datasets.path("danish_fire").parents[1] / "examples/models/cir_rates.toml"
    quote = calib.price(EXPONENTIAL, rates=rates, payment_pattern=[0] * 8 + [1])
    bonds = calib.bond(rates, [8.25, 8.75]).bonds
    assert quote.expected_loss.mean == pytest.approx(sum(b.price.mean for b in bonds), rel=1e-3)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"payment_pattern": "0.2,0.7,1"}, "not the running total"),
        ({"payment_pattern": "20,50,30"}, "add up to 1"),
        ({"payment_pattern": "soon"}, "cannot read the payment pattern"),
        ({"payment_pattern": "paid"}, "paid amounts at several"),
        ({"index_clause": "full", "clause_inflation": 0.04}, "give --payment-pattern"),
        ({"index_clause": "full", "payment_pattern": "1"}, "--clause-inflation"),
        ({"index_clause": "severe", "payment_pattern": "1"}, "severe=0.1"),
        ({"index_clause": "franchise=10", "payment_pattern": "1"}, "give 0.1 for 10%"),
        ({"clause_inflation": 0.04}, "goes with --index-clause"),
    ],
)
def test_terms_that_cannot_be_met_are_refused(terms, cause):
    with pytest.raises(InputError, match=cause):
        calib.price(EXPONENTIAL, Contract("3xs2"), **terms)


def test_percentages_that_were_rounded_still_make_a_pattern():
    assert PaymentPattern.parse("33%, 33%, 33%, 0").shares == pytest.approx([1 / 3] * 3)
