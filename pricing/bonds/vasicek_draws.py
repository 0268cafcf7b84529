"""Draws of a Vasicek model and of its events, laid out as the arrays that the kernels take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from likelihoods.calendar import FLAT, Calendar, calendar_weights
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from pricing.bonds.clusters import DECAY, INFLOW, JUMP_MEAN, JUMP_SD, REVERSION, VOLATILITY
from pricing.bonds.seasonal import cuts_for, grow_with_calendar
from pricing.bonds.vasicek import Vasicek
from pricing.bonds.vasicek_transform import (
    PAST_FACTOR,
    PAYOFF,
    begin,
    finish,
    flat_log_prices,
    plain_log_prices,
    workspace,
)
from pricing.risk import Risk

Events = tuple[Dynamics, State | None, Calendar]
_NO_EVENTS: Events = (Dynamics(np.zeros(1)), State(), FLAT)


def events_of(model: Vasicek, risk: Risk | None) -> Events:
    """The process that moves the rate and its regime. A state of None is stationary."""
    if not model.follows_arrivals:
        return _own_events(model)
    if risk is None:
        raise InputError(
            "this Vasicek model takes its jumps and regimes from a process of arrivals, and there "
            "is none: add [arrivals], price it with a claims fit, or give it its own jump_rate "
            "(and generator)"
        )
    dynamics = risk.arrivals.dynamics()
    if dynamics is None:
        raise InputError(
            f"a Vasicek rate cannot jump at {risk.arrivals.model} arrivals: "
            "use a model with an exponential kernel, such as hawkes or dcp"
        )
    if model.regimes not in (1, dynamics.regimes):
        raise InputError(
            f"the rate has {model.regimes} regimes but the arrivals have {dynamics.regimes}: "
            "level, volatility and payoff take one number, or one for each regime of the arrivals"
        )
    state = risk.state
    if state is None and dynamics.branching >= 1:
        raise InputError("with branching of 1 or more, the arrivals need an initial_intensity")
    if state is None and not dynamics.branching and not dynamics.shock_rate.any():
        state = State(dynamics.regime_shares[:, None])
    return dynamics, state, risk.calendar


def _own_events(model: Vasicek) -> Events:
    if model.generator is None and not model.jump_rate:
        return _NO_EVENTS
    generator = np.array(model.generator or [[0.0]])
    none = np.zeros(len(generator))
    dynamics = Dynamics(none + (model.jump_rate or 0.0), none, none, generator=generator)
    chances = np.array(model.initial_chances or dynamics.regime_shares)
    return dynamics, State(chances[:, None]), FLAT


@dataclass(frozen=True, eq=False)
class _Batch:
    common: FloatArray
    by_regime: FloatArray
    generators: FloatArray
    pending: FloatArray
    offsets: IntArray
    calendars: Sequence[Calendar]

    @classmethod
    def of(
        cls, models: Sequence[Vasicek], events: Sequence[Events], risk_price: float, payoff: bool
    ) -> Self:
        regimes = events[0][0].regimes
        own: list[float] = []
        common, theirs, generators, laws = [], [], [], []
        for model, (process, state, _) in zip(models, events, strict=True):
            # In the order of the names in `clusters` and `vasicek_transform`.
            common += [model.reversion, model.jump_mean, model.jump_sd, process.decay]
            common += [process.branching, process.shock_shape, process.jump_shape]
            if state is None:
                common += [0.0, model.initial_rate, 0.0, 1.0, 1.0]
            else:
                common += [float(state.shown_only), model.initial_rate, state.excitation, 0.0, 1.0]
            for value in (model.level, model.volatility, model.payoff if payoff else 1.0):
                own += value if isinstance(value, tuple) else (value,) * regimes
            theirs += [process.baseline, process.shock_rate, process.shock_size]
            generators.append(process.generator)
            laws.append(process.regime_shares if state is None else state.pending)
        table = np.array(common).reshape(len(models), -1)
        mine = np.array(own).reshape(len(models), 3, regimes)
        shared = np.concatenate(theirs).reshape(len(models), 3, regimes)
        by_regime = np.concatenate([mine[:, :2], shared, mine[:, 2:]], axis=1)
        by_regime[:, INFLOW] *= table[:, [REVERSION]]
        by_regime[:, INFLOW] -= risk_price * by_regime[:, VOLATILITY]
        return cls(
            table,
            by_regime,
            np.array(generators, dtype=np.float64),
            np.concatenate(laws, axis=None, dtype=np.float64),
            np.cumsum([0] + [law.size for law in laws]),
            [calendar for _, _, calendar in events],
        )

    def log_prices(self, times: FloatArray) -> FloatArray:
        if self.generators.shape[1] == 1 and not self.common[:, [JUMP_MEAN, JUMP_SD]].any():
            return plain_log_prices(self.common, self.by_regime, times)
        if all(calendar.is_flat for calendar in self.calendars):
            return flat_log_prices(
                self.common, self.by_regime, self.generators, self.pending, self.offsets, times
            )
        regimes = self.generators.shape[1]
        settling = float((self.common[:, DECAY] + 2 * self.common[:, REVERSION]).max())
        switching = float(np.abs(self.generators).max())
        edges, table = workspace(regimes)
        values = np.empty((times.size, 2 + regimes))
        result = np.empty((len(self.calendars), times.size))
        frame = None
        for draw, calendar in enumerate(self.calendars):
            # Draws of one fit differ in coefficients and exposures, and share the costly design.
            if frame != (frame := _frame(calendar)):
                cuts = cuts_for(calendar, times, settling, switching)
                design = replace(calendar, exposure=None).quadrature(cuts)
            weights = calendar_weights(design, calendar.coefficients)
            if calendar.exposure:
                by_panel = weights.reshape(cuts.size - 1, -1)
                by_panel *= calendar.exposure.at((cuts[:-1] + cuts[1:]) / 2)[:, None]
            common, each, moves = self.common[draw], self.by_regime[draw], self.generators[draw]
            common[PAST_FACTOR] = calendar.factor(0.0)
            law = self.pending[self.offsets[draw] : self.offsets[draw + 1]]
            panels = begin(common, each, law, times, edges, table, values)
            payoff = each[PAYOFF]
            grow_with_calendar(moves, edges, table, panels, payoff, times, cuts, weights, values)
            finish(common, each, moves, law, times, edges, table, values, result[draw])
        return result


def _frame(calendar: Calendar) -> tuple[object, ...]:
    calendar.require_formulas()
    phases = (calendar.trend_origin, calendar.trend_until, calendar.year_phase, calendar.week_phase)
    return (calendar.terms, phases, calendar.exposure and calendar.exposure.starts.tobytes())


def log_prices(
    models: Sequence[Vasicek],
    times: FloatArray,
    risks: Sequence[Risk] | None,
    risk_price: float,
    payoff: bool,
) -> FloatArray:
    """See `RateModel.log_prices`. There is a risk for each model, or none at all."""
    events = [events_of(model, risks[at] if risks else None) for at, model in enumerate(models)]
    logs = np.empty((len(models), times.size))
    # Draws of mixed models may differ in their regimes, which a batch may not.
    for regimes in {each[0].regimes for each in events}:
        rows = [at for at, each in enumerate(events) if each[0].regimes == regimes]
        batch = _Batch.of([models[r] for r in rows], [events[r] for r in rows], risk_price, payoff)
        logs[rows] = batch.log_prices(times)
    return logs
