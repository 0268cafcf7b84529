"""`calib.fit_rates`."""

from collections.abc import Mapping
from typing import Any

from calib.fitting.rates.specification import specify_rates
from calib.sources.rates_fit import RatesFit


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
