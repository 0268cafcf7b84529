"""Making one row of each claim, by its sum or its latest valuation, and one of each event."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.cells.numbers import holds_numbers
from calib.reading.claims import evidence, timeline
from calib.reading.claims.account import Fate
from calib.reading.claims.ledger import Rows, distinct_within
from calib.reading.claims.timeline import Stamps
from calib.reading.claims.valuations import OF_CLAIMS, OF_VALUATIONS, Valuations
from calib.reading.clock import ONE_DAY, Moment, Moments, after, closing_of, plainest, years_since
from calib.reading.remarks import Remarks, counted, quoted, rows_named
from calib.reading.table import TEXT, Column, Mask, matches
from calib.reading.window import Window
from calib.remark import Remark
from likelihoods.checks import FloatArray, IntArray, number, one_of
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_KINDS = ("payments", "valuations")

_UNPAID = (vocabulary.RESERVE, vocabulary.RECOVERY, vocabulary.MOVEMENT, vocabulary.DATE)
_NO_EVENT = r"(?i)0+|no?|false|(?:no|non|not)[ _-]?(?:a )?(?:cat|event|storm)\w*|attritional"
_LONGEST_YEARS = 2.0
_LONG_YEARS = 0.5
_CROWDED = 0.7


def one_row_a_claim(rows: Rows, valuation: Moment | None) -> Rows:
    """The claims, as they were last valued by `valuation`."""
    rows = _from_rows(rows, valuation)
    return _from_columns(rows, valuation) if "across" in rows.values else rows


def _drawn_at(rows: Rows, stamps: Stamps | None) -> Rows:
    if stamps is None or stamps.are_ages or stamps.moments.dtype.kind != "M":
        return rows
    last = np.fmax.reduce(stamps.moments)
    return rows if np.isnat(last) else replace(rows, drawn=plainest(last))


def _from_rows(rows: Rows, valuation: Moment | None) -> Rows:
    reading, key, stamps = rows.reading, rows.given("claim_column"), timeline.named_valuations(rows)
    kind = reading.claim_rows and one_of("kind of row", reading.claim_rows, _KINDS)
    if age := rows.given("age_column"):
        kind, stamps = "valuations", timeline.stamps_in(rows, age, sure=True)
        if stamps is None:
            raise InputError(f"the column {age} holds neither ages nor dates")
    if reading.claim_column is None and (key := evidence.find_claim_key(rows)) is None:
        if kind != "payments" and (by := evidence.snapshots(rows, stamps, sure=bool(kind))):
            return _by_date(rows, by, valuation)
        if not age:
            evidence.ask_of_keys(rows, copies_only=reading.by_event or stamps is not None)
    if key is not None and (groups := rows.groups(key.codes())).max() + 1 < len(rows):
        rows = replace(rows, used=(*rows.used, key.name))
        orders = [stamps] if age and stamps else timeline.orders_within(rows, groups)
        said = f"{counted(len(rows), 'row')} make {counted(groups.max() + 1, 'claim')}"
        if (kind or evidence.kind_of_rows(rows, groups, orders)) == "valuations":
            rows.remarks.note(f"{said} by {key}, each at its latest valuation.")
            return _by_key(rows, groups, orders, valuation)
        rows.remarks.note(f"{said} by {key}, whose rows are added up.")
        if orders and "is_open" in rows.values:
            latest = _latest(orders[0].moments, groups)
            rows = rows.with_values(is_open=rows.values["is_open"] & latest)
        return _drawn_at(_added(rows, groups), stamps)
    if age and stamps and stamps.are_ages:
        rows.remarks.note("--age-column changes nothing here, since each claim has one row.")
    if key is None and kind is not None and not age and not evidence.claim_references(rows.table):
        raise InputError("--claim-rows needs to know each row's claim: give --claim-column")
    return _drawn_at(rows, stamps)


def _latest(moments: Moments, groups: IntArray) -> Mask:
    last = pd.Series(moments).groupby(groups).transform("max").to_numpy()
    return (moments == last) | np.isnan(last)


def _added(rows: Rows, groups: IntArray) -> Rows:
    if (repeats := rows.values["repeats"] > 0).any():
        said = "Added to their claims, though alike in every cell to another: "
        said += f"{rows_named(rows.table.rows[repeats])}. If they are duplicates, delete them."
        money = rows.fate("", repeats).amount if "amounts" in rows.values else None
        rows.remarks.warn(Remark(said, "repeated_rows", money=money))
    if (differ := distinct_within(groups, rows.moments) > 1).any():
        rows.remarks.warn(
            f"The rows of {counted(differ.sum(), 'claim')} differ in their date, and the earliest "
            f"is taken: {rows_named(rows.table.rows[differ[groups]])}."
        )
    rows = rows.with_values(repeats=np.zeros(len(rows), np.int64))
    return rows.merged(groups, "added to their claims")[0]


def _by_key(rows: Rows, groups: IntArray, orders: list[Stamps], valuation: Moment | None) -> Rows:
    if not orders:
        rows.remarks.warn("No dates order a claim's rows, so its last row is taken.")
        return rows.leave(~_latest(rows.table.rows, groups), "earlier valuations")
    rows = _valued(rows.with_values(history=groups), orders[0], valuation)
    own = pd.MultiIndex.from_arrays([rows.values["history"], rows.values["valued"]])
    if own.has_duplicates:  # A valuation may come in parts.
        rows = _added(rows, pd.factorize(own)[0])
    return _at_latest(rows, rows.values["history"])


def _by_date(rows: Rows, stamps: Stamps, valuation: Moment | None) -> Rows:
    size, rows = len(rows), _valued(rows, stamps, valuation)
    days = rows.groups(pd.factorize(rows.moments)[0])
    # With no number to follow, the claims of one day are taken to keep their order of size.
    sizes = pd.Series(rows.values.get("amounts", days)).groupby([days, rows.values["valued"]])
    ranks = sizes.rank(method="first", ascending=False, na_option="bottom")
    claims = pd.factorize(pd.MultiIndex.from_arrays([days, ranks]))[0]
    rows = _at_latest(rows.with_values(history=claims), days)
    rows.remarks.note(
        f"The same dates of loss come again under each {quoted(stamps.name)}, so "
        f"{counted(size, 'row')} are read as valuations of {counted(len(rows), 'claim')}, "
        "each at its latest. If each row is a claim, give --claim-column none."
    )
    return rows


def _valued(rows: Rows, stamps: Stamps, valuation: Moment | None) -> Rows:
    """The rows valued by `valuation`, with their dates and payments."""
    name, first = quoted(stamps.name), rows.undated.argmin()
    rows.refuse(np.isnan(stamps.moments) & ~rows.undated, f"a valuation has no {name}")
    if stamps.are_ages:
        rows.remarks.note(
            f"{name} is the age of development, so the claim in row {rows.table.rows[first]} was "
            f"valued at {str(stamps.moments[first])[:10]}."
        )
    if (late := after(stamps.moments, valuation)).all():
        raise InputError(f"every {name} is after the valuation, {valuation}")
    rows = _with_paid(rows).with_values(valued=stamps.moments)
    rows = rows.leave(late, "valued after the valuation")
    return _drawn_at(rows, replace(stamps, moments=rows.values["valued"]))


def _at_latest(rows: Rows, groups: IntArray) -> Rows:
    rows = replace(rows, stages=_stages(rows)) if "amounts" in rows.values else rows
    return rows.leave(~_latest(rows.values["valued"], groups), "earlier valuations")


def _from_columns(rows: Rows, valuation: Moment | None) -> Rows:
    """The claims as last valued by `valuation`, among their columns."""
    valued = timeline.stamps_across(rows)
    cells = np.where(after(valued, valuation), np.nan, rows.values["across"])
    if np.isnan(cells).all():
        raise InputError(f"every valuation in the file is after {valuation}")
    claim, at = np.nonzero(~np.isnan(cells) & ((valued >= rows.moments[:, None]) | (cells != 0)))
    stages = {"claim": claim, "valued": valued[claim, at], "incurred": cells[claim, at]}
    rows = replace(rows.with_values(history=np.arange(len(rows))), stages=stages)
    if valuation is not None:
        amounts, later = pd.DataFrame(cells).ffill(axis=1).to_numpy()[:, -1], rows.values["amounts"]
        gone = np.isnan(amounts) & ~np.isnan(later)
        since = Fate("changes since the valuation", 0, float(np.nansum(later - amounts)))
        rows = rows.with_values(amounts=np.where(gone, later, amounts)).entering(since)
        rows = rows.leave(gone, "valued after the valuation")
    shared = valued.strides[0] == 0 and claim.size  # The columns have dates, and not ages.
    return replace(rows, drawn=plainest(stages["valued"].max()) if shared else None)


def valuations_of(rows: Rows, window: Window, valuation: Moment | None) -> Valuations | None:
    """The valuations of each row's claim, if any has several or is open."""
    if rows.stages is None:
        if not np.any(rows.values.get("is_open", False)) or "amounts" not in rows.values:
            return None
        last = rows.moments.max() if valuation is None else closing_of(valuation)
        when = np.full(len(rows), max(float(years_since(window.start, last)), window.years))
        rows = _with_paid(rows).with_values(history=np.arange(len(rows)), valued=when)
        stages = pd.DataFrame(_stages(rows))
    else:
        ends = rows.stages["valued"]
        ends = ends.astype("datetime64[D]") + ONE_DAY if ends.dtype.kind == "M" else ends
        stages = pd.DataFrame(rows.stages | {"valued": years_since(window.start, ends)})
    stages["claim"] = pd.Index(rows.values["history"]).get_indexer(pd.Index(stages["claim"]))
    stages = stages[(stages["claim"] >= 0) & stages["incurred"].notna()]
    stages = stages.sort_values(["claim", "valued"])
    claims = stages.groupby("claim")
    changes = "is_open" in stages and claims["is_open"].nunique().max() > 1
    if rows.stages is not None and "is_open" in rows.values and not changes:
        # The status is today's, on every row. A claim was also open until its amount last moved.
        moves = claims["incurred"].diff(-1).fillna(0) != 0
        will_move = moves[::-1].groupby(stages["claim"]).cummax().to_numpy()[::-1]
        stages["is_open"] = will_move | rows.values["is_open"][stages["claim"]]
    fields: dict[str, Any] = {name: stages[name].to_numpy() for name in stages}
    fields |= {name: rows.values[name] for name in OF_CLAIMS if name in rows.values}
    return Valuations(window.times, np.ones(len(rows)), **fields)


