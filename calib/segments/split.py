"""One claims file as several portfolios, which share its window, threshold and exposure."""

import unicodedata
from collections import defaultdict

import numpy as np
import pyarrow.compute as pc

from calib.reading.claims import Claims
from calib.reading.claims_file import Reading, read_ledger
from calib.reading.remarks import listed, quoted
from calib.reading.sources import TableSource, naming
from calib.reading.table import cell_text
from calib.reading.vocabulary import words
from likelihoods.errors import InputError

MAX_SEGMENTS = 10_000
BLANK = "(blank)"


def split_claims(
    source: TableSource, by: str, reading: Reading
) -> tuple[Claims, dict[str, Claims], list[str]]:
    """The whole file's claims, each segment's in order of name, and any doubts about the names."""
    ledger, column = read_ledger(source, reading, by)
    assert column is not None
    with naming(source):
        whole = ledger.all_claims()
        encoded = pc.dictionary_encode(column.cells, null_encoding="encode")
        if len(encoded.dictionary) > MAX_SEGMENTS:
            raise InputError(
                f"the column {quoted(column.name)} has {len(encoded.dictionary):,} different "
                f"values, and the limit is {MAX_SEGMENTS:,} segments"
            )
    written = [_tidy(cell_text(cell)) for cell in encoded.dictionary.to_pylist()]
    names = sorted(set(written))
    position = {name: at for at, name in enumerate(names)}
    segment_of = np.array([position[name] for name in written])[encoded.indices.to_numpy()]
    order = np.argsort(segment_of, kind="stable")
    groups = np.split(order, np.bincount(segment_of).cumsum()[:-1])
    segments = {name: ledger.claims(rows, name) for name, rows in zip(names, groups, strict=True)}
    return whole, segments, _doubts(names)


def _tidy(name: str) -> str:
    """Spacing, and how an accent is stored, make no new segment."""
    return " ".join(unicodedata.normalize("NFC", name).split()) or BLANK


def _doubts(names: list[str]) -> list[str]:
    spellings = defaultdict(list)
    for name in names:
        spellings[words(name.casefold())].append(name)
    doubts = [
        f"The segments {listed(alike)} are spelt almost alike, and are fitted apart."
        for key, alike in spellings.items()
        if key and len(alike) > 1
    ]
    if BLANK in names:
        doubts.append(f"Rows that name no segment are fitted together, as {BLANK}.")
    return doubts
