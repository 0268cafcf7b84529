from typing import TYPE_CHECKING, Any

from calib.cli.command import Output
from calib.cli.display import table
from calib.cli.reading_flags import ClaimsPath, ReadingFlags
from calib.wording import figure

if TYPE_CHECKING:
    from calib.reading.claims import Claims

_MOST_YEARS_SHOWN = 60
_BAR = 24


def run(claims: ClaimsPath, reading: ReadingFlags) -> Output:
    """Show how a claims file is read: what is in it, what was assumed, and what may be wrong."""
    read = reading.read(claims)
    years = _by_year(read)
    shown = [table(read.name, ["", ""], _facts(read))]
    if 1 < len(years) <= _MOST_YEARS_SHOWN:
        most = max(year["claims"] for year in years)
        columns = ["claims"] if read.amounts is None else ["claims", "total", "largest"]
        bars = [("#" * round(_BAR * year["claims"] / most)).ljust(_BAR, ".") for year in years]
        rows = [
            [year["year"], f"{year['claims']:,}", *(year[name] for name in columns[1:]), bar]
            for year, bar in zip(years, bars, strict=True)
        ]
        shown.append(table("", ["year", *columns, ""], rows))
    return Output({**read.to_dict(), "by_year": years}, shown, read.warnings, read.notes)


def _facts(claims: "Claims") -> list[tuple[str, object]]:
    import numpy as np

    facts: list[tuple[str, object]] = [
        ("claims", f"{len(claims):,}"),
        ("window", f"{claims.start} to {claims.end}"),
        ("years", claims.years),
        ("claims a year", len(claims) / claims.years),
        ("resolution", claims.resolution),
    ]
    if claims.amounts is not None:
        facts += [
            ("threshold", figure(claims.threshold, 6)),
            ("median", float(np.median(claims.amounts))),
            ("mean", float(claims.amounts.mean())),
            ("largest", figure(claims.amounts.max(), 6)),
            ("total", figure(claims.amounts.sum(), 6)),
        ]
    return facts


def _by_year(claims: "Claims") -> list[dict[str, Any]]:
    """The number, total and largest of the claims in each calendar year of the window."""
    import numpy as np

    from calib.reading.clock import years_since

    if isinstance(claims.start, np.datetime64):
        first, last = (np.datetime64(end, "Y") for end in (claims.start, claims.end))  # type: ignore[call-overload]
        openings = np.arange(first, last + np.timedelta64(2, "Y")).astype("datetime64[D]")
        labels = [opening.item().year for opening in openings[:-1]]
    else:
        openings = np.arange(np.floor(claims.start), np.ceil(claims.start + claims.years) + 1)
        labels = [int(opening) for opening in openings[:-1]]
    edges = years_since(claims.start, openings)
    counts = claims.observed().counts_between(edges).astype(np.int64)
    years = [{"year": y, "claims": int(n)} for y, n in zip(labels, counts, strict=True)]
    if claims.amounts is not None:
        for year, amounts in zip(years, np.split(claims.amounts, counts.cumsum()), strict=False):
            year |= {"total": float(amounts.sum()), "largest": float(amounts.max(initial=0.0))}
    return years
