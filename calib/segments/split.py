"""One claims file as several portfolios, which share its window, threshold and exposure."""

from collections import defaultdict

import numpy as np

from calib.reading.claims import Claims
from calib.reading.claims.claims_file import read_ledger
from calib.reading.options import Reading
from calib.reading.remarks import listed, quoted
from calib.reading.table import BLANK
from calib.reading.tables.sources import TableSource, naming
from calib.reading.vocabulary import words
from likelihoods.errors import InputError

MAX_SEGMENTS = 10_000


def split_claims(
    source: TableSource, by: str, reading: Reading
) -> tuple[Claims, dict[str, Claims], list[str]]:
    """The whole file's claims, each segment's in order of name, and any doubts about the names."""
    ledger = read_ledger(source, reading, by)
    column = ledger.rows.table.named(by, "--by")
    with naming(source):
        whole = ledger.all_claims()
        names, segment_of = column.labels()
        if len(names) > MAX_SEGMENTS:
            raise InputError(
                f"the column {quoted(column.name)} has {len(names):,} different values, and the "
                f"limit is {MAX_SEGMENTS:,} segments"
            )
    order = np.argsort(segment_of, kind="stable")
    groups = np.split(order, np.bincount(segment_of).cumsum()[:-1])
    segments = {name: ledger.claims(rows, name) for name, rows in zip(names, groups, strict=True)}
    return whole, segments, _doubts(names)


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
