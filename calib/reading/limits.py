"""The sizes beyond which a file is refused at once, rather than read slowly."""

from likelihoods.errors import InputError

MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_FILE_BYTES = 2**32
MAX_WORKBOOK_BYTES = 2**28
MAX_MODEL_BYTES = 2**20
MAX_WINDOW_YEARS = 10_000
MAX_DATED_YEARS = 1_000
MAX_PERIODS = 1_000_000
MAX_COUNTED = 10**12


def check_size(rows: int, columns: int = 0) -> None:
    for size, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if size > limit:
            raise InputError(f"the table has more than the limit of {limit:,} {what}")