def _stages(rows: Rows) -> dict[str, Any]:
    """Each row as a valuation, under the names that `Valuations` has."""
    values = rows.values | {"claim": rows.values["history"], "incurred": rows.values["amounts"]}
    return {name: values[name] for name in OF_VALUATIONS if name in values}


def _with_paid(rows: Rows) -> Rows:
    """With what was paid to date, if one column beside the incurred amounts plainly says so."""
    found = [c for c in rows.table.columns if c.says(vocabulary.PAID) and holds_numbers(c)]
    found = [c for c in found if not any(p.search(c.words.replace("to date", "")) for p in _UNPAID)]
    found = [column for column in found if column.says(vocabulary.WHOLE)] or found
    if len(found) == 1 and (found[0].name,) != rows.sources and "amounts" in rows.values:
        with suppress(InputError):
            paid = rows.numbers(found[0], Remarks()).in_full().values / rows.scale
            return rows.with_values(paid=np.nan_to_num(paid))
    return rows


def as_events(rows: Rows, window: Window) -> tuple[Rows, Window]:
    """A row for each event, dated by its first claim. An event is in the window if that claim is.

    With both a column and hours, each named event is cut into periods of that many hours. With
    neither, each row is an event already.
    """
    key, hours = rows.given("event_column"), rows.reading.event_hours
    times = years_since(window.start, rows.moments)
    codes = np.full(len(rows), -1 if hours is None else 0)
    if key is not None:  # A claim that names no event is an event of its own.
        codes = np.where(matches(key.cells.cast(TEXT).fill_null(""), _NO_EVENT), -1, key.codes())
    groups = rows.groups(np.where(rows.are_claims, codes, -1))
    if hours is not None:
        from pricing.contracts.windows import costliest_windows

        weights = rows.values.get("amounts", np.ones(len(rows)))
        ticks, length = _ticks(rows, window, times, hours)
        order = np.lexsort((weights, ticks, groups))
        weights = np.nan_to_num(weights[order])
        groups[order] = costliest_windows(ticks[order], weights, groups[order], length)
    elif key is not None:
        _check_lengths(rows, key, groups, times)
    rows = rows.with_values(members=np.ones(len(rows), np.int64))
    events, first = rows.merged(groups, "added to their events")
    window = replace(window, places=window.places[first], inside=window.inside[first])
    _describe(events, window, key, hours)
    return events, window


