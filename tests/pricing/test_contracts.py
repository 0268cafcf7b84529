import math

import numpy as np
import pytest

from likelihoods import InputError
from pricing import Contract, Layer
from pricing.contracts import as_tower, merged, parse_layers


@pytest.mark.parametrize(
    ("text", "limit", "retention"),
    [
        ("20xs10", 20, 10),
        ("infxs25", math.inf, 25),
        ("xs25", math.inf, 25),
        ("1e6 XS 0", 1e6, 0),
        ("25mxs25m", 25e6, 25e6),
        ("500k xs 250K", 5e5, 2.5e5),
        ("1.1bn xs 1.1m", 1.1e9, 1.1e6),
        ("5,000,000 xs 1,000,000", 5e6, 1e6),
    ],
)
def test_layers_are_read(text, limit, retention):
    assert Layer.parse(text) == Layer(limit, retention)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Layer.parse("0xs10"), "limit"),
        (lambda: Layer.parse("nanxs10"), "limit"),
        (lambda: Layer.parse("5xs-1"), "retention"),
        (lambda: Layer.parse("5xsinf"), "retention"),
        (lambda: Layer.parse("20"), "20xs10"),
        (lambda: Layer.parse("1,5xs2"), "cannot read"),
        (lambda: Layer.parse("0,500xs2"), "cannot read"),
        (lambda: parse_layers("1xs100,200,300xs5"), "apart"),
        (lambda: Contract(share=1.5), "share"),
        (lambda: Contract(per_claim=20), "per_claim"),
        (lambda: Contract("20xs10", reinstatements=1.5), "whole"),
        (lambda: Contract(aggregate="20xs10", reinstatements=1), "per-claim"),
        (lambda: as_tower(Layer(20, 10)), "Contract"),
        (lambda: as_tower([]), "Contract"),
    ],
)
def test_bad_terms_are_refused_by_name(make, named):
    with pytest.raises(InputError, match=named):
        make()


def test_commas_part_layers_as_well_as_thousands():
    layers = parse_layers("500,000xs500,000,1,000,000xs1,000,000, 2m xs 2m,xs4m")
    assert layers == [Layer(5e5, 5e5), Layer(1e6, 1e6), Layer(2e6, 2e6), Layer(math.inf, 4e6)]


def test_terms_apply_in_order():
    contract = Contract("20xs10", "infxs5", reinstatements=1, share=0.5)
    amounts, periods = [12.0, 18.0, 14.0, 99.0, 99.0, 99.0], [0, 0, 2, 3, 3, 3]
    assert contract.pay_periods(amounts, periods, 4).tolist() == [2.5, 0.0, 0.0, 20.0]


@pytest.mark.parametrize(
    ("tower", "merges"),
    [
        ([Contract("5xs5"), Contract("3xs2")], True),
        ([Contract("9xs1", "5xs5"), Contract("9xs1", "infxs10")], True),
        ([Contract("3xs2"), Contract("5xs6")], False),
        ([Contract("3xs2"), Contract("5xs5", share=0.5)], False),
        ([Contract("3xs2", reinstatements=1), Contract("5xs5", reinstatements=1)], False),
    ],
)
def test_a_merged_tower_pays_the_same(tower, merges):
    single = merged(tower)
    assert (single is not None) == merges
    if merges:
        claims = np.random.default_rng(0).exponential(4, (100, 5))
        np.testing.assert_allclose(single.pay(claims), sum(each.pay(claims) for each in tower))
