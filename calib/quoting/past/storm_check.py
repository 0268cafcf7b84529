"""Whether the fitted model can make the storms that happened.

Models of single claims give a storm a geometric number of claims, of ordinary sizes. True
catastrophes break both, and an event or aggregate cover priced from such a model is then too cheap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from calib.quoting.forecast.forecast import Forecast
from calib.sources.source import Source
from calib.wording import figure, percent
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.ranks import midranks
from likelihoods.severity import Severity
from likelihoods.simulation import quiet_state
from likelihoods.threads import map_threads
from pricing.contracts import WHOLE, Contract, Layer
from pricing.contracts.per_event import HOURS_PER_YEAR
from pricing.contracts.windows import best_windows, largest_windows
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.year_losses import simulate_years

_UNLIKELY = 0.01
_CLAIMS, _FEWEST_HISTORIES, _MOST_HISTORIES = 1_500_000, 100, 300
_FEWEST_TO_COMPARE, _MATERIAL = 10, 1.25
_MOST_CLAIMS = 50_000
_USUAL_HOURS = 72.0
_FIT_STORMS = "fit with --model storms"


@dataclass(frozen=True)
class Record:
    """A figure of the data, beside its 5%, 50% and 95% points in histories that the model makes.

    `chance` is the share of those in which it is at least as large, and `chance_below` at most.
    """

    observed: float
    q05: float
    q50: float
    q95: float
    chance: float
    chance_below: float

    @classmethod
    def of(cls, observed: float, simulated: FloatArray) -> Record:
        points = np.quantile(simulated, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
        above, below = simulated >= observed * (1 - 1e-9), simulated <= observed * (1 + 1e-9)
        return cls(float(observed), *points, *(float(each.mean()) for each in (above, below)))  # type: ignore[call-arg]


@dataclass(frozen=True)
class SizesInEvents:
    """The `claims` in windows of at least `least`, which chance seldom fills, against the others.

    `p_value` is that of a two-sided rank test. `ratio` is that of their geometric means, after
    per-claim terms.
    """

    least: int
    claims: int
    median: float
    median_of_others: float
    ratio: float
    p_value: float

    @property
    def differ(self) -> bool:
        return self.p_value < _UNLIKELY and not 1 / _MATERIAL < self.ratio < _MATERIAL


@dataclass(frozen=True)
class StormCheck:
    """The most claims in one window, the largest loss in one, and the sizes of claims in events."""

    hours: float
    histories: int
    count: Record
    amount: Record
    sizes: SizesInEvents | None
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.warnings

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "passed": self.passed}


def check_of_tower(forecast: Forecast) -> StormCheck | None:
    """The check for a tower with an hours clause or an aggregate layer. Others need none."""
    for each in sorted(forecast.tower, key=lambda each: not each.hours):
        if each.hours or each.aggregate != WHOLE:
            return check_of_totals(forecast, each.per_claim, each.hours or _USUAL_HOURS)
    return None


def check_of_totals(
    forecast: Forecast, per_claim: Layer = WHOLE, hours: float = _USUAL_HOURS
) -> StormCheck | None:
    """The check for a product that rests on a period's total, if the source can have one."""
    claims, past = forecast.source.claims, forecast.past(Scenario())
    if past is None or claims is None or claims.members is not None:
        return None
    if not forecast.source.processes(1):  # Draws that were given have no window to make again.
        return None
    if claims.resolution not in ("time", "day") or not forecast.risks.has_sizes:
        return None
    by_day = claims.resolution == "day"
    contract = Contract(per_claim, per_event=WHOLE, hours=hours, whole_days=by_day)
    return storm_check(forecast.source, past.amounts, forecast.risks.sizes, contract, forecast.seed)