def _check_lengths(rows: Rows, column: Column, groups: IntArray, times: FloatArray) -> None:
    grouped = pd.Series(times).groupby(groups)
    lengths = (grouped.max() - grouped.min()).to_numpy()[groups]
    longest, codes = int(lengths.argmax()), column.codes()
    said = f"the event {quoted(column.text(longest))} lasts {lengths[longest] / DAY:,.0f} days"
    cure = "give each event its own name and other claims none, or add --event-hours"
    if lengths[longest] > _LONGEST_YEARS:
        rows.refuse(codes == codes[longest], f"{said}, so it is several: {cure}. It is named")
    if lengths[longest] > _LONG_YEARS:
        rows.remarks.warn(f"In {column}, {said}. If it is several, {cure}.")


def _ticks(rows: Rows, window: Window, times: FloatArray, hours: float) -> tuple[FloatArray, float]:
    """The claims' times and the clause's length, in a unit in which they compare exactly."""
    hours = number("--event-hours", hours, above=0, at_most=366 * 24)
    if rows.moments.dtype.kind != "M":
        return times, hours / 24 * DAY * (1 - 1e-9)
    if window.resolution == "time":
        return np.rint(times / DAY * 86_400_000), hours * 3_600_000
    if window.resolution != "day":
        raise InputError(
            f"--event-hours needs dates or times, and these claims are known only by "
            f"{window.resolution}. If the file names its events, give --event-column"
        )
    if hours % 24:
        whole = f"must be whole days, such as {24 * np.ceil(hours / 24):g}, not {hours:g}"
        raise InputError(f"the claims are dated only to the day, so --event-hours {whole}")
    return window.places.astype(np.float64), hours / 24


def _describe(events: Rows, window: Window, key: Column | None, hours: float | None) -> None:
    members, remarks = events.values["members"][window.inside & events.are_claims], events.remarks
    if not members.size or (key is None and hours is None):
        return
    rules = [f"by {key}"] if key is not None else []
    rules += [] if hours is None else [f"within {hours:g} hours"]
    remarks.note(
        f"{counted(members.sum(), 'claim')} make {counted(members.size, 'event')} "
        f"{' and '.join(rules)}, the largest in number having {members.max():,}. Each event is "
        "read as one claim, on its first date: the threshold, counts and per-claim layers all "
        "apply to events."
    )
    if "reported" in events.values:
        remarks.note(
            "An event is reported with its first report. Its claims that are yet to be reported "
            "are missing from its total."
        )
    if key is None and hours and members.size * hours / 24 * DAY > _CROWDED * window.years:
        remarks.warn(
            f"Claims come so often that periods of {hours:g} hours fill most of the window, so "
            "most events are chance groupings. Name the true ones with --event-column, or fit the "
            "claims and price them with --per-event."
        )
