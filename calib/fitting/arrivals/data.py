"""The claims as the likelihoods will see them: on what basis, and with which calendar terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.fitting.arrivals.calendar_terms import with_calendar
from calib.fitting.arrivals.checks import quiet_start_shift
from calib.fitting.arrivals.delays import DelayLaw, fit_delays
from calib.fitting.arrivals.model import ArrivalModel, Scales
from calib.fitting.arrivals.models import MODELS
from calib.fitting.arrivals.term_choice import hidden, is_supported, possible_terms
from calib.fitting.development.sets import known_share
from calib.inference.engine import maximise
from calib.inference.parameterisation import Parameterisation, Values
from calib.inference.priors import Prior
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.wording import figure
from likelihoods.calendar import Calendar, Level
from likelihoods.calendar.opening import Opening
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.moments import as_bins, quasi_likelihood
from likelihoods.observations import DAY, DAYS_PER_YEAR, Bins, Days, Observed, Times

MOMENTS = "moments"
_FASTEST_DATED = 20 * DAYS_PER_YEAR
_HARMLESS_DECAY = math.log(2) * DAYS_PER_YEAR / 5
# The limits on `work` for one evaluation. Beyond the first, sampling takes minutes.
_COMFORTABLE_WORK = 5e5
_MOST_WORK = {"nuts": 4e6, "mle": 2e7}
_HARMLESS_SHIFT = 0.1
# A day far busier than the rest costs its claims cubed: about 25 ms for a million.
SLOW_STORMS, _MOST_STORM_WORK = 3e5, 2e6


@dataclass(frozen=True, eq=False)
class ArrivalData:
    """`basis` is "exact times", "daily counts", "spread times" or "moments".

    `slowest` is the slowest decay that a likelihood which counts pending claims is asked to
    reach. On a busy book, a first pass finds the `likely_decay`, if the claims are `clustered`.
    `start` is the Poisson fit of the rate and the calendar, where every search begins.
    """

    claims: Claims
    observed: Observed
    basis: str
    calendar: Calendar
    regimes: int = 2
    slowest: float = 0.0
    likely_decay: float = math.inf
    clustered: bool = False
    start: Values = field(default_factory=dict)
    delays: DelayLaw | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def scales(self, model: ArrivalModel) -> Scales:
        years = self.claims.years
        exposure = self.claims.calendar().integral([years])[0]
        rate = len(self.claims) / exposure
        costly = self.basis == "daily counts" or (model.counts_pending and self.basis != MOMENTS)
        slowest = max(1 / years, self.slowest * costly)
        fastest = max(_FASTEST_DATED, 100 * rate * (self.basis == "exact times"), 100 * slowest)
        return Scales(self.observed, rate, slowest, fastest, self.regimes)

    def parameterisation(self, name: str) -> Parameterisation:
        """A model's free parameters, with the calendar's."""
        own = MODELS[name].parameterise(self.scales(MODELS[name]))
        whole = with_calendar(own, self.calendar, self.claims.years)
        rates = {"middle_rate": self.start["long_run_rate"]} if self.start else {}
        return replace(whole, starts=[{**self.start, **start, **rates} for start in own.starts])

    def problem(self, name: str) -> tuple[Likelihood, Parameterisation]:
        """A model's likelihood, and its parameterisation."""
        whole = self.parameterisation(name)
        vector = whole.vectors(whole.point(whole.starts[0]))
        example = MODELS[name].build(vector[: vector.size - len(self.calendar.names)])
        if self.basis == MOMENTS:
            assert isinstance(self.observed, Bins)
            return quasi_likelihood(example, self.observed, self.calendar), whole
        assert isinstance(self.observed, Times | Days)
        return example.likelihood(self.observed, self.calendar), whole

    def search(self, name: str, priors: Mapping[str, Prior]) -> tuple[Likelihood, Parameterisation]:
        """As `problem`, with the user's priors, and starting near a simpler model's mode if any."""
        likelihood, whole = self.problem(name)
        whole = whole.with_priors(priors)
        if (extends := MODELS[name].extends) and self.basis != MOMENTS:
            simpler, free = self.problem(extends[0])
            mode = maximise(simpler, free, with_prior=True, tolerance=0.1)[0].point
            whole = replace(whole, starts=extends[1](free.values(mode), whole) or whole.starts)
        return likelihood, whole

    def best(self, name: str) -> tuple[float, dict[str, Any]]:
        """A model's maximum log-likelihood, and the free parameters there."""
        likelihood, parameterisation = self.problem(name)
        mode = maximise(likelihood, parameterisation)[0]
        return mode.value, parameterisation.values(mode.point)

    def as_times(self, settings: Settings) -> "ArrivalData":
        """With dated claims spread over their days, for a trial fit that must be quick."""
        return self if isinstance(self.observed, Times) else _spread(self, settings, "")

    def work(self, decay: float) -> float:
        """The updates of one state that a likelihood of pending claims needs at this decay."""
        states = 5 + 4 * len(self.claims) / self.claims.years / decay
        if not isinstance(self.observed, Days):
            return len(self.claims) * states
        # A day has a level for each claim. A busy day, or a fast decay, cuts it into panels.
        counts, pace = self.observed.counts[self.observed.counts > 0], decay * DAY / 12
        most = max(4, pace * (states - 4))
        panels = np.maximum(counts / 5, np.clip(pace * (states + counts), 1, most))
        return float((counts + 1) * (states + counts) @ panels)

    @property
    def storm_work(self) -> float:
        if self.basis != "daily counts":
            return 0.0
        assert isinstance(self.observed, Days)
        return storm_work(self.observed.counts)


