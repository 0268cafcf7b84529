"""The one way in which a table is written as CSV."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from calib.files.atomic import PathLike, atomic_path

# A spreadsheet runs a cell that opens with one of these, even after spaces or inside quotes, and
# one set to semicolons starts a new cell after each of those.
_FORMULA = r"(^|;)(\s*\"*[=+\-@＝＋－＠])"


def write_csv(path: PathLike, frames: pd.DataFrame | Iterable[pd.DataFrame]) -> Path:
    """Write a table, or its parts in turn, atomically. Text is never left to run as a formula."""
    parts = [frames] if isinstance(frames, pd.DataFrame) else frames
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        for position, part in enumerate(parts):
            _inert(part).to_csv(stream, index=False, header=position == 0, lineterminator="\n")
    return Path(path)


def _inert(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.set_axis([_as_text(name) for name in frame.columns], axis="columns")
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    return safe


def _as_text(cell: object) -> object:
    """An apostrophe is how spreadsheets mark text.

    >>> _as_text("=1+1"), _as_text(-2.5), _as_text("fire")
    ("'=1+1", -2.5, 'fire')
    """
    if not isinstance(cell, str):
        return cell
    printable = "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in cell)
    return re.sub(_FORMULA, r"\1'\2", printable)
