"""Claims added up by event."""

import numpy as np
import pandas as pd
import pytest

from calib import InputError, read_claims

STORMS = pd.DataFrame(
    {
        "date": [f"2020-03-{day:02}" for day in (1, 3, 4, 4, 5, 20, 21)],
        "amount": [1.0, 10.0, 20.0, 30.0, 40.0, 5.0, 6.0],
        "storm": ["", "Ada", "ada", "Ada", "Ada", "non-cat", "non-cat"],
    }
)


def test_named_events_are_dated_by_their_first_claim():
    events = read_claims(STORMS, event_column="storm")
    assert (events.amounts.tolist(), events.members.tolist()) == ([1, 100, 5, 6], [1, 4, 1, 1])
    assert events.to_frame()["date"].dt.day.tolist() == [1, 3, 20, 21]


def test_a_small_claim_just_before_a_storm_does_not_cut_it_in_two():
    events = read_claims(STORMS, event_hours=72)
    assert (events.amounts.tolist(), events.event_hours) == ([1, 100, 11], 72)
    assert str(events.end) == "2020-03-21"


def test_hours_cut_named_events_and_leave_other_claims_alone():
    events = read_claims(STORMS, event_column="storm", event_hours=48)
    assert events.amounts.tolist() == [1, 10, 90, 5, 6]


def test_the_threshold_and_the_window_take_or_leave_whole_events():
    assert read_claims(STORMS, event_hours=72, threshold=50).amounts.tolist() == [100]
    assert read_claims(STORMS, event_hours=72, end="2020-03-03").amounts.tolist() == [1, 100]
    assert read_claims(STORMS, event_hours=72, start="2020-03-04").amounts.tolist() == [11]


def costliest_first(times, amounts, length):
    """The same rule, slowly."""
    left, totals = list(range(len(times))), []

    def run(first):
        claims = [first]
        while claims[-1] + 1 in left and times[claims[-1] + 1] < times[first] + length:
            claims.append(claims[-1] + 1)
        return claims

    while left:
        best = max(map(run, left), key=lambda claims: amounts[claims].sum())
        left = [claim for claim in left if claim not in best]
        totals.append((best[0], amounts[best].sum()))
    return [total for _, total in sorted(totals)]


@pytest.mark.parametrize("seed", range(5))
def test_periods_agree_with_a_slow_search(seed):
    rng = np.random.default_rng(seed)
    times, amounts = np.sort(rng.uniform(0, 0.3, 60)), rng.lognormal(0, 1.5, 60)
    frame = pd.DataFrame({"time": times, "amount": amounts}).sample(frac=1, random_state=seed)
    expected = costliest_first(times, amounts, 3 / 365.25)
    assert read_claims(frame, event_hours=72).amounts == pytest.approx(expected)


def test_a_claim_at_the_very_end_of_the_hours_is_outside_them():
    frame = pd.DataFrame({"date": ["2020-03-01 06:30", "2020-03-01 12:30"], "amount": [1, 2]})
    assert [len(read_claims(frame, event_hours=hours)) for hours in (6, 6.01)] == [2, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event_hours": 36}, "whole days, such as 48"),
        ({"event_hours": 0}, "above 0"),
        ({"event_hours": 72, "resolution": "month"}, "only by month"),
        ({"event_hours": 72, "limit_column": "amount"}, "--limit-column"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        read_claims(STORMS, **options)


def test_a_name_that_is_used_again_years_later_is_refused():
    again = pd.concat([STORMS, STORMS.iloc[[1]].assign(date="2026-03-03")])
    with pytest.raises(InputError, match=r"'Ada' lasts 2,191 days.*rows 2, 3, 4, 5, 8"):
        read_claims(again, event_column="storm")