def storm_work(counts: FloatArray) -> float:
    """What the busiest of these daily counts cost a likelihood of pending claims."""
    return float(np.sum(counts[counts > 10 * (counts.mean() + 1)] ** 3))


def gather(
    claims: Claims,
    models: Sequence[str],
    terms: tuple[str, ...] | None,
    settings: Settings,
    regimes: int,
    spread: bool | None,
) -> ArrivalData:
    """Settle the basis and the calendar once, so that all `models` see the same observations."""
    observed = claims.observed()
    data = ArrivalData(
        claims, observed, "exact times", claims.calendar(), regimes, delays=fit_delays(claims)
    )
    if spread and not isinstance(observed, Days):
        raise InputError("only claims that are dated to the day can be spread over their day")
    if settings.method == MOMENTS or not isinstance(observed, Times | Days):
        return _with_terms(_by_moments(data), terms)
    if isinstance(observed, Days):
        data = replace(data, basis="daily counts")
    data = _with_terms(data, terms)

    rate = len(claims) / claims.years
    if spread is None and models[1:] and MODELS[models[-1]].daily and data.storm_work > SLOW_STORMS:
        data = _with_storms(data, settings, _MOST_STORM_WORK * (1 if models[2:] else 5))
        if data.basis == MOMENTS:
            return data
    busy = len(claims) > 200 and (len(claims) > 3000 or rate > 400)
    if busy and models[1:]:
        data = _with_opening(data)
    needs_times = not all(MODELS[name].daily for name in models)
    daily = isinstance(observed, Days)
    if daily and needs_times and spread is False:
        raise InputError(f"the {models[-1]} model has no likelihood of daily counts: let it spread")
    if daily and (spread or needs_times):
        why = "as asked" if spread else f"because the {models[-1]} model needs exact times"
        data, daily = _spread(data, settings, why), False
    data = replace(data, slowest=rate / 200)
    costly = any(MODELS[name].counts_pending or (daily and MODELS[name].rank) for name in models)
    if costly and busy:
        data = _after_first_pass(data, settings)
        if daily and spread is None:
            data = _within_reach(data, settings, automatic=bool(models[2:]))
    if data.basis == "daily counts":
        data = _noted(data, "The likelihood is that of the daily counts, which is exact.")
    for term in data.calendar.data_terms:
        if isinstance(term, Opening):
            data = _noted(
                data,
                f"The first {figure(term.edges[-1] / DAY, 2)} days have a rate of their own, since "
                "many of their claims may follow from claims before the window.",
            )
    return data


