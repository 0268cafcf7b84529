"""The level that a quote starts from, and how a quote is shown."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import calib
from calib.remark import Remark, kind_of, ranked
from likelihoods import Times
from likelihoods.calendar import Exposure
from pricing import Contract

LAYER = Contract("20xs10")
QUICK = {"model": "poisson", "method": "mle", "draws": 50, "progress": False}


def book(small, large):
    """So many claims in each year, evenly spread, below the layer and in it."""
    rng, times, amounts = np.random.default_rng(0), [], []
    for counts, (low, high) in ((small, (1, 9)), (large, (11, 40))):
        for year, count in enumerate(counts):
            times += list(year + (np.arange(count) + rng.random(count)) / count)
            amounts += list(rng.uniform(low, high, count))
    order = np.argsort(times)
    return calib.Claims(Times(np.array(times)[order], float(len(small))), np.array(amounts)[order])


@pytest.fixture(scope="module")
def fading():
    return calib.fit(book(np.linspace(120, 50, 10, dtype=int), [12] * 10), **QUICK)


def test_a_level_that_moves_the_price_leads_with_the_price_at_the_average(fading):
    latest, average = (calib.price(fading, LAYER, level=each) for each in (None, "average"))
    assert average.count.mean == pytest.approx(len(fading.claims) / 10, rel=0.02)
    assert latest.premium_at_average_level == average.technical_premium
    change = latest.technical_premium / average.technical_premium - 1
    assert change < -0.25
    assert f"takes {-change:.0%} off" in latest.warnings[0]
    assert "show none of that change" in latest.warnings[0]
    assert not any("latest level" in warning for warning in average.warnings)


def test_claims_in_the_layer_may_bear_the_level_out():
    falling = np.linspace(120, 50, 10, dtype=int)
    fit = calib.fit(book(falling, falling // 2), **QUICK)
    assert "show the same change" in calib.price(fit, LAYER).warnings[0]


def test_a_steady_level_is_not_remarked_on():
    quote = calib.price(calib.fit(book([80] * 10, [12] * 10), **QUICK), LAYER)
    assert not any("level" in warning for warning in quote.warnings)


def test_every_product_starts_from_before_a_falling_end():
    fit = calib.fit(book([90] * 5 + [60, 25, 3], [10] * 5 + [6, 2, 0]), **QUICK)
    quote = calib.price(fit, LAYER)
    assert quote.count.mean == pytest.approx(100, rel=0.1)
    assert "level before the fall" in quote.warnings[0]
    assert sum("falls away" in warning for warning in quote.warnings) == 1
    assert calib.price(fit, LAYER, level="latest").count.mean < 10
    before, latest = (
        calib.simulate(fit, 200, table="years", start_level=each).claims / 200
        for each in (None, "latest")
    )
    assert before > 80 > 20 > latest


def test_a_burst_before_the_fall_is_not_taken_for_the_level():
    fit = calib.fit(book([30] * 8 + [200, 25], [3] * 10), **QUICK)
    assert 33 < calib.price(fit, LAYER).count.mean < 55


def test_one_layer_fits_a_screen_and_verbose_loses_nothing(fading, calib_run, calib_json, tmp_path):
    fading.save(tmp_path / "fit.nc")
    terms = "--per-claim 20xs10 --reinstatements 9 --reinstatement-price 0.05 --principle sd=0.2"
    command = "price", tmp_path / "fit.nc", *terms.split(), "--brokerage", 0.1, "--offered", 50
    brief, full, data = calib_run(*command), calib_run(*command, "--verbose"), calib_json(*command)
    assert len((brief.out + brief.err).splitlines()) <= 45
    assert brief.err.startswith("Warning: The latest level")
    assert data["bridge"][-1]["total"] == pytest.approx(data["technical_premium"])
    said = " ".join((full.out + full.err).split())
    assert all(remark in said for remark in data["notes"] + data["warnings"])


def test_remarks_are_sized_against_the_cover():
    claims = book([80] * 10, [1] * 10)
    repeated = Remark("Repeated.", "repeated_rows", money=30)
    claims = replace(claims, threshold=0.001, warnings=(repeated,))
    fit = calib.fit(claims, **QUICK | {"calendar": "none"})

    def shown(contract):
        quote = calib.price(fit, contract, draws=5)
        return list(filter(None, map(kind_of, ranked(quote.warnings, (), quote.claims_total))))

    assert shown(LAYER) == ["repeated_rows"]
    assert shown(Contract(aggregate="100xs400")) == []
    fit = calib.fit(replace(claims, threshold=1.0), **QUICK | {"calendar": "none"})
    assert shown(Contract(aggregate="100xs400")) == ["below_threshold"]


def test_large_amounts_are_short_and_users_text_is_escaped(fading):
    claims = replace(fading.claims, amounts=1e10 * fading.claims.amounts)
    tower = [Contract("50bn xs 100bn"), Contract("500bn xs 500bn")]
    page = calib.price(calib.fit(claims, **QUICK), tower, cedant="<i>Acme")._repr_html_()
    assert "<th>50bn xs 100bn</th>" in page
    assert "&lt;i&gt;Acme" in page
    assert not re.search(r"[\d,]{11}", page)


def test_the_burning_cost_beside_the_premium_is_net_of_reinstatements():
    claims = calib.Claims(
        Times(np.array([0.2, 0.4, 0.6, 1.5, 2.2, 3.5]), 4.0), np.array([40.0, 35, 25, 15, 2, 3])
    )
    quote = calib.price(calib.fit(claims, **QUICK), Contract("20xs10", reinstatements=1))
    assert quote.experience.burning_cost == (40 + 5) / 4
    assert quote.experience.net_burning_cost == pytest.approx((40 + 5) / (4 + 1 + 5 / 20))


def calculated(sheet, address):
    """A cell's value, by the few functions that the workbook's formulas use."""
    value = sheet[address].value
    if not str(value).startswith("="):
        return np.inf if value == "infinite" else value
    python = re.sub(r"([A-Z]\d+:[A-Z]\d+)|([A-Z]\d+)", r"at('\g<0>')", value[1:].replace("$", ""))

    def at(cells):
        if ":" not in cells:
            return calculated(sheet, cells)
        return np.array([calculated(sheet, cell.coordinate) for (cell,) in sheet[cells]])

    functions = {"MIN": min, "MAX": max, "SUMPRODUCT": np.dot, "at": at}
    return eval(python, functions | {"SUMIF": lambda keys, key, of: of[keys == key].sum()})


def test_the_workbook_rebuilds_each_layers_burning_cost(tmp_path):
    claims = book([9] * 5, [3, 1, 4, 2, 5])
    claims = replace(claims, exposure=Exposure(np.array([0.0, 2.0]), np.array([0.7, 1.2])))
    tower = [Contract("10xs10", aggregate="30xs5", share=0.5), Contract("xs20")]
    terms = {"inception": 0.5, "horizon": 2, "annual": True, "sensitivity": "none", "draws": 1}
    report = calib.report(calib.fit(claims, **QUICK), tower, output=tmp_path / "r.xlsx", **terms)
    workbook = openpyxl.load_workbook(report.path)
    for place, layer in enumerate(report.quote.layers, 1):
        sheet = workbook[f"Claims in layer {place}"]
        labels = [cell.value for cell in sheet["A"]]
        cost = calculated(sheet, f"B{labels.index('Burning cost, as if') + 1}")
        assert cost == pytest.approx(layer.experience.burning_cost, rel=1e-12)
        listed = len(labels) - labels.index("Date") - 1
        assert listed == np.sum(claims.amounts > layer.contracts[0].per_claim.retention)
    assert workbook.sheetnames[1:3] == ["Layer 1 10xs10", "Layer 2 infxs20"]


def test_each_layer_has_its_own_sensitivity(fading, tmp_path):
    tower = [Contract("10xs10", reinstatements=8), Contract("10xs100")]
    report = calib.report(fading, tower, minimum_rate_on_line=0.05, output=tmp_path / "r.html")
    low, top = (report.sensitivity.signed(place) for place in range(2))
    assert low.premium.mean == report.quote.layers[0].technical_premium
    flat = calib.fit(fading.claims, **QUICK | {"calendar": "none"})
    choice = next(each for each in low.choices if "no trend" in each.choice)
    assert choice.premium.mean == pytest.approx(calib.price(flat, tower[0]).technical_premium, 0.01)
    assert min(each.premium.mean for each in top.choices) == top.premium.mean == 0.5
