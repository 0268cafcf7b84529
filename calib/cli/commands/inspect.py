from __future__ import annotations

from typing import Any

from rich.table import Table

import calib
from calib.cli.command import Options, Output, command
from calib.cli.display import table
from calib.cli.flags import CLAIMS, READING
from calib.wording import figure, percent

_MOST_YEARS_SHOWN = 60
_MOST_LINES_SHOWN = 8
_BAR = 24
Facts = list[tuple[str, object]]


@command(CLAIMS, reading=READING)
def run(claims: str, reading: Options) -> Output:
    """Show how a claims file is read: what is in it, what was assumed, and what may be wrong."""
    from calib.cli.claim_facts import by_year, further_facts

    read = calib.read_claims(claims, **reading)
    years, further = by_year(read), further_facts(read)
    noun = "claims" if read.members is None else "events"
    shown = [table(read.name, ["", ""], _facts(read, noun) + _further(read, further))]
    if len(read.account) > 1:
        shown.append(_account(read))
    if 1 < len(years) <= _MOST_YEARS_SHOWN:
        shown.append(_years(years, noun))
    return Output({**read.to_dict(), **further, "by_year": years}, shown, read.warnings, read.notes)


def _facts(claims: calib.Claims, noun: str) -> Facts:
    import numpy as np

    facts: Facts = [
        (noun, f"{len(claims):,}"),
        ("window", f"{claims.start} to {claims.end}"),
        ("years", claims.years),
        (f"{noun} a year", len(claims) / claims.years),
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


def _further(claims: calib.Claims, further: dict[str, dict[str, Any]]) -> Facts:
    facts: Facts = []
    if money := further.get("restated"):
        factors = f"{figure(money['lowest_factor'])} to {figure(money['highest_factor'])}"
        facts += [("total before restating", figure(money["nominal_total"], 6))]
        facts += [("restated by", factors)]
    if reports := further.get("reports"):
        median, longest = (figure(reports[f"{k}_delay_days"], 3) for k in ("median", "longest"))
        facts += [("valuation", str(reports["valuation"]))]
        facts += [("days to report", f"median {median}, longest {longest}")]
    if limits := further.get("limits"):
        if limits["lowest"] is not None:
            ends = dict.fromkeys(figure(limits[end], 6) for end in ("lowest", "highest"))
            facts += [("policy limits", " to ".join(ends))]
        facts += [("claims at their limit", f"{limits['censored']:,}")]
    if (still_open := further.get("open")) and claims.total:
        share = percent(min(still_open["total"] / claims.total, 1.0))
        facts += [("open", f"{still_open['claims']:,}, with {share} of the total")]
    if paid := further.get("paid"):
        facts += [("paid on a trigger", figure(paid["total"], 6))]
    if valued := further.get("valuations"):
        facts += [("valuations", f"{valued['valuations']:,}, of {valued['claims']:,} claims")]
    if lines := further.get("lines"):
        shown = sorted(lines, key=lambda name: -lines[name])[:_MOST_LINES_SHOWN]
        facts += [("lines", f"{len(lines):,}")]
        facts += [(f"share of {name}", percent(lines[name])) for name in shown]
    if events := further.get("events"):
        facts += [("claims in them", f"{events['claims']:,}")]
        facts += [("most claims in one", f"{events['most_claims']:,}")]
    if covariates := further.get("covariates"):
        facts += [(f"mean of {name}", mean) for name, mean in covariates["means"].items()]
        facts += [("covariates known to", str(covariates["until"] or "no end"))]
    return facts


def _account(claims: calib.Claims) -> Table:
    """What became of the file's rows and its money, before any restating."""
    fates = [fate[:3] for fate in claims.account]
    fates.append(("in the file", sum(f[1] for f in fates), sum(f[2] for f in fates)))
    width = 2 if claims.amounts is None else 3
    rows = [[reason, f"{rows:,}", figure(amount, 6)][:width] for reason, rows, amount in fates]
    return table("", ["", "rows", "amount"][:width], rows)


def _years(years: list[dict[str, Any]], noun: str) -> Table:
    most = max(year["claims"] for year in years)
    names = [name for name in years[0] if name not in ("year", "claims")]
    width = _BAR if len(names) <= 2 else _BAR // 2
    rows = []
    for year in years:
        bar = ("#" * round(width * year["claims"] / most)).ljust(width, ".")
        rows.append([year["year"], f"{year['claims']:,}", *(year[name] for name in names), bar])
    return table("", ["year", noun, *(name.replace("_", " ") for name in names), ""], rows)
