"""What a book's further columns and side tables come to, for `calib inspect`."""

from typing import Any

import numpy as np

from calib.reading.claims.claims import Claims
from calib.reading.clock import last_moment, years_since
from likelihoods.observations import DAY


def further_facts(claims: Claims) -> dict[str, dict[str, Any]]:
    """A group of figures for each thing that the book has beyond dates and amounts."""
    groups = {
        "reports": _reports(claims),
        "restated": _restated(claims),
        "limits": _limits(claims),
        "open": _open(claims),
        "paid": {} if claims.paid_amounts is None else {"total": float(claims.paid_amounts.sum())},
        "valuations": _valuations(claims),
        "lines": _lines(claims),
        "events": _events(claims),
        "covariates": _covariates(claims),
    }
    return {name: facts for name, facts in groups.items() if facts and len(claims)}


def _moment(claims: Claims, years: float) -> str | float:
    moment = last_moment(claims.start, years)
    return str(moment) if isinstance(moment, np.datetime64) else moment


def _reports(claims: Claims) -> dict[str, Any]:
    if claims.reported is None or claims.valuation is None or not len(claims):
        return {}
    days = np.maximum(claims.reported - claims.times, 0.0) / DAY
    return {
        "valuation": _moment(claims, claims.valuation),
        "median_delay_days": round(float(np.median(days)), 6),
        "longest_delay_days": round(float(days.max()), 6),
    }


def _restated(claims: Claims) -> dict[str, Any]:
    if claims.index is None or claims.amounts is None or not len(claims):
        return {}
    shrink = claims.money_factor(claims.times)
    return {
        "nominal_total": float(claims.amounts @ shrink),
        "lowest_factor": float(1 / shrink.max()),
        "highest_factor": float(1 / shrink.min()),
    }


def _limits(claims: Claims) -> dict[str, Any]:
    if claims.limits is None or claims.censored is None:
        return {}
    finite = claims.limits[np.isfinite(claims.limits)]
    return {
        "censored": int(claims.censored.sum()),
        "unlimited": len(claims) - finite.size,
        "lowest": float(finite.min()) if finite.size else None,
        "highest": float(finite.max()) if finite.size else None,
    }


def _open(claims: Claims) -> dict[str, Any]:
    if claims.is_open is None or claims.amounts is None:
        return {}
    return {"claims": int(claims.is_open.sum()), "total": float(claims.amounts @ claims.is_open)}


def _valuations(claims: Claims) -> dict[str, Any]:
    if (valued := claims.valuations) is None or valued.claim.size == valued.times.size:
        return {}
    return {"claims": valued.times.size, "valuations": valued.claim.size}


def _lines(claims: Claims) -> dict[str, Any]:
    """Each line's share of the money or, with no amounts, of the claims."""
    if not claims.lines or not len(claims):
        return {}
    sizes = np.ones(len(claims)) if claims.amounts is None else claims.amounts
    if claims.line is None:
        totals = sizes @ np.asarray(claims.line_shares)
    else:
        totals = np.bincount(claims.line, sizes, len(claims.lines))
    return dict(zip(claims.lines, (totals / totals.sum()).tolist(), strict=True))


def _events(claims: Claims) -> dict[str, Any]:
    if claims.members is None:
        return {}
    return {
        "claims": int(claims.members.sum()),
        "most_claims": int(claims.members.max(initial=0)),
        "hours": claims.event_hours,
    }


def _covariates(claims: Claims) -> dict[str, Any]:
    if (table := claims.covariates) is None:
        return {}
    means = dict(zip(table.labels, table.mean(claims.years).tolist(), strict=True))
    return {"means": means, "until": _moment(claims, table.end) if np.isfinite(table.end) else None}


def by_year(claims: Claims) -> list[dict[str, Any]]:
    """The number, total and largest of the claims in each calendar year, and how many are open."""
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
    marks = {"open": claims.is_open, "at_limit": claims.censored}
    for year, end in zip(years, counts.cumsum(), strict=True):
        own = slice(end - year["claims"], end)
        if claims.amounts is not None:
            amounts = claims.amounts[own]
            year |= {"total": float(amounts.sum()), "largest": float(amounts.max(initial=0.0))}
        year |= {name: int(each[own].sum()) for name, each in marks.items() if each is not None}
    return years
