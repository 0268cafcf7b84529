from dataclasses import replace

import numpy as np
import pytest

import calib
from calib import sensitivity
from calib.sensitivities import variants
from pricing import Contract

LAYER = Contract("10xs5")
PLAIN = {"model": "poisson", "severity": "lognormal", "calendar": "none", "progress": False}


@pytest.fixture(scope="module")
def book():
    """Eight years, of which the third has five times the claims."""
    rng = np.random.default_rng(4)
    times = np.sort(np.append(rng.uniform(0, 8, 240), rng.uniform(2, 3, 120)))
    return calib.Claims.from_times(times, rng.lognormal(1, 0.9, times.size), start=0, end=8)


@pytest.fixture(scope="module")
def result(book):
    return sensitivity(book, LAYER, draws=30, **PLAIN)


def premium(claims, **changes):
    fit = calib.fit(claims, method="mle", draws=30, **{**PLAIN, **changes})
    return calib.price(fit, LAYER).premium.mean


def test_every_kind_of_choice_is_tried_and_ordered_by_effect(result):
    assert {each.kind for each in result.choices} == set(variants.KINDS) - {"storm"}
    effects = [abs(each.premium.mean - result.premium.mean) for each in result.choices]
    assert effects == sorted(effects, reverse=True)
    assert result.choices[0].choice in result.summary


def test_a_choice_is_the_price_of_that_fit(book, result):
    found = {each.choice.partition(" (")[0]: each.premium.mean for each in result.choices}
    assert result.premium.mean == pytest.approx(premium(book))
    assert found["Threshold of 5"] == pytest.approx(premium(book.above(5)))
    assert found["Window from 4"] == pytest.approx(premium(book.between(4, 8)))
    assert found["Size distribution: generalised Pareto"] == pytest.approx(
        premium(book, severity="gpd")
    )


def test_the_worst_year_goes_with_its_exposure(book):
    rest = variants.without_worst_year(book, [LAYER], 1.0).claims
    assert len(rest) == np.sum((book.times < 2) | (book.times >= 3))
    fit = calib.fit(rest, method="mle", draws=30, **PLAIN)
    assert calib.price(fit, LAYER).count.mean == pytest.approx(len(rest) / 7, rel=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        Contract(aggregate="50xs200"),
        Contract(per_event="20xs10", hours=72),
        Contract("10xs5", per_event="20xs10", hours=72, least_claims=2),
    ],
)
def test_no_threshold_drops_claims_that_count_towards_the_cover(book, contract):
    (only,) = variants.thresholds(book, [contract], 1.0)
    assert only.claims is None
    assert "change" in only.reason


def test_thresholds_stop_at_the_retention_in_the_money_of_the_cover(book):
    tried = [each.claims.threshold for each in variants.thresholds(book, [LAYER], 1.25)]
    assert max(tried) == 4


def test_the_command_gives_choices_reasons_and_a_plot(book, calib_json, tmp_path):
    book.to_frame().to_csv(tmp_path / "claims.csv", index=False)
    flags = "--model poisson --severity gpd --calendar none --draws 10 --aggregate 50xs200"
    data = calib_json(
        "sensitivity", tmp_path / "claims.csv", *flags.split(), "-o", tmp_path / "p.png"
    )
    assert all(each["premium"]["mean"] > 0 and each["choice"] for each in data["choices"])
    assert [each["choice"] for each in data["not_run"]] == ["A higher threshold"]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_bad_input_is_refused_before_any_fit(book):
    with pytest.raises(calib.InputError, match="horizen is not a keyword"):
        sensitivity(book, LAYER, horizen=2)
    with pytest.raises(calib.InputError, match="needs claim sizes"):
        sensitivity(replace(book, amounts=None), LAYER)