def _with_opening(data: ArrivalData) -> ArrivalData:
    """Free the first days' rate, if a quiet start would otherwise count against contagion."""
    # Spread by a fixed seed, since the calendar must not change with the user's.
    times = data.as_times(Settings())
    # Most books are cleared by a fit with no calendar, which is far quicker.
    for tried in (replace(times, calendar=data.claims.calendar(), start={}), times):
        value, free = tried.best("hawkes")
        if quiet_start_shift(data.claims, free["branching"], free["decay"]) < _HARMLESS_SHIFT:
            return data
    opening = Opening.fading_at(float(free["decay"]), DAY * (times is not data))
    if value - times.best("poisson")[0] < 2 or opening.edges[-1] > data.claims.years / 4:
        return data
    start = {**data.start, **dict.fromkeys(opening.names, 0.0)}
    return replace(data, calendar=data.calendar.with_terms(opening), start=start)


def _after_first_pass(data: ArrivalData, settings: Settings) -> ArrivalData:
    """Fit Hawkes to exact or spread times, which is quick, to learn what the others would cost."""
    times = data.as_times(settings)
    gain, free = times.best("hawkes")
    clustered = gain - times.best("poisson")[0] > 5
    rate = len(data.claims) / data.claims.years
    decay = float(free["decay"]) if clustered else rate / 2
    large = len(data.claims) > 20_000
    slowest = decay / 5 if large else min(data.slowest, decay / 5)
    return replace(data, slowest=slowest, likely_decay=decay, clustered=clustered)


def _within_reach(data: ArrivalData, settings: Settings, *, automatic: bool) -> ArrivalData:
    """Spread the claims if their daily counts would be slow, and either harmless or far slower.

    Moments would be quick too, but they cannot tell storms from contagion, and so misprice more.
    """
    if (work := data.work(data.likely_decay)) < _COMFORTABLE_WORK:
        return data
    if not data.clustered or data.likely_decay < _HARMLESS_DECAY:
        days = figure(math.log(2) * DAYS_PER_YEAR / data.likely_decay, 2)
        found = f"a half-life of {days} days" if data.clustered else "no clustering"
        why = f"because exact daily counts would be slow, and a first pass found {found}"
        return _spread(data, settings, why + ", so that spreading is harmless")
    if work < _MOST_WORK[settings.method] and not automatic:
        return data
    return _spread(data, settings, "because exact daily counts would take minutes or more")


def _with_storms(data: ArrivalData, settings: Settings, most: float) -> ArrivalData:
    """Say at once what suits a book of great storms, and fit it by moments if it is past reach."""
    assert isinstance(data.observed, Days)
    advice = (
        f"One day holds {data.observed.counts.max():,.0f} claims. Such storms are fitted better, "
        "and far sooner, by --model storms."
    )
    if data.storm_work <= most:
        settings.announce(advice)
        return replace(data, notes=(*data.notes, advice))
    warning = (
        f"{advice} The claims are past the reach of the exact likelihood, so they are fitted by "
        "moments, which understate storms. --no-spread insists on exact counts, slowly."
    )
    return replace(_by_moments(data), warnings=(*data.warnings, warning))


def _spread(data: ArrivalData, settings: Settings, why: str) -> ArrivalData:
    assert isinstance(data.observed, Days)
    times = data.observed.spread(settings.rng("spread"))
    note = f"Claims are spread at random over their day (seed {settings.seed}), {why}."
    return _noted(replace(data, observed=times, basis="spread times"), note)


