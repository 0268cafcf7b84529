"""The claims that have occurred and are not yet in the file, and when to doubt that figure."""

import math

import numpy as np
from numpy.typing import NDArray

from calib.fitting.arrivals.delays import DelayLaw
from calib.reading.claims import Claims
from calib.sources.estimate import Estimate
from calib.wording import percent, span
from likelihoods.calendar import Calendar, calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.process import Process
from likelihoods.processes import CrossExcitation

_MOST_DRAWS = 500
_COUNTS = 20_000
_CLEAR, _MATERIAL = 3.0, 0.15
_MANY_SLOW = 0.03


def unreported(
    law: DelayLaw,
    process: Process,
    calendar: Calendar,
    coefficients: FloatArray,
    rng: np.random.Generator,
) -> Estimate:
    """The number of unreported claims, over the posterior and the count's own noise.

    `process` is the central fit, which says how claims cluster. `calendar` holds `law.term`, and
    `coefficients` has a row for each draw.
    """
    term, seen_claims = law.term, law.delays.size
    coefficients = coefficients[:: math.ceil(len(coefficients) / _MOST_DRAWS)]
    edges = calendar.panels(float(law.edges[-1]))
    rows = calendar.quadrature(edges)
    firsts = np.searchsorted(edges, term.starts - 1e-12) * (len(rows) // (edges.size - 1))
    seen = np.array([np.add.reduceat(calendar_weights(rows, c), firsts) for c in coefficients])
    own = coefficients[:, [calendar.names.index(name) for name in term.names]]
    fitted = term.log_share + own @ term.doubts.T
    occurred = seen / seen.sum(axis=1, keepdims=True) * seen_claims / np.exp(fitted)
    minor = rng.standard_normal((len(own), law.minor_doubts.shape[1])) @ law.minor_doubts.T
    missing = -np.expm1(fitted + minor)
    means = np.maximum((occurred * missing).sum(axis=1), 1e-9)

    # Two claims of a cluster are both missing with the square of one's chance.
    clustering = _dispersion(process, term.span(float(law.edges[-1]))) - 1
    extra = clustering * (occurred * missing**2).sum(axis=1)
    extra += means**2 * (1 + clustering) / seen_claims
    size = (math.ceil(_COUNTS / means.size), means.size)
    return Estimate.of(rng.poisson(rng.gamma(means**2 / extra, extra / means, size)))


def _dispersion(process: Process, years: float) -> float:
    """The variance of the count in so many years, over its mean."""
    if process.model == "poisson":
        return 1.0
    if isinstance(process, CrossExcitation):
        return float(process.long_run_covariance().sum() / process.long_run_rate())
    if process.dynamics() is None:
        return float((1 - process.vector()[1]) ** -2)
    from pricing.risk import Risk
    from pricing.scenario import Scenario
    from pricing.transform.counts import count_moments

    mean, variance = count_moments(Risk(process), Scenario(years))
    return max(variance / mean, 1.0)


def delay_remarks(law: DelayLaw, claims: Claims) -> tuple[list[str], list[str]]:
    """The notes and the warnings on the delays."""
    half, most = (span(law.years_to_report(share)) for share in (0.5, 0.95))
    note = (
        f"Half of the claims are reported within {half}, and 95% within {most}. The claim rate "
        "allows for those not yet reported, but not for delays longer than the file can show."
    )
    warnings = []
    slow = -math.expm1(law.log_share(law.reach[:1] // 2)[0])
    if slow > _MANY_SLOW:
        warnings.append(
            f"About {percent(slow)} of claims take more than half of the file's span to be "
            "reported, so others probably take longer than all of it. Those cannot be seen, and "
            "the claim rate and the unreported claims are too low by their share."
        )
    if speed := _speed(law, claims.times > np.median(claims.times)):
        way, cost = ("sooner", "high") if speed > 0 else ("later", "low")
        warnings.append(
            f"Recent claims are reported {way} than early ones were. One distribution of delays "
            f"serves both, so the unreported claims and the latest claim rate may be too {cost}. A "
            "later --start would follow today's delays."
        )
    amounts = claims.amounts
    if amounts is not None and (speed := _speed(law, amounts > np.quantile(amounts, 0.8))):
        warnings.append(
            f"Large claims are reported {'sooner' if speed > 0 else 'later'} than small ones, but "
            "the unreported claims are taken to be of the usual sizes. For a high layer, fit "
            "with a higher --threshold."
        )
    return [note], warnings


def _speed(law: DelayLaw, chosen: NDArray[np.bool_]) -> int:
    """1 if the `chosen` claims are clearly reported sooner than the rest, −1 if later, else 0.

    This is the log-rank test, in reversed time.
    """
    (arrived, at_risk), (own, own_at_risk) = law.experience(), law.experience(chosen)
    share = own_at_risk / np.maximum(at_risk, 1)
    gap, variance = own.sum() - arrived @ share, arrived @ (share * (1 - share))
    clear = abs(gap) > max(_CLEAR * math.sqrt(variance), _MATERIAL * variance, 1.0)
    return -int(np.sign(gap)) if clear else 0
