"""Reading claims from a file or a DataFrame."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.reading.claims import Claims
from calib.reading.ledger import Ledger
from calib.reading.remarks import Remarks
from calib.reading.window import open_window


def read_claims(
    source: Any,
    *,
    date_column: str | None = None,
    amount_column: str | None = None,
    date_format: str | None = None,
    threshold: float | None = None,
    start: Any = None,
    end: Any = None,
    count_column: str | None = None,
    exposure: Any = None,
    resolution: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Claims:
    """Read claims from a CSV file or a DataFrame."""
    given = isinstance(source, pd.DataFrame)
    frame = source if given else pd.read_csv(source)
    date_column = date_column or frame.columns[0]
    counts = amounts = None
    if count_column:
        counts = frame[count_column].to_numpy(float)
    elif frame.shape[1] > 1:
        amounts = frame[amount_column or frame.columns[1]].to_numpy(float)
    kind: Any = float if date_column == "time" else np.datetime64
    if kind is float:
        moments = frame[date_column].to_numpy(float)
    else:
        moments = pd.to_datetime(frame[date_column], format=date_format).to_numpy("M8[us]")
    remarks = Remarks()
    bounds = [None if bound is None else kind(bound) for bound in (start, end)]
    window = open_window(moments, *bounds, resolution, remarks, counts=counts is not None)
    name = "claims" if given else Path(source).stem
    return Ledger(name, window, remarks, amounts, counts).above(threshold).all_claims()


def claims_from_arrays(column, moments, amounts, start, end, threshold, resolution, name):
    from dataclasses import replace

    frame = pd.DataFrame({column: moments} | ({} if amounts is None else {"amount": amounts}))
    claims = read_claims(frame, start=start, end=end, threshold=threshold, resolution=resolution)
    return replace(claims, name=name)
