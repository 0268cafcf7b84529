"""`calib.fit_rates`, and a rate model with its data before they are fitted."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from calib.fitting.rates.assembly import from_draws, from_moments
from calib.fitting.rates.by_moments import rate_draws
from calib.fitting.rates.curve import KINDS, curve_problem, with_exact_match
from calib.fitting.rates.history import history_problem
from calib.fitting.rates.problem import RatesProblem
from calib.inference.engine import infer
from calib.inference.pytensor_folder import ensure_pytensor_folder
from calib.inference.settings import Settings
from calib.reading.rates import Curve, History, Rates
from calib.sources.rates_fit import RatesFit
from likelihoods.checks import one_of, whole
from likelihoods.errors import InputError
from pricing.bonds import RATE_MODELS

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False, repr=False)
class RatesSpecification:
    """A rate model, with the history or the curve of `rates` that is its `data`.

    Make one with `calib.specify_rates`.
    """

    rates: Rates
    data: History | Curve
    model: str
    curve: str | None
    frequency: int
    jumps: bool
    regimes: int
    priors: Mapping[str, str]

    def __repr__(self) -> str:
        return f"<RatesSpecification: {self.model} on a {'curve' if self.curve else 'history'}>"

    @cached_property
    def problem(self) -> RatesProblem:
        """The likelihood, and the free parameters under the priors that were chosen."""
        if isinstance(self.data, History):
            problem = history_problem(self.data, self.model, jumps=self.jumps, regimes=self.regimes)
        else:
            problem = curve_problem(self.data, self.model, self.curve or "zero", self.frequency)
        settings = Settings(priors=self.priors)
        settings.check_priors([problem.parameterisation])
        chosen = problem.parameterisation.with_priors(settings.parsed_priors())
        return replace(problem, parameterisation=chosen)

    def fit(
        self,
        *,
        method: str = "nuts",
        seed: int = 0,
        draws: int | None = None,
        chains: int = 4,
        progress: bool = False,
    ) -> RatesFit:
        """Fit by `method`: "nuts", "mle", or for a history "moments".

        There are `draws` draws in each of `chains`, fixed by `seed`. `progress` prints each step
        on standard error. Returns a `RatesFit`.
        """
        settings = Settings(method, seed, draws, chains, self.priors, progress)
        if method != "moments":
            problem, label = self.problem, f"the {self.model} model"
            found = infer(problem.likelihood, problem.parameterisation, settings, label)
            return from_draws(self, with_exact_match(found) if self.curve else found, settings)
        if not isinstance(self.data, History):
            raise InputError("moments need a history of rates: fit a curve by nuts or mle")
        matched = rate_draws(
            self.data, self.model, settings, jumps=self.jumps, regimes=self.regimes
        )
        return from_moments(self, matched, settings)

    def pymc(self) -> pm.Model:
        """The same model in PyMC, with named variables, their priors and the observed rates."""
        ensure_pytensor_folder()
        from calib.fitting.pymc_model.rates_model import rates_model

        return rates_model(self)

    def from_posterior(
        self,
        trace: Any,
        *,
        names: Mapping[str, Any] | None = None,
        coords: Mapping[str, Any] | None = None,
    ) -> RatesFit:
        """The `RatesFit` of a `trace`. The arguments are as in `Specification.from_posterior`."""
        from calib.fitting.pymc_model.rates_draws import given_rate_draws

        found = given_rate_draws(self, trace, names, coords)
        return from_draws(self, found, Settings(chains=len(found.points), priors=self.priors))


def specify_rates(
    rates: Any,
    *,
    model: str = "vasicek",
    column: str | None = None,
    curve: str | None = None,
    date: object = None,
    frequency: int = 2,
    jumps: bool = False,
    regimes: int = 1,
    priors: Mapping[str, str] | None = None,
) -> RatesSpecification:
    """Describe a model of `rates`, without fitting it yet.

    The keywords are those of `calib.fit_rates` that describe the model. The result's `fit()` is the
    fast path, `pymc()` is the same model in PyMC, and `from_posterior(trace)` makes a fit of draws.
    """
    one_of("rate model", model, RATE_MODELS)
    regimes, frequency = whole("regimes", regimes, 1, 2), whole("frequency", frequency, 1, 12)
    priors = Settings(priors={} if priors is None else priors).priors
    if not isinstance(rates, Rates):
        rates = rates_to_fit(rates, column, curve)
    data: History | Curve
    if curve is None and rates.is_history:
        if date is not None:
            raise InputError("a date chooses a yield curve: say whether --curve is zero or par")
        data = rates.history(column)
    else:
        if jumps or regimes > 1:
            raise InputError("one yield curve cannot tell jumps or regimes: they need a history")
        if date is not None and rates.dates is None:
            raise InputError("the file holds one curve, and no dates for --date to choose among")
        converted = curve in ("discount", "forward") and rates.kind == "zero"
        curve = (
            "zero" if converted else one_of("kind of curve", curve or rates.kind or "zero", KINDS)
        )
        data = rates.curve(date, coupons=frequency if curve == "par" else None)
    spec = RatesSpecification(
        rates, data, model, curve, frequency, bool(jumps), regimes, dict(priors)
    )
    _ = spec.problem  # Data or priors that do not suit the model are refused here.
    return spec


def rates_to_fit(source: Any, column: str | None, curve: str | None, **reading: Any) -> Rates:
    """`read_rates`, but a history's `column` keeps the longer yields that check the model."""
    from calib.reading.rates.rates_file import read_rates

    chosen = read_rates(source, column=column, curve=curve, **reading)
    if column is not None and curve is None and chosen.is_history:
        with contextlib.suppress(InputError):
            every = read_rates(source, **reading)
            if every.history(column).values.tolist() == chosen.history().values.tolist():
                return replace(every, notes=chosen.notes, warnings=chosen.warnings)
    return chosen


def fit_rates(
    rates: Any,
    *,
    model: str = "vasicek",
    column: str | None = None,
    curve: str | None = None,
    date: object = None,
    frequency: int = 2,
    jumps: bool = False,
    regimes: int = 1,
    method: str = "nuts",
    draws: int | None = None,
    chains: int = 4,
    priors: Mapping[str, str] | None = None,
    seed: int = 0,
    progress: bool = False,
) -> RatesFit:
    """Fit the "vasicek" or the "cir" model to what `read_rates` returned, a path or a DataFrame.

    A history gives real-world dynamics. `column` chooses its rate, `jumps` adds jumps, and Vasicek
    may have two `regimes`. With `curve` ("zero" or "par"), or data that hold only one curve, the
    model is calibrated to the curve of `date`, by default the latest: that gives risk-neutral
    dynamics. The bonds behind a par curve pay `frequency` coupons a year. `priors` replaces
    priors by name, as {"reversion": "gamma(2, 10)"} does. `method`, `draws`, `chains`, `seed` and
    `progress` are as in `RatesSpecification.fit`. Returns a `RatesFit`.
    """
    spec = specify_rates(
        rates,
        model=model,
        column=column,
        curve=curve,
        date=date,
        frequency=frequency,
        jumps=jumps,
        regimes=regimes,
        priors=priors,
    )
    return spec.fit(method=method, seed=seed, draws=draws, chains=chains, progress=progress)
