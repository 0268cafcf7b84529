import pandas as pd
import pytest

from calib import read_claims

CLEAN = {"date": ["2020-01-13", "2020-02-17", "2020-03-25", "2020-04-28"], "amount": [9, 25, 7, 90]}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Claim ID": ["A1", "A1", "A2", ""]}, "3 rows have only 2 values of 'Claim ID'"),
        ({"Schadennummer": [7, 8, 7, 7]}, "4 rows have only 2 values"),
        ({"N° de sinistre": [1, 1, 2, 3]}, "add them up"),
        ({"amount": [9, 99_999_999, None, 99_999_999]}, "2 rows with an amount of 99,999,999"),
        ({"amount": [9, 25, 999_999.99, 5]}, "999,999.99, from row 4"),
        ({"Currency": ["usd", "EUR", "USD", ""]}, "several currencies ('EUR', 'USD')"),
    ],
)
def test_doubts_are_voiced(saved, columns, message):
    claims = read_claims(saved(pd.DataFrame(CLEAN | columns).to_csv(index=False)))
    assert any(message in warning for warning in claims.warnings)


@pytest.mark.parametrize(
    "columns",
    [
        {"claim_id": [1, 2, None, None]},
        {"policy_id": [1, 1, 1, 2]},
        {"amount": [9, 999_999, 2_000_000, 999]},
        {"currency": ["usd", "USD", "", "USD"]},
    ],
)
def test_sound_files_raise_none(columns):
    assert read_claims(pd.DataFrame(CLEAN | columns)).warnings == ()