def storm_check(
    fit: Source, amounts: FloatArray, laws: Sequence[Severity], contract: Contract, seed: int
) -> StormCheck | None:
    """Simulate the fit's own window again, with sizes from `laws`, and compare its worst events.

    That is slow for a very large book, which is checked only if it has storms that the model lacks.
    """
    claims, hours, own = fit.claims, float(contract.hours or 0.0), fit.basis == "storms"
    assert claims is not None
    if len(claims) > _MOST_CLAIMS:
        from calib.fitting.storms.finding import find_storms, has_days

        if own or not (has_days(claims) and find_storms(claims)):
            return None
    histories = min(max(_CLAIMS // len(claims), _FEWEST_HISTORIES), _MOST_HISTORIES)
    processes = fit.processes(histories)

    def history(job: tuple[int, np.random.Generator]) -> tuple[float, float]:
        process, calendar = processes[job[0] % len(processes)]
        law = laws[job[0] * len(laws) // histories]
        risk = Risk(process, law, calendar, quiet_state(process))
        try:
            made = simulate_years(risk, claims.years, 1, job[1], limit=100 * len(claims) + 10_000)
        except InputError:
            return math.inf, math.inf  # The draw explodes, and so passes any storm.
        assert made.amounts is not None
        return _worst(contract, made.paths.times, made.amounts)

    jobs = enumerate(np.random.default_rng(seed).spawn(histories))
    simulated = np.array(map_threads(history, jobs)).T
    count, amount = map(Record.of, _worst(contract, claims.times, amounts), simulated)
    sizes = _sizes_in_events(contract, claims.times, amounts, claims.years)
    cure = "try another --largest-storm, or a prior on storm_shape" if own else _FIT_STORMS
    warnings = _record_warnings(count, amount, hours, cure)
    warnings += [] if own else _size_warnings(sizes, hours)
    return StormCheck(hours, histories, count, amount, sizes, tuple(warnings))


def _worst(contract: Contract, times: FloatArray, amounts: FloatArray) -> tuple[float, float]:
    assert contract.clause is not None
    clock, length = contract.clause.clock(times)
    subject, together = contract.per_claim.pay(amounts), np.zeros(times.size, np.int64)
    largest, most = largest_windows(clock, subject, together, 1, length, contract.least_claims)
    return most[0], largest[0]


def _sizes_in_events(
    contract: Contract, times: FloatArray, amounts: FloatArray, years: float
) -> SizesInEvents | None:
    from scipy import special

    assert contract.clause is not None and contract.hours is not None
    usual = times.size * min(contract.hours / HOURS_PER_YEAR / years, 1.0)
    least = 2 + math.ceil(special.pdtrik(0.999, usual)) if usual > 1e-3 else 2
    clock, length = contract.clause.clock(times)
    ones, together = np.ones(times.size), np.zeros(times.size, np.int64)
    inside = best_windows(clock, ones, together, length, 0.0, math.inf, least)[1] >= 0
    if min(inside.sum(), (~inside).sum()) < _FEWEST_TO_COMPARE:
        return None
    layer = contract.per_claim
    capped = np.clip(amounts, layer.retention, layer.top)
    logs = np.log(np.maximum(capped, capped[capped > 0].min(initial=capped.max() or 1.0)))
    ratio = math.exp(logs[inside].mean() - logs[~inside].mean())
    medians = (float(np.median(amounts[each])) for each in (inside, ~inside))
    return SizesInEvents(least, int(inside.sum()), *medians, ratio, _rank_test(capped, inside))  # type: ignore[call-arg]


def _rank_test(values: FloatArray, inside: np.ndarray) -> float:
    """Wilcoxon's, in its normal form. `scipy.stats` has it, but takes a second to import."""
    ranks = midranks(values)
    variance = ranks.var(ddof=1) * inside.sum() * (1 - inside.mean())
    gap = abs((ranks[inside] - ranks.mean()).sum())
    return math.erfc(gap / math.sqrt(2 * variance)) if variance else 1.0


def _record_warnings(count: Record, amount: Record, hours: float, cure: str) -> list[str]:
    facts = (
        (count, f"{count.observed:,.0f} claims fell within {hours:g} hours"),
        (amount, f"the largest loss in {hours:g} hours was {figure(amount.observed)}"),
    )
    beyond = [
        f"{fact}, which {percent(record.chance) if record.chance else 'none'} of its simulated "
        f"histories reach (their worst is typically {figure(record.q50)})"
        for record, fact in facts
        if record.chance <= _UNLIKELY
    ]
    if beyond:
        return [
            f"The model cannot make the storms that happened: {'; and '.join(beyond)}. What rests "
            f"on large storms is probably priced too low: {cure}."
        ]
    return [
        f"The model makes larger storms than happened: at worst {fact}, where its simulated "
        f"histories typically reach {figure(record.q50)}. What rests on large storms may be "
        f"priced too high: to check it, {cure}."
        for record, fact in facts
        if record.chance_below <= _UNLIKELY
    ][:1]


def _size_warnings(sizes: SizesInEvents | None, hours: float) -> list[str]:
    if sizes is None or not sizes.differ:
        return []
    kind, effect = ("larger", "low") if sizes.ratio > 1 else ("smaller", "high")
    return [
        f"Claims in events are {kind} than the others: the median is {figure(sizes.median)} where "
        f"{sizes.least} or more fell within {hours:g} hours, and {figure(sizes.median_of_others)} "
        f"elsewhere. The model gives both the same sizes, so what rests on storms is probably "
        f"priced too {effect}: {_FIT_STORMS}."
    ]
