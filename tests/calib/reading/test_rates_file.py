import numpy as np
import pytest

from calib import InputError, datasets, read_rates

CURVES = (
    'Date,"1 Mo","1.5 Month","6 Mo","10 Yr"\n'
    "01/17/2023,4.60,,4.80,3.50\n01/13/2023,4.58,4.6,4.77,3.49\n01/12/2023,4.57,,4.76,3.43\n"
)


def test_a_history_with_holidays(saved):
    text = "observation_date,X3\n2020-01-02,1.5\n2020-01-03,\n2020-01-06,.\n2020-01-07,-0.25\n"
    history = read_rates(saved(text)).history()
    assert (history.values.tolist(), history.rows.tolist()) == ([0.015, -0.0025], [2, 5])
    np.testing.assert_allclose(history.times, [0, 5 / 365.25])
    assert any("holidays" in note for note in history.notes)


def test_curves_newest_first(saved):
    rates = read_rates(saved(CURVES))
    np.testing.assert_allclose(rates.history().values, [0.0457, 0.0458, 0.046])
    assert (rates.history().rows.tolist(), rates.history("10 yr").maturity) == ([4, 3, 2], 10)
    np.testing.assert_allclose(rates.curve().maturities, [1 / 12, 0.5, 10])
    holiday = rates.curve("2023-01-16")
    assert holiday.date == "2023-01-13"
    np.testing.assert_allclose(holiday.yields, [0.0458, 0.046, 0.0477, 0.0349])
    assert len(read_rates(saved(CURVES), start="2023-01-13", column="6 Mo").values) == 2


@pytest.mark.parametrize(
    "text",
    [
        "maturity,yield\n10,4.0\n0.5,4.5\n2,4.25\n",
        "maturity,zero_rate\n10,0.04\n0.5,0.045\n2,0.0425\n",
        "Laufzeit (Monate);Zins\n6;4,5 %\n24;4,25 %\n120;4 %\n",
        "date,tenor,rate (bp)\n2020-01-02,6M,450\n2020-01-02,2Y,425\n2020-01-02,10Y,400\n",
        "date,6m,2y,10y\n2020-01-02,4.5,4.25,4\n",
        "date,0.5,2,10\n2020-01-02,4.5,4.25,4\n",
    ],
)
def test_one_curve(saved, text):
    rates = read_rates(saved(text))
    assert not rates.is_history
    np.testing.assert_allclose(rates.curve().maturities, [0.5, 2, 10])
    np.testing.assert_allclose(rates.curve().yields, [0.045, 0.0425, 0.04])


def history(*values, header="rate"):
    return f"date,{header}\n" + "".join(f"2011-03-{at + 1},{v}\n" for at, v in enumerate(values))


@pytest.mark.parametrize(
    "values",
    [
        (0.3, 0.42, 0.35),
        (-0.081, -0.124),
        (0.02, 0.05, 0.11, 0.07) * 4,
        (-0.3, -0.4),
        (0.1515, 0.1316, 0.1004, 0.0565, 0.0410, 0.0373, 0.0375, 0.0243, 0.0138),
    ],
)
def test_low_rates_are_asked_about(saved, values):
    with pytest.raises(InputError, match="--unit percent or --unit decimal"):
        read_rates(saved(history(*values)))
    in_percent = np.array(values) / 100
    np.testing.assert_allclose(
        read_rates(saved(history(*values)), unit="percent").values[:, 0], in_percent
    )
    np.testing.assert_allclose(
        read_rates(saved(history(*values, header="r (%)"))).values[:, 0], in_percent
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (history(4.5, -999.99), "'-999.99' in row 3"),
        (history(0.045, 0.046, 4.7, *[0.044] * 20), "percent or decimals"),
        (history(4.5, 4.6) + "2011-03-01,4.7\n", "rows 2 and 4"),
        ("maturity,yield\n1,4\n1,5\n", "twice"),
        ("maturity,yield\n-1,4\n1,5\n", "row 2"),
        ("date,a,b\n2020-01-02,4,5\n2020-01-03,4,5\n", "--column"),
        ("date,note\n2020-01-02,x\n2020-01-03,y\n", "no column of rates"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_rates(saved(text)).history()


def test_the_bundled_rates():
    bills, curves = datasets.us_tbill().history(), datasets.us_rates()
    assert (bills.values.size, bills.values[0]) == (203, pytest.approx(0.0282))
    np.testing.assert_allclose(curves.maturities * 12, [1, 2, 3, 5, 6, 11, 12, 36, 60, 120])
