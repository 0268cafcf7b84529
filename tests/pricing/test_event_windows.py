"""The hours clause against every way of placing its windows, and the terms that follow it."""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest

from likelihoods import InputError
from likelihoods.observations import DAY
from pricing import Contract, Layer
from pricing.contracts import describe, merged
from pricing.contracts.windows import largest_windows


def brute_force(days, amounts, length, layer, least):
    def recovery(start):
        inside = amounts[(days >= start) & (days < start + length)]
        return float(layer.pay(inside.sum())) if inside.size >= least else 0.0

    gains = {start: recovery(start) for start in np.unique(days)}
    return max(
        sum(gains[start] for start in chosen)
        for count in range(len(gains) + 1)
        for chosen in combinations(gains, count)
        if all(later >= earlier + length for earlier, later in pairwise(chosen))
    )


@pytest.mark.parametrize("shared_times", [False, True])
@pytest.mark.parametrize("least", [1, 2, 3])
def test_windows_recover_the_most_that_any_placing_can(shared_times, least):
    rng = np.random.default_rng(least)
    contract = Contract("6xs0.5", per_event="7xs4", hours=72, least_claims=least)
    periods = np.repeat(np.arange(60), rng.integers(0, 10, 60))
    days = rng.uniform(0, 12, periods.size)
    days = np.floor(days) + 0.5 if shared_times else days
    amounts = rng.exponential(3, periods.size)
    found = contract.recoveries(days * DAY, amounts, periods).totals(60)
    net = contract.per_claim.pay(amounts)
    best = [
        brute_force(days[periods == n], net[periods == n], 3, contract.per_event, least)
        for n in range(60)
    ]
    assert np.count_nonzero(best) > 15
    np.testing.assert_allclose(found, best, atol=1e-8)


def test_the_largest_window_is_that_of_a_search():
    rng = np.random.default_rng(0)
    days, amounts = np.sort(rng.integers(0, 90, 200)).astype(float), rng.pareto(0.1, 200)
    periods = (days // 30).astype(np.int64)
    inside = (days >= days[:, None]) & (days < days[:, None] + 3) & (periods == periods[:, None])
    largest, most = largest_windows(days, amounts, periods, 4, 3.0, 1)
    for found, each in ((largest, inside @ amounts), (most, inside.sum(axis=1))):
        expected = [each[periods == n].max(initial=0) for n in range(4)]
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_no_length_is_per_claim_and_a_long_clause_is_an_aggregate():
    rng = np.random.default_rng(1)
    claims = rng.random(300), rng.exponential(3, 300), rng.integers(0, 40, 300)
    for hours, same in ((0, Contract("9xs4")), (9000, Contract(aggregate="9xs4"))):
        event = Contract(per_event="9xs4", hours=hours)
        np.testing.assert_allclose(
            event.recoveries(*claims).paid, same.recoveries(*claims).paid, atol=1e-12
        )


def test_whole_days_ignore_the_time_of_day():
    times = np.array([0.9, 3.1]) * DAY
    exact, dated = (Contract(per_event="9xs5", hours=72, whole_days=d) for d in (False, True))
    assert exact.recoveries(times, [4, 4]).paid.sum() == 3
    assert dated.recoveries(times, [4, 4]).paid.sum() == 0


def test_annual_terms_follow_events_and_each_reinstatement_has_its_price():
    contract = Contract(
        aggregate="infxs4", per_event="10xs5", hours=24, reinstatement_price=[0.5, 2], share=0.5
    )
    found = contract.recoveries([0.1, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9], [9, 9, 2, 30, 30, 30, 30])
    assert found.events.tolist() == [0, 0, -1, 1, 2, 3, 4]
    assert found.covered.tolist() == [4, 6, 0, 10, 10, 10, 10]
    assert found.paid.tolist() == [0, 3, 0, 5, 5, 2, 0]
    assert contract.highest_price * found.reinstated.sum() == 0.5 * (0.5 * 10 + 2 * 10)
    assert str(contract) == (
        "10xs5 per event in 24 hours, infxs4 in aggregate, 2 reinstatements at 50% then 200%, "
        "50% share"
    )


def test_event_layers_are_described_together_and_never_merged():
    tower = [Contract(per_event=layer, hours=72) for layer in ("3xs2", "5xs5")]
    assert describe(tower) == "3xs2 + 5xs5 per event in 72 hours"
    assert merged(tower) is None


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Contract(hours=72), "--per-event"),
        (lambda: Contract(per_event="5xs5", hours=-1), "hours"),
        (lambda: Contract(per_event="5xs5", hours=72, least_claims=0), "least_claims"),
        (lambda: Contract(per_event="5xs5", hours=36, whole_days=True), "--hours 48"),
        (lambda: Contract(per_event="5xs5").recoveries([0.1], [9]), "--hours"),
        (lambda: Contract(per_event="5xs5", hours=72).pay([9]), "recoveries"),
        (lambda: Contract("5xs0", per_event=Layer(), hours=72, reinstatements=1), "per-event"),
        (lambda: Contract("5xs5", reinstatements=3, reinstatement_price=[0, 1]), "2 reinst"),
        (lambda: Contract().recoveries([0.1], [math.nan]), "amounts"),
        (lambda: Contract().recoveries([0.1, 0.2], [1]), "each claim"),
    ],
)
def test_bad_event_terms_are_refused_by_name(make, named):
    with pytest.raises(InputError, match=named):
        make()
