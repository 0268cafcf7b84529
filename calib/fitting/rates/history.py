"""The two models fitted to a history: their priors, their starts, and what the history cannot tell.

Priors are weak, and take their scale from the history: its mean, its spread, and its moves.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.fitting.rates.problem import RatesProblem
from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.priors import beta, gamma, lognormal, normal
from calib.reading.rates import History
from calib.sources.parameter import Parameter
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.rates import vasicek_history as layout
from likelihoods.rates.cir_history import cir_likelihood
from likelihoods.rates.vasicek_history import filter_regimes, vasicek_likelihood

REVERSION = Free("reversion", lognormal(math.log(0.3), 1.5), low=0)
_FEWEST = 10
_FEWEST_FOR_MORE = 50


def history_problem(history: History, model: str, *, jumps: bool, regimes: int) -> RatesProblem:
    least = _FEWEST_FOR_MORE if jumps or regimes > 1 else _FEWEST
    if history.values.size < least:
        what = "jumps or regimes need" if least > _FEWEST else "a history needs"
        raise InputError(f"there are only {history.values.size} rates, and {what} at least {least}")
    if np.ptp(history.values) == 0:
        raise InputError(
            f"the rate is always {100 * history.values[0]:g}%, so there are no dynamics to fit: "
            "for a flat rate, write a vasicek model file with a volatility of 0"
        )
    if model == "vasicek":
        return _vasicek(history, jumps, regimes)
    if regimes > 1:
        raise InputError("only the vasicek model has regimes")
    return _cir(history, jumps)


def _moves(history: History, model: str) -> FloatArray:
    """The changes in the rate, scaled so that the volatility is their standard deviation."""
    scale = np.diff(history.times) * (history.values[:-1] if model == "cir" else 1.0)
    return np.diff(history.values) / np.sqrt(scale)


def _scale(name: str, typical: float) -> Free:
    return Free(name, lognormal(math.log(typical), 1.0), low=0)


def _frequency(name: str, history: History, share: float) -> Free:
    """Events a year. More than one in a gap cannot be told from diffusion."""
    most = (history.times.size - 1) / history.times[-1]
    return Free(name, lognormal(math.log(share * most), 1.5), low=0, high=most)


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def rounding_tick(history: History, model: str, *, jumps: bool, regimes: int) -> float:
    """The step to which the rates were rounded, up to a basis point, if the likelihood uses it."""
    if model != "vasicek" or not (jumps or regimes > 1):
        return 0.0
    values = history.values
    steps = (10.0**-places for places in range(4, 9))
    return next((s for s in steps if np.allclose(np.round(values / s), values / s, 0, 1e-6)), 1e-9)


def _vasicek(history: History, jumps: bool, regimes: int) -> RatesProblem:
    rates, plain = history.values, not jumps and regimes == 1
    volatility, move = _rms(_moves(history, "vasicek")), _rms(np.diff(rates))
    level = normal(float(rates.mean()), max(0.03, float(rates.std())))
    names = ["level", "volatility"] if regimes == 1 else ["level[0]", "volatility[0]"]
    free = [REVERSION, Free(names[0], level), _scale(names[1], volatility)]
    if jumps:
        free += [_frequency("jump_rate", history, 0.05), Free("jump_mean", normal(0, 2 * move))]
        free += [_scale("jump_sd", 3 * move)]
    if regimes > 1:
        # Ordering the regimes by volatility keeps their labels from switching.
        free += [Free("level[1]", level), Free("volatility_ratio", gamma(2, 0.5), low=1)]
        free += [_frequency(name, history, 0.03) for name in ("generator[0,1]", "generator[1,0]")]

    def vector(p: Values) -> list[Any]:
        entries = [p["reversion"], *(p.get(n, 0.0) for n in ("jump_rate", "jump_mean", "jump_sd"))]
        entries += [p[name] for name in names]
        if regimes > 1:
            entries += [p["level[1]"], p["volatility[0]"] * p["volatility_ratio"]]
            entries += [p["generator[0,1]"], p["generator[1,0]"]]
        return entries

    likelihood = vasicek_likelihood(
        history.times, rates, rounding_tick(history, "vasicek", jumps=jumps, regimes=regimes)
    )

    def draws(vectors: FloatArray) -> dict[str, FloatArray]:
        named = {"reversion": vectors[..., layout.REVERSION]}
        for name, first in (("level", layout.LEVEL), ("volatility", layout.VOLATILITY)):
            named[name] = vectors[..., first] if regimes == 1 else vectors[..., [first, first + 2]]
        if jumps:
            named["jump_rate"] = vectors[..., layout.JUMP_RATE]
            named["jump_mean"] = vectors[..., layout.JUMP_MEAN]
            named["jump_sd"] = vectors[..., layout.JUMP_SD]
        if regimes > 1:
            leaving = vectors[..., [layout.LEAVE_FIRST, layout.LEAVE_SECOND], None]
            named["generator"] = leaving * np.array([[-1.0, 1.0], [1.0, -1.0]])
            data = likelihood.values, likelihood.settings
            last = np.apply_along_axis(lambda v: filter_regimes(v.copy(), *data)[2], -1, vectors)
            named["initial_chances"] = np.stack([1 - last, last], axis=-1)
        return named

    shares = (1.0,) if plain else (0.6, 0.25)
    starts = [
        {names[1]: share * volatility, "reversion": r} for share in shares for r in (0.3, 3.0)
    ]
    notes = [
        "Jumps are Poisson and normal: a history of the rate alone is not used to tell whether "
        "they cluster. In a gap with jumps, the move is taken as normal given their number."
        if jumps
        else "Jumps are not estimated, and the fitted rate has none. --jumps fits them.",
        "Regime 0 is the calmer. The fit lets the regime change only from one observation to the "
        "next, and prices start from the regimes' probabilities on the last date."
        if regimes > 1
        else "The rate has one regime. --regimes 2 fits two.",
    ]
    parameterisation = Parameterisation(tuple(free), vector, starts)
    return RatesProblem(likelihood, parameterisation, draws, _start(history), tuple(notes))


def _cir(history: History, jumps: bool) -> RatesProblem:
    rates = history.values
    if (refused := np.flatnonzero(rates <= 0)).size:
        at = refused[0]
        more = f", the first of {refused.size:,} such rows" if refused.size > 1 else ""
        raise InputError(
            f"the cir model needs rates above zero, but row {history.rows[at]} "
            f"({history.dates[at]}) has {100 * rates[at]:g}%{more}. Vasicek takes zero and "
            "negative rates: use --model vasicek"
        )
    mean, volatility = float(rates.mean()), _rms(_moves(history, "cir"))
    free = [REVERSION, _scale("level", mean), _scale("volatility", volatility)]
    if jumps:
        # The data fix the frequency of jumps far better than its split between the two kinds.
        free += [_frequency("jump_rate", history, 0.05), Free("self_share", beta(2, 2))]
        free += [_scale("shock_size", 3 * _rms(np.diff(rates)))]

    def vector(p: Values) -> list[Any]:
        entries = [p["reversion"], p["level"], p["volatility"]]
        if jumps:
            own = p["jump_rate"] * p["self_share"]
            entries += [p["jump_rate"] - own, own / mean, p["shock_size"]]
        return entries

    def draws(vectors: FloatArray) -> dict[str, FloatArray]:
        names = ("reversion", "level", "volatility", "shock_rate", "self_slope", "shock_size")
        named = dict(zip(names, np.moveaxis(vectors, -1, 0), strict=False))
        return named | {"self_size": named["shock_size"]} if jumps else named

    note = (
        "Outside and self-excited jumps share one mean size, and are told apart only by whether "
        "jumps come more often when the rate is high. self_base is not estimated. The likelihood "
        "holds the frequency of jumps level between observations."
        if jumps
        else "Jumps are not estimated, and the fitted rate has none. --jumps fits them."
    )
    parameterisation = Parameterisation(tuple(free), vector, ({}, {"reversion": 3.0}))
    likelihood = cir_likelihood(history.times, rates)
    return RatesProblem(likelihood, parameterisation, draws, _start(history), (note,))


def _start(history: History) -> dict[str, float]:
    return {"initial_rate": float(history.values[-1])}


def history_warnings(
    history: History, model: str, found: Mapping[str, Parameter], *, by_moments: bool
) -> list[str]:
    """Where the model does not suit the history, or the history cannot settle the model."""
    warnings, years = [], float(history.times[-1])
    gap, reversion = years / (history.times.size - 1), found["reversion"].q50
    if (history.maturity or 0) > 1:
        warnings.append(
            f"The column {history.column} is a {history.maturity:g}-year yield, but it is fitted "
            "as the short rate. Choose a shorter one, or fit the yield curve."
        )
    if reversion * years < 4:
        warnings.append(
            f"In {years:.3g} years the rate shows little pull towards a level, so reversion and "
            "level, and with them the prices of long bonds, are poorly determined."
        )
    size = found.get("jump_sd") or found.get("shock_size")
    plain = size is None and "level" in found
    moves = _moves(history, model)
    if plain and (kurtosis := np.mean(moves**4) / np.mean(moves**2) ** 2) > 5:
        cure = "--jumps" if model == "cir" else "--jumps or --regimes 2"
        harm = (
            "large moves are understated"
            if by_moments
            else "the interval for the volatility is too narrow"
        )
        warnings.append(
            f"The rate's moves have far heavier tails than this model's (kurtosis {kurtosis:.0f}, "
            f"against 3), so {harm}. Try {cure}."
        )
    if not (plain or by_moments) and reversion * gap > 0.25:
        warnings.append(
            "The rate reverts much of the way between observations, which the likelihood of jumps "
            "and regimes does not allow for exactly. Use more frequent data."
        )
    if size and size.q95 > 5 * size.q05:
        warnings.append(
            "The history shows too few clear jumps to tell their size: fit without them."
        )
    return warnings
