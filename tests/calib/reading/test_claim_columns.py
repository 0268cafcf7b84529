"""A claim's further columns follow it through every cut, and through saving."""

from dataclasses import replace

import numpy as np
import pytest

from calib.reading.claims.claims import COLUMNS, Claims
from calib.reading.money import PriceIndex
from likelihoods.calendar import Covariates
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Times

ARRIVALS = [Times(np.array([0.5, 1.5, 1.5, 2.5]), 3.0), Bins(np.array([1, 2, 1]), np.arange(4.0))]


@pytest.fixture(params=ARRIVALS, ids=["times", "bins"])
def book(request):
    return Claims(
        request.param,
        np.array([5.0, 10.0, 2.0, 8.0]),
        threshold=2.0,
        reported=np.array([0.6, 2.2, 1.7, 3.1]),
        valuation=3.25,
        limits=np.array([np.inf, 10.0, 10.0, 8.0]),
        is_open=np.array([False, True, False, True]),
        members=np.array([1, 3, 1, 2]),
        event_hours=72.0,
        thresholds=np.array([2.0, 1.8, 1.8, 1.6]),
        paid_amounts=np.array([0.0, 1.0, 2.0, 3.0]),
        covariates=Covariates(("nao",), np.arange(3.0), np.array([[1.0], [2.0], [6.0]]), 4.0),
        index=PriceIndex(np.array([3.5]), np.array([1.0]), float(np.log(1.1))),
    )


def test_a_part_of_the_window_keeps_its_columns_on_its_own_clock(book):
    part = book.between(1, 3)
    assert part.reported == pytest.approx([1.2, 0.7, 2.1]) and part.valuation == 2.25
    assert part.censored.tolist() == [True, False, True] and part.members.tolist() == [3, 1, 2]
    assert part.money_factor(0.5) == pytest.approx(1.1**-2)


def test_a_higher_threshold_drops_whole_claims(book):
    large = book.above(6)
    assert large.times.tolist() == [1.5, 2.5] and large.is_open.all()
    assert (large.threshold, large.threshold_given, large.years) == (6, True, 3)
    with pytest.raises(InputError, match="at least 2"):
        book.above(1)


def test_the_book_as_it_stood_lacks_the_claims_reported_later(book):
    past = book.known_at(2)
    assert past.amounts.tolist() == [5, 2] and (past.years, past.valuation) == (2, 2)
    assert len(book.known_at(3.2)) == 4
    assert len(replace(book, reported=None, valuation=None).known_at(2)) == 3


def test_every_column_is_saved(book):
    back = Claims.from_dataset(book.to_dataset())
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(back, name), getattr(book, name))
    assert back.is_open.dtype == bool and (back.valuation, back.event_hours) == (3.25, 72)
    assert back.money_factor(5.0) == book.money_factor(5.0)
    assert back.covariates.values.tolist() == [[1], [2], [6]] and back.covariates.end == 4


def test_the_calendar_holds_covariates_about_their_mean_in_the_window(book):
    [term] = book.between(1, 3).calendar(["covariates"]).parts
    assert term.columns(np.array([0.5, 1.5])).tolist() == [[-2], [2]]
