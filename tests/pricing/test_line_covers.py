import numpy as np
import pytest

from likelihoods import Exponential, Gpd, InputError, Poisson
from likelihoods.lines.shares import LineShares
from likelihoods.lines.sizes import ByLine
from pricing import Contract, Risk
from pricing.contracts import as_tower
from pricing.losses.layers import layer_losses

DAYS = np.array([10, 11, 11.5, 90]) / 365.25
AMOUNTS = np.array([12.0, 8.0, 30.0, 9.0])
NAMES = ("fire", "flood")
LABELS = LineShares.of(NAMES, [0, 1, 0, 1])
PARTS = LineShares.of(NAMES, [[0.5, 0.5], [1, 0], [0.2, 0.8], [0, 1]])


def paid(tower, lines=LABELS):
    return [each.recoveries(DAYS, AMOUNTS, lines=lines).paid.tolist() for each in as_tower(tower)]


def test_a_layer_sees_only_its_own_lines():
    assert paid(Contract("10xs5", lines="fire")) == [[7, 0, 10, 0]]
    assert paid(Contract("10xs5", lines=["flood"]), PARTS) == [[1, 0, 10, 4]]
    assert paid(Contract("10xs5", lines="fire, flood"), PARTS) == paid(Contract("10xs5"))


def test_claims_of_other_lines_do_not_count_towards_an_event():
    warranty = {"per_event": "100xs0", "hours": 72, "lines": "fire"}
    assert paid(Contract(**warranty, least_claims=2)) == [[0, 0, 42, 0]]
    assert paid(Contract(**warranty, least_claims=3)) == [[0, 0, 0, 0]]


def test_a_whole_account_cover_sits_over_each_lines_own_layers():
    own = [Contract("10xs5", lines="fire", inures=True), Contract("2xs6", lines="flood")]
    event = Contract(per_event="20xs15", hours=72, inures=True)
    # The event is 5 + 8 + 20 net of the first layer, and leaves 15. The last claim adds 9.
    *_, by_event, stop_loss = paid([*own, event, Contract(aggregate="infxs20")])
    assert by_event == [0, 0, 18, 0]
    assert sum(stop_loss) == pytest.approx(15 + 9 - 20)


def test_stacked_layers_are_one_tower_and_a_quota_share_is_not():
    low, high = (Contract(layer, inures=True) for layer in ("5xs5", "10xs10"))
    assert paid([low, high, Contract()], None) == [[5, 3, 5, 4], [2, 0, 10, 0], [5, 5, 15, 5]]
    assert paid([Contract(share=0.5, inures=True), high], None)[1] == [0, 0, 5, 0]


def test_order_does_not_matter():
    layer = as_tower([Contract("9xs1", reinstatements=0, inures=True), Contract(lines="flood")])[1]
    back = layer.recoveries(DAYS[::-1], AMOUNTS[::-1], lines=PARTS[np.arange(4)[::-1]])
    assert back.paid[::-1].tolist() == [1.5, 0, 24, 9]


def test_lines_that_are_not_there_are_refused():
    with pytest.raises(InputError, match=r"unknown line 'fier' \(did you mean 'fire'"):
        paid(Contract(lines="fier"))
    with pytest.raises(InputError, match="these claims have none"):
        paid(Contract(lines="fire"), None)
    with pytest.raises(InputError, match="lines must be names"):
        Contract(lines="fire,,flood")


def account(*sizes):
    shares = np.array([0.75, 0.25])
    return Risk(Poisson(20), ByLine(NAMES, sizes, shares, shares))


@pytest.mark.parametrize("terms", [{"per_claim": "10xs5"}, {"aggregate": "infxs30"}])
def test_a_lines_cover_costs_what_it_does_alone(terms):
    heavy = Gpd(0.8, 2)
    alone = layer_losses([Risk(Poisson(5), heavy)], Contract(**terms))
    risk = account(Exponential(1), heavy)
    together = layer_losses([risk], Contract(**terms, lines="flood"))
    assert together.mean == pytest.approx(alone.mean, rel=0.01)
    assert np.isinf(together.variance) == np.isinf(alone.variance)


def test_only_the_line_with_an_infinite_mean_has_one():
    risk = account(Exponential(1), Gpd(1.2, 2))
    assert layer_losses([risk], Contract(lines="fire")).mean == pytest.approx(15, rel=0.01)
    assert np.isinf(layer_losses([risk], Contract(aggregate="infxs5")).mean)
