"""The as-if periods and the bridge, against sums done by hand and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import calib
from calib.quoting.past.as_if import Past
from calib.reading.money import PriceIndex
from calib.sources.source import Source
from likelihoods import Hawkes, Poisson
from likelihoods.calendar import Exposure
from likelihoods.severity import Exponential
from pricing import Contract, Risk, Risks
from pricing.burning_cost import resampled_cost
from pricing.scenario import Scenario

DATES = ["2019-03-01", "2019-12-31", "2020-01-01", "2020-02-29", "2020-12-31", "2021-06-30"]
AMOUNTS = [15.0, 40.0, 12.0, 5.0, 25.0, 18.0]
BOOK = calib.Claims.from_dates(DATES, AMOUNTS, start="2019-01-01", end="2021-12-31")
LAYER = Contract("20xs10")


class Known(Source):
    def __init__(self, claims, *risks):
        self.claims, self._risks = claims, Risks(risks)

    def risks(self, draws=1000):
        return self._risks.thinned(draws)


def rows(past, *tower):
    return [(row.start, row.end, row.claims, row.loss) for row in past.rows(tower)]


def test_periods_are_calendar_years():
    assert rows(Past(BOOK, Scenario()), LAYER) == [
        ("2019-01-01", "2019-12-31", 2, 25),
        ("2020-01-01", "2020-12-31", 3, 17),
        ("2021-01-01", "2021-12-31", 1, 8),
    ]


def test_periods_keep_step_with_the_inception_and_part_ones_count_for_their_length():
    past = Past(BOOK, Scenario(), start=90 / 365.25)
    assert rows(past, LAYER) == [
        ("2019-01-01", "2019-03-31", 1, 5),
        ("2019-04-01", "2020-03-31", 3, 22),
        ("2020-04-01", "2021-03-31", 1, 15),
        ("2021-04-01", "2021-12-31", 1, 8),
    ]
    assert past.cost(LAYER) == pytest.approx(50 / BOOK.years)
    assert past.cost(Contract("20xs10", reinstatements=0)) == pytest.approx((20 + 15) / 2)


def test_exposure_scales_recoveries_before_annual_terms():
    steps = Exposure(np.array([0, 365, 731, 1096]) / 365.25, np.array([0.5, 1, 1, 2]))
    past = Past(replace(BOOK, exposure=steps), Scenario())
    limited = Contract("20xs10", "50xs20")
    assert [row.claims for row in past.rows([limited])] == pytest.approx([8, 6, 2])
    assert [row.loss for row in past.rows([limited])] == pytest.approx([50, 14, 0])
    assert past.cost(limited) == pytest.approx((0.5 * 50 + 14) / 2.5)
    assert past.cost(LAYER) == pytest.approx(50 * 2 / 2.5, rel=1e-3)


def test_late_reports_are_grossed_up_to_what_occurred():
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(0, 6, 12_000))
    reported = times + rng.exponential(0.5, times.size)
    seen = reported < 6
    book = calib.Claims.from_times(times[seen], np.full(seen.sum(), 11.0), start=0, end=6)
    last = Past(replace(book, reported=reported[seen]), Scenario()).rows([LAYER])[-1]
    assert last.share_reported == pytest.approx(1 - 0.5 * (1 - np.exp(-2)), abs=0.015)
    assert (last.loss, last.claims) == pytest.approx([(times >= 5).sum()] * 2, rel=0.06)


def test_inflation_and_open_claims_reach_the_quote():
    index = PriceIndex(np.array([BOOK.years + 0.5]), np.ones(1), float(np.log(1.1)))
    book = replace(BOOK, index=index, is_open=np.array([0, 0, 0, 0, 1, 0], bool))
    source = Known(book, Risk(Poisson(2), Exponential(10, threshold=5)))
    quote = calib.price(source, LAYER, inception="2023-01-01")
    paid = np.clip(1.1 * np.array(AMOUNTS) - 10, 0, 20)
    assert sum(row["loss"] for row in quote.to_dict()["as_if"]) == pytest.approx(paid.sum(), 1e-3)
    assert quote.experience.open_share == pytest.approx(paid[4] / paid.sum(), 1e-3)
    assert any("still open" in note for note in quote.notes)


def test_an_event_is_shared_among_its_claims_by_their_size():
    storm = Contract(per_event="30xs40", hours=72)
    parts = Past(BOOK, Scenario(), start=0.25).contributions(storm)
    assert parts == pytest.approx([0, 12 * 40 / 52, 12 * 12 / 52, 0, 0, 0])
    assert Past(BOOK, Scenario(), 0.25).plain_cost(storm) == pytest.approx(12 / BOOK.years)
    assert Past(BOOK, Scenario()).plain_cost(storm) == 0


def test_burning_cost_discounts_payments_and_not_the_claims_under_the_terms():
    book = calib.Claims.from_times([0.25, 0.75], [30.0, 30.0], start=0, end=1)

    def cost(*term, **terms):
        return Past(book, Scenario(*term, **terms)).plain_cost(Contract("20xs10", "20xs10"))

    early, late = np.exp(-0.1 * book.times)
    assert cost(discount=0.1) == pytest.approx(10 * early + 10 * late)
    assert cost(discount=0.1, discount_terms="discounted") == pytest.approx(20)
    assert (cost(3, annual=True), cost(2.5, annual=True)) == (60, 50)


def test_a_short_month_is_a_whole_period():
    months = Past(BOOK, Scenario(1 / 12))
    assert months.periods.whole.tolist() == [True] * 36
    assert months.cost(Contract("20xs10", reinstatements=0)) == pytest.approx(50 / 36)


def test_resampling_matches_a_compound_poisson_stop_loss():
    counts = np.arange(60)
    exact = stats.poisson(4).pmf(counts) @ np.clip(2 * counts - 9, 0, 6)
    terms = Contract("2xs1", "6xs9"), Scenario(), np.random.default_rng(0)
    cost, error = resampled_cost(np.array([0.5, 3.0]), np.array([8.0]), *terms)
    assert abs(cost - exact) < 3 * error < 0.02 * exact


def test_each_step_of_a_simple_bridge_is_its_closed_form():
    source = Known(BOOK, Risk(Hawkes(2, 50, 0.5), Exponential(10, threshold=5)))
    steps = calib.price(source, LAYER, principle="ev=0.1").experience.bridge.amounts
    expected = 4 * 10 * (np.exp(-0.5) - np.exp(-2.5))
    burnt, at_level = 50 / BOOK.years, 4 * 50 / 6
    assert steps == pytest.approx(
        {
            "burning_cost": burnt,
            "level": at_level - burnt,
            "tail": expected - at_level,
            "clustering": 0,
            "reinstatements": 0,
            "loading": 0.1 * expected,
        }
    )


@pytest.mark.parametrize(
    ("tower", "options"),
    [
        ([Contract("20xs10", "40xs30")], {"principle": "sd=0.2"}),
        ([Contract("5xs5", reinstatements=2), Contract("20xs10", share=0.5)], {"discount": 0.05}),
        ([Contract("20xs10", reinstatements=1)], {"horizon": 2.0, "annual": True}),
        ([Contract(per_event="30xs40", hours=72)], {}),
    ],
)
def test_the_bridge_adds_up_and_clustering_is_the_gap_to_poisson(tower, options):
    sizes = Exponential(10, threshold=5)
    clustered = calib.price(Known(BOOK, Risk(Hawkes(2, 200, 0.5), sizes)), tower, **options)
    plain = calib.price(Known(BOOK, Risk(Poisson(4), sizes)), tower, **options)
    data = clustered.to_dict()
    steps = {step["step"]: step["amount"] for step in data["bridge"]}
    assert steps["burning_cost"] == pytest.approx(data["as_if_burning_cost"])
    assert sum(steps.values()) == pytest.approx(clustered.premium.mean)
    gap = clustered.expected_loss.mean - plain.expected_loss.mean
    assert abs(gap) > 0.1
    assert steps["clustering"] == pytest.approx(gap, rel=1e-3, abs=3 * plain.error)
    assert plain.experience.bridge.amounts["clustering"] == 0