def _by_moments(data: ArrivalData) -> ArrivalData:
    bins = as_bins(data.observed)
    if bins.counts.size < 3:
        raise InputError(f"there are too few periods to fit: {bins.counts.size}, and 3 are needed")
    note = (
        f"Arrivals are fitted to the moments of {bins.counts.size:,} counts, so intervals are "
        "approximate, and tend to understate the tail. Prices start from the long-run state, "
        "whatever the latest claims were."
    )
    return _noted(replace(data, observed=bins, basis=MOMENTS), note)


def _with_terms(data: ArrivalData, terms: tuple[str, ...] | None) -> ArrivalData:
    claims, fitted = data.claims, None
    if terms is None:
        possible = possible_terms(claims)
        drifting = ["level"] if "level" in possible else []
        fitted, central = _poisson_fit(data, drifting)
        shown = [t for t in possible if t != "level" and is_supported(t, claims, central)]
        terms = (*shown, *drifting)
        data = _noted(data, f"The calendar terms are: {', '.join(terms) or 'none'}.")
        fitted = None if shown else fitted
    for term in terms:
        if hidden(term, claims):
            raise InputError(f"claims known only by {claims.resolution} cannot show a {term} term")
    if "level" in terms:
        data = _noted(data, "The claim rate drifts, and rates are those of the end of the window.")
    if "trend" in terms:
        data = _noted(
            data, "The trend counts from the middle of the window, and prices carry it on."
        )
    fitted = fitted or _poisson_fit(data, terms)[0]
    if closer := _closer_knots(fitted):
        fitted = _poisson_fit(data, terms, closer)[0]
    return replace(data, calendar=fitted.calendar, start=fitted.start)


def _closer_knots(fitted: ArrivalData) -> Level | None:
    """A finer level, if the rate wanders so fast that what its knots miss would pass for contagion.

    Storms inflate a Poisson fit's spread, so the yearly counts must bear it out: a walk's changes
    grow with the lag, and noise's do not.
    """
    claims, level = fitted.claims, fitted.calendar.parts[-1:]
    if not (level and isinstance(level[0], Level)) or claims.years < 5:
        return None
    if not isinstance(claims.observed(), Times | Days):
        return None
    edges = claims.years - np.arange(math.floor(claims.years), -1, -1)
    counts = np.diff(np.searchsorted(claims.times, edges)) + 0.5
    logs = np.log(counts / np.diff(claims.calendar().integral(edges)).clip(1e-9))
    near, far = (np.mean((logs[lag:] - logs[:-lag]) ** 2) for lag in (1, 3))
    sd = min(math.sqrt(max(far - near, 0.0) / 2), fitted.start["level_sd"])
    finer = level[0].following(sd, float(counts @ counts / counts.sum()))
    return None if finer is level[0] else finer


def _poisson_fit(
    data: ArrivalData, terms: Sequence[str], level: Level | None = None
) -> tuple[ArrivalData, Calendar]:
    """The data with these terms and a start from Poisson's mode, and the calendar at that mode."""
    calendar = data.claims.calendar([term for term in terms if term != "level"])
    if shown := known_share(data.delays.term if data.delays else None, data.claims):
        calendar = calendar.with_terms(shown)
    if "level" in terms:
        by_year = data.claims.resolution == "year"
        calendar = calendar.with_terms(
            level or Level.over(data.claims.years, 0 if by_year else len(data.claims))
        )
    data = replace(data, calendar=calendar)
    likelihood, parameterisation = data.problem("poisson")
    # Under the priors, since a weekday with no claims at all has its maximum at infinity.
    point = maximise(likelihood, parameterisation, with_prior=bool(terms), tolerance=1e-3)[0].point
    start = {name: float(value) for name, value in parameterisation.values(point).items()}
    return replace(data, start=start), calendar.with_coefficients(
        parameterisation.vectors(point)[1:]
    )


def _noted(data: ArrivalData, note: str) -> ArrivalData:
    return replace(data, notes=(*data.notes, note))
