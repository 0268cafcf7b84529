"""Maximum-likelihood fits of the size laws, and the choice among them with care for the tail."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from calib.fitting.sizes.models import Amounts, named_families, size_parameters
from calib.inference.engine import maximise
from calib.inference.parameterisation import Parameterisation
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.severity import FAMILIES, Gpd, Lognormal, Severity, Weibull

_FEWEST_TO_SPLICE = 100
_FEWEST_EACH_SIDE = 10
_TAIL_NATS = 4.0
_TIE_NATS = 2.0
_SPIKE = 1e-3


@dataclass(frozen=True, eq=False)
class Trial:
    """`score` is the maximum log-likelihood less the number of parameters. `tail` is the censored
    log-likelihood (Diks, Panchenko and van Dijk 2011): of the large claims, and the others' number.
    """

    law: Severity
    score: float
    tail: float


def default_splice(values: np.ndarray) -> float:
    """The size that 2.5·√n claims exceed, so that the tail grows more slowly than the book."""
    large = min(round(2.5 * math.sqrt(values.size)), values.size // 2)
    ordered = np.sort(values)
    splice = ordered[-large - 1]
    # Claims heaped at a policy limit would leave nothing above.
    return float(splice if splice < ordered[-1] else ordered[ordered < ordered[-1]][-1])


def fixed_fields(family: str, threshold: float, splice: float) -> dict[str, float]:
    """The fields of a law that are set, not fitted."""
    names = {field.name for field in dataclasses.fields(FAMILIES[family])}  # type: ignore[arg-type]
    return {k: v for k, v in {"threshold": threshold, "splice": splice}.items() if k in names}


def size_problem(family: str, amounts: Amounts) -> tuple[Likelihood, Parameterisation]:
    """The truncated likelihood of a family, and its free parameters."""
    values = amounts.values
    if values.min() <= 0 and family not in ("exponential", "gpd"):
        raise InputError(f"{family} sizes cannot be zero: leave those claims out with --threshold")
    large = int((values > amounts.splice).sum())
    if family == "spliced" and min(large, values.size - large) < _FEWEST_EACH_SIDE:
        raise InputError(
            f"spliced sizes need {_FEWEST_EACH_SIDE} claims on each side of the splice, and there "
            f"are {values.size - large} below it and {large} above"
        )
    parameterisation = size_parameters(family, amounts)
    example = _law(family, amounts, parameterisation.vectors(parameterisation.point({})))
    return example.likelihood(values, amounts.capped), parameterisation


def try_family(family: str, amounts: Amounts) -> Trial:
    likelihood, parameterisation = size_problem(family, amounts)
    mode = maximise(likelihood, parameterisation)[0]
    law = _law(family, amounts, parameterisation.vectors(mode.point))
    _check_not_spike(law, amounts)
    return Trial(law, mode.value - mode.point.size, _tail_loglik(law, amounts))


def check_family(family: str, amounts: Amounts) -> None:
    """Refuse a family that these amounts rule out, or whose very posterior is degenerate."""
    likelihood, parameterisation = size_problem(family, amounts)
    if family == "gpd" and (amounts.values == amounts.threshold).sum() > 1:
        peak = maximise(likelihood, parameterisation, with_prior=True)[0]
        _check_not_spike(_law(family, amounts, parameterisation.vectors(peak.point)), amounts)


def _check_not_spike(law: Severity, amounts: Amounts) -> None:
    """Claims exactly at the threshold make a Pareto likelihood infinite as the scale nears 0."""
    excess = amounts.values - amounts.threshold
    if isinstance(law, Gpd) and law.scale < _SPIKE * np.median(excess[excess > 0]):
        raise InputError(
            f"gpd sizes cannot be fitted, as {(excess == 0).sum():,} of the claims are exactly at "
            "the threshold: use the severity auto, or a higher threshold"
        )


@np.errstate(divide="ignore")
def _tail_loglik(law: Severity, amounts: Amounts) -> float:
    large = amounts.values[amounts.values > amounts.splice]
    small = amounts.values.size - large.size
    high = amounts.capped[amounts.capped >= amounts.splice]
    above = law.log_density(large).sum() + np.log(law.survival(high)).sum()
    if high.size < amounts.capped.size:
        # Limits below the splice hide how many claims were small, so only the large are scored.
        return float(above - (large.size + high.size) * np.log(law.survival(amounts.splice)))
    return float(above + small * np.log1p(-law.survival(amounts.splice)))


def choose_family(amounts: Amounts) -> tuple[str, str]:
    """The family with the best AIC among those that fit the largest claims, and the reason."""
    trials = _trials(amounts)
    best_tail = max(trial.tail for trial in trials.values())
    fitting = {name: t for name, t in trials.items() if t.tail >= best_tail - _TAIL_NATS} or trials
    best = max(trial.score for trial in fitting.values())
    close = [name for name, trial in fitting.items() if trial.score >= best - _TIE_NATS]
    family = min(close, key=lambda name: _tie_break(trials[name]))
    large = int((amounts.values > amounts.splice).sum())
    reason = (
        f"Claim sizes are {family}, chosen by AIC among the distributions that fit the largest "
        f"{large}."
    )
    if rivals := [name for name in close if name != family]:
        reason += (
            f" About as good: {', '.join(rivals)}. High layers may price differently by those."
        )
    return family, reason


def _tie_break(trial: Trial) -> tuple[int, float]:
    """The simplest first. Then the tail counts twice, and a Pareto tail has a slight edge."""
    doubt = 0.5 * math.isfinite(trial.law.tail_index) - _TIE_NATS * _imitates_pareto(trial.law)
    return len(trial.law.fitted), -(trial.score + trial.tail + doubt)


def _imitates_pareto(law: Severity) -> bool:
    """Whether the law fits only by putting nine claims in ten below the threshold, unseen.

    Such a law matches Pareto claims as far as they go, yet can halve the price of a higher layer.
    """
    if not isinstance(law, Weibull | Lognormal):
        return False
    return bool(dataclasses.replace(law, threshold=0.0).survival(law.threshold) < 0.1)


def tail_warnings(family: str, amounts: Amounts) -> list[str]:
    """A warning if another family fits the largest claims far better than this one."""
    trials = _trials(amounts, family)
    better = max(trials, key=lambda name: trials[name].tail)
    if family not in trials or trials[better].tail - trials[family].tail < 1.5 * _TAIL_NATS:
        return []
    return [
        f"The {family} distribution fits the largest claims poorly, and {better} fits them far "
        "better. Prices of high layers may be far off: the severity auto does not rest on one "
        "family."
    ]


def _trials(amounts: Amounts, *also: str) -> dict[str, Trial]:
    trials = {}
    for family in dict.fromkeys([*named_families(), *also]):
        if family != "spliced" or amounts.values.size >= _FEWEST_TO_SPLICE:
            # A family that these amounts rule out is simply no candidate.
            with contextlib.suppress(InputError):
                trials[family] = try_family(family, amounts)
    return trials


def _law(family: str, amounts: Amounts, vector: np.ndarray) -> Severity:
    fitted = dict(zip(FAMILIES[family].fitted, vector.tolist(), strict=True))
    return FAMILIES[family](**fitted, **fixed_fields(family, amounts.threshold, amounts.splice))
