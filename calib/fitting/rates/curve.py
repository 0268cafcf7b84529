"""The two models calibrated to a yield curve."""

import math
from dataclasses import replace

import numpy as np

from calib.fitting.rates.history import REVERSION
from calib.fitting.rates.problem import RatesProblem
from calib.inference.engine import Draws
from calib.inference.parameterisation import Free, Parameterisation
from calib.inference.priors import halfnormal, lognormal, normal
from calib.reading.rates import Curve
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.rates.curve import curve_likelihood, model_yields
from pricing.bonds.prices import Schedule, check_maturities

KINDS = ("zero", "par")
BASIS_POINT = 1e-4
_FEWEST = 4
_POOR_FIT_BP = 10.0


def curve_problem(curve: Curve, model: str, kind: str, frequency: int) -> RatesProblem:
    """`frequency` is the number of coupons a year of the bonds behind a par curve."""
    maturities, yields, cir = check_maturities(curve.maturities), curve.yields, model == "cir"
    if (count := np.unique(maturities).size) < _FEWEST:
        raise InputError(
            f"the curve has only {count} maturities, and a fit needs at least {_FEWEST}"
        )
    if cir and yields.min() <= 0:
        at = int(np.argmax(yields <= 0))
        raise InputError(
            f"the cir model needs yields above zero, but the {maturities[at]:.3g}-year yield is "
            f"{100 * yields[at]:g}%. Vasicek takes zero and negative rates: use --model vasicek"
        )
    schedules = [Schedule.of(time, frequency) for time in maturities] if kind == "par" else []
    anchor = int(0.75 * (maturities.size - 1))
    likelihood = curve_likelihood(
        maturities,
        yields,
        float(maturities[anchor]),
        cir=cir,
        coupons=[(each.dates, each.accruals) for each in schedules],
    )
    usual = _usual_volatility(curve, model)
    free = (
        Free("initial_rate", normal(float(yields[0]), 0.01), low=0 if cir else -math.inf),
        Free("long_yield", normal(float(yields[anchor]), 0.01)),
        REVERSION,
        Free("volatility", halfnormal(1.5 * usual).between(0, 10 * usual), low=0),
        # Quotes are no firmer than this, and a perfect fit would otherwise have no maximum.
        Free("curve_error", lognormal(math.log(10 * BASIS_POINT), 1.5), low=BASIS_POINT),
    )

    def evaluate(vector: FloatArray) -> FloatArray:
        fitted = np.empty((2, yields.size))
        level = model_yields(vector.copy(), likelihood.design, likelihood.settings, 0, fitted)
        return np.append(level, fitted[0])

    def draws(vectors: FloatArray) -> dict[str, FloatArray]:
        values = np.apply_along_axis(evaluate, -1, vectors)
        return {
            "initial_rate": vectors[..., 0],
            "reversion": vectors[..., 2],
            # The normal approximation around a maximum can cross CIR's bound.
            "level": np.maximum(values[..., 0], 0.0) if cir else values[..., 0],
            "volatility": vectors[..., 3],
            "curve_error": vectors[..., 4],
            "fitted_yield": values[..., 1:],
        }

    starts = [
        {"reversion": reversion, "volatility": share * usual}
        for reversion in (0.03, 0.2, 1.0, 5.0)
        for share in (0.5, 3.0)
    ]
    quoted = (
        f"par yields of bonds with {frequency} coupons a year"
        if kind == "par"
        else "zero-coupon yields, continuously compounded (for par yields, give --curve par)"
    )
    notes = (
        f"The curve is read as {quoted}.",
        "One curve cannot tell jumps or regimes from diffusion, so they are not estimated. It "
        "shows the volatility only through its convexity, so that rests partly on the prior.",
    )
    parameterisation = Parameterisation(free, lambda p: [p[each.name] for each in free], starts)
    return RatesProblem(likelihood, parameterisation, draws, notes=notes)


def with_exact_match(found: Draws) -> Draws:
    """Put back a maximum whose only fault is that the quotes' error is at its floor."""
    if not found.degenerate:
        return found
    best, points = found.modes[0].point, found.points.copy()
    low, high = np.quantile(points[0], [0.05, 0.95], axis=0)
    exact = found.parameterisation.values(best)["curve_error"] < 1.01 * BASIS_POINT
    if not exact or np.any((best < low)[:-1] | (best > high)[:-1]):
        return found
    points[0, 0, :-1] = best[:-1]
    note = (
        "Each mean is the maximum-likelihood value, which matches the quotes to within a basis "
        "point. curve_error and the rough intervals come from the posterior's mode."
    )
    return replace(found, points=points, notes=(note,), warnings=(), degenerate=False)


def _usual_volatility(curve: Curve, model: str) -> float:
    """That at which the rate moves by a point a year."""
    return 0.01 / math.sqrt(float(curve.yields.mean())) if model == "cir" else 0.01


def curve_warnings(curve: Curve, model: str, errors: FloatArray, volatility: float) -> list[str]:
    """`errors` are those of the fitted yields, in basis points."""
    warnings, worst = [], int(np.abs(errors).argmax())
    if (error := np.sqrt(np.mean(errors**2))) > _POOR_FIT_BP:
        warnings.append(
            f"The model misses the curve by {error:.0f} basis points (root mean square), and by "
            f"{abs(errors[worst]):.0f} at {curve.maturities[worst]:.3g} years, so its bond prices "
            "differ from the market's by as much. To match it exactly, price with --market-curve."
        )
    if (points := volatility / _usual_volatility(curve, model)) > 8:
        warnings.append(
            f"The fit follows the curve by letting the rate move {points:.0f} points a year, far "
            "more than rates do. Trust it only within the quoted maturities. The search stops at "
            "10, unless a prior for volatility lifts that."
        )
    return warnings
