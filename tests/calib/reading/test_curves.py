"""Discount factors, forward rates and compounding, in the layouts of those who publish them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from calib import InputError, bond, fit_rates, read_rates

FILES = Path(__file__).parent / "files"
YEARS = np.array([1, 2, 5, 10, 20])


def price(source, maturity=10, **options):
    source = FILES / source if isinstance(source, str) else source
    return bond(None, maturity, market_curve=source, **options).bonds[0].price.mean


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("discount_factors.csv", {}, 0.61878),
        ("compounding.csv", {}, 1.048**-10),
        ("compounding.csv", {"compounding": "semiannual"}, 1.024**-20),
        ("maturities_in_hundredths.csv", {}, 0.706897),
        ("curve_years_row.xlsx", {"curve_sheet": "spot curve"}, np.exp(-0.413)),
        (
            "curve_by_country.xlsx",
            {"curve_sheet": "RFR_spot_no_VA", "curve_column": "Euro"},
            0.781198,
        ),
        ("curve_mnemonics.csv", {}, np.exp(-0.38078)),
    ],
)
@pytest.mark.parametrize("curve", [None, "zero"])
def test_ten_years_on_each_curve(name, options, expected, curve):
    assert price(name, curve=curve, **options) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("forward_rates.csv", {"curve": "zero"}, "--curve forward"),
        ("curve_years_row.xlsx", {}, "--curve-sheet, one of 'fwd curve', 'spot curve'"),
        ("curve_years_row.xlsx", {"curve_sheet": "fwd curve"}, "--curve forward"),
        ("curve_by_country.xlsx", {"curve_sheet": 2}, "--curve-column, one of 'Euro', 'Denmark'"),
        ("compounding.csv", {"curve": "par", "compounding": "annual"}, "not --curve par"),
        ("forward_rates.csv", {"curve": "discount"}, "--curve forward"),
    ],
)
def test_questions(name, options, message):
    with pytest.raises(InputError, match=message):
        price(name, **options)


@pytest.mark.parametrize("rate", [0.03, -0.002])
def test_unnamed_factors_are_not_taken_for_yields(rate):
    factors = np.exp(-rate * YEARS).round(6)
    wide = pd.DataFrame([["2024-01-15", *factors]], columns=["date", *(f"{y}Y" for y in YEARS)])
    for frame in (pd.DataFrame({"maturity": YEARS, "value": factors}), wide):
        with pytest.raises(InputError, match="--curve discount"):
            price(frame, curve="zero")
        assert price(frame, curve="discount") == pytest.approx(factors[3])
        assert price(frame, curve_unit="percent") == pytest.approx(np.exp(-factors[3] / 10))


def test_forward_rates_are_integrated():
    forwards = pd.read_csv(FILES / "forward_rates.csv").to_numpy()[:, 1] / 100
    area = quad(lambda time: np.interp(time, YEARS, forwards), 0, 10, points=YEARS[:3])[0]
    assert price("forward_rates.csv") == pytest.approx(np.exp(-area))
    yearly = pd.DataFrame({"maturity": [1, 2, 4], "forward (%)": [2, 3, 5]})
    found = price(yearly, 4, curve="forward", compounding="annual")
    assert found == pytest.approx(1 / (1.02 * 1.03 * 1.05**2))


def test_each_kind_takes_its_own_columns_and_names_the_rest():
    for kind, code in (("zero", "SVENY"), ("par", "SVENPY"), ("forward", "SVENF")):
        rates = read_rates(FILES / "curve_mnemonics.csv", curve=kind)
        assert rates.columns == tuple(f"{code}{year:02}" for year in range(1, 11))
    curve = read_rates(FILES / "real_yield.csv").curve()
    assert curve.maturities.tolist() == [2, 3, 5, 7] and "'Real 10-year" in " ".join(curve.notes)


def test_a_curve_may_run_to_150_years():
    frame = pd.DataFrame({"maturity": np.arange(1, 151), "spot (%)": 3.0})
    assert price(frame, 150, compounding="annual") == pytest.approx(1.03**-150)


def test_a_bill_keeps_its_price_among_par_yields():
    frame = pd.DataFrame({"date": ["2024-01-15"], "DTB3": 5.2, "DTB6": 5.1, "DGS2": 4.3})
    for maturity, discount, days in ((0.25, 0.052, 91), (0.5, 0.051, 182)):
        rate = -np.log(price(frame, maturity, curve="par")) / maturity
        assert rate == pytest.approx(-np.log(1 - discount * days / 360) / (days / 365.25))


def test_a_model_is_calibrated_to_discount_factors():
    frame = pd.read_csv(FILES / "discount_factors.csv").rename(columns={"Discount factor": "x"})
    fitted = fit_rates(frame, curve="discount", method="mle", draws=20)
    assert bond(fitted, 10).bonds[0].price.mean == pytest.approx(0.61878, abs=0.005)


def test_parameters_below_a_header_with_a_blank_corner(saved):
    above = ",Euro\n,EUR_SWP_LLP_20\nCoupon_freq,1\nUFR,3.3\nVA,n/a\n"
    path = saved(above + "".join(f"{year},0.02345\n" for year in range(1, 21)))
    assert price(path) == pytest.approx(1.02345**-10)
