"""`calib.fit`: from claims to a `Fit`, choosing whatever is left to "auto"."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.arrivals.calendar_terms import named_terms
from calib.fitting.arrivals.data import MOMENTS, ArrivalData, gather
from calib.fitting.arrivals.fitting import Arrivals, fit_arrivals
from calib.fitting.arrivals.models import MODELS
from calib.fitting.comparison import rank
from calib.fitting.screening import Screening, screen
from calib.fitting.sizes.fitting import Sizes, fit_sizes, plan_sizes
from calib.inference.diagnostics import sampling_warnings, summarise
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.fit import Fit
from likelihoods.checks import one_of, whole
from likelihoods.errors import InputError
from likelihoods.observations import Days, Times

_FEWEST_CLAIMS = 5
_FEWEST_TO_CHOOSE = 20
_MOST_REGIMES = 5


def fit(
    claims: Claims,
    *,
    model: str = "auto",
    severity: str | None = "auto",
    calendar: str | Iterable[str] | None = "auto",
    method: str = "nuts",
    seed: int = 0,
    draws: int | None = None,
    chains: int = 4,
    priors: Mapping[str, str] | None = None,
    regimes: int = 2,
    splice: float | None = None,
    bands: int | None = None,
    spread: bool | None = None,
    progress: bool = True,
) -> Fit:
    """Fit a model of arrivals, and a law of sizes, to claims.

    `model` is poisson, hawkes, shot-noise, dcp, regime (with `regimes`), mmpp (regimes alone),
    power-law, or auto: the simplest that the data cannot tell from the best. `severity` is
    exponential, gamma, weibull, lognormal, gpd, spliced (at `splice`), markov (in `bands`), none
    or auto. `calendar` names any of trend, season and weekday, or is none or auto.

    `method` is nuts, mle (quick, and without PyMC) or moments (NUTS on binned counts). `draws` is
    for each of the `chains`: by default 500, or 1,000 if those mix badly. `priors` maps free
    parameters to laws, as in `{"branching": "beta(2, 8)"}`. Dated claims are fitted by their exact
    daily counts, unless `spread` is true, or is None and spreading is both needed and harmless.
    """
    if not isinstance(claims, Claims):
        raise InputError(
            "fit takes claims: read the file or DataFrame with calib.read_claims first"
        )
    settings = Settings(method, seed, draws, chains, {} if priors is None else priors, progress)
    regimes = whole("regimes", regimes, 2, _MOST_REGIMES)
    terms = named_terms(calendar)
    models = _candidates(claims, one_of("model", model, [*MODELS, "auto"]), method)
    plan = plan_sizes(claims, severity, splice, bands, settings.priors)
    data = gather(claims, models, terms, settings, regimes, spread)
    if data.basis == MOMENTS:
        models = [MODELS[name].by_moments or name for name in models if MODELS[name].binned]
        settings = replace(settings, method="mle" if method == "mle" else MOMENTS)
    problems = {name: data.parameterisation(name) for name in models}
    _check_enough(claims, models[-1] if model != "auto" else models[0], problems)
    settings.check_priors([*problems.values(), *plan.parameterisations()])

    screening = screen(data, models, settings) if model == "auto" and models[1:] else None
    if not screening:
        data.problem(models[-1])  # Data beyond a model's reach are refused before any sampling.
    peaks: Mapping[str, Any] = screening.peaks if screening else dict.fromkeys(models)
    sizes = fit_sizes(claims, plan, bands, settings)
    keywords = {
        "model": model,
        "severity": severity or "none",
        "calendar": "auto" if terms is None else ",".join(terms) or "none",
        "method": method,
        "seed": settings.seed,
        "draws": settings.draws,
        "chains": settings.chains,
        "priors": dict(settings.priors),
        "regimes": regimes,
        "splice": None if splice is None else float(splice),
        "bands": None if bands is None else int(bands),
        "spread": None if spread is None else bool(spread),
    }
    fits = [
        _assemble(data, fit_arrivals(data, name, settings, starts), sizes, settings, keywords)
        for name, starts in peaks.items()
    ]
    return _choose(fits, model, screening)


def _candidates(claims: Claims, model: str, method: str) -> list[str]:
    """Poisson, then the model asked for or all that "auto" may try, from the simplest."""
    if len(claims) < _FEWEST_CLAIMS:
        raise InputError(
            f"there are too few claims to fit: {len(claims)}, and at least {_FEWEST_CLAIMS} are "
            "needed. Widen the window or lower the threshold"
        )
    observed = claims.observed()
    binned = method == MOMENTS or not isinstance(observed, Times | Days)
    if model != "auto":
        if binned and not MODELS[model].binned:
            raise InputError(f"the {model} model cannot be fitted to counts or by moments")
        return list(dict.fromkeys(["poisson", model]))
    if len(claims) < _FEWEST_TO_CHOOSE:
        return ["poisson"]
    exact = isinstance(observed, Times) and not binned
    usable = [name for name, m in MODELS.items() if exact or (m.binned if binned else m.daily)]
    usable = [name for name in usable if MODELS[name].automatic]
    return sorted(usable, key=lambda name: MODELS[name].rank)


def _check_enough(claims: Claims, model: str, problems: Mapping[str, Any]) -> None:
    if len(claims) < (needed := 2 * len(problems[model].free)):
        raise InputError(
            f"there are too few claims to fit the {model} model with these calendar terms: "
            f"{len(claims)}, and at least {needed} are needed. Try a simpler model"
        )


def _assemble(
    data: ArrivalData, arrivals: Arrivals, sizes: Sizes, settings: Settings, keywords: dict
) -> Fit:
    """Pair each draw of the arrivals with one of the sizes, which are independent of them."""
    length = arrivals.draws.points.shape[1]
    named = arrivals.named | {name: _thinned(each, length) for name, each in sizes.named.items()}
    groups = {"posterior": _posterior(named), **arrivals.groups}
    divergences = 0
    if arrivals.draws.sampled:
        diverging = groups["sample_stats"]["diverging"]
        if sizes.diverging is not None:
            diverging = diverging | _thinned(sizes.diverging, length)
        groups["sample_stats"] = groups["sample_stats"].assign(diverging=diverging)
        divergences = int(diverging.sum())
    if data.basis == "spread times":
        assert isinstance(data.observed, Times)
        groups["spread"] = xr.Dataset({"time": ("claim", data.observed.times)})

    parameters = summarise(named, sampled=arrivals.draws.sampled)
    claims = data.claims
    doubts = [*arrivals.warnings, *sizes.warnings, *sampling_warnings(parameters, divergences)]
    record = arrivals.record | {
        "method": settings.method,
        "severity": sizes.record,
        "settings": keywords,
        "priors": arrivals.draws.priors | sizes.priors,
        "parameters": {name: each.to_dict() for name, each in parameters.items()},
        "divergences": divergences,
        "notes": [*claims.notes, *data.notes, *sizes.notes, *arrivals.draws.notes],
        "warnings": [*claims.warnings, *data.warnings, *doubts],
    }
    return Fit(xr.DataTree.from_dict({k: _indexed(g) for k, g in groups.items()}), claims, record)


def _thinned(draws: np.ndarray, length: int) -> np.ndarray:
    return draws[:, :: draws.shape[1] // length]


def _posterior(named: Mapping[str, np.ndarray]) -> xr.Dataset:
    def dims(name: str, values: np.ndarray) -> tuple[str, ...]:
        kind = "band" if name.startswith("severity_") else "regime"
        return ("chain", "draw", kind, f"next_{kind}")[: values.ndim]

    return xr.Dataset({name: (dims(name, values), values) for name, values in named.items()})


def _indexed(group: xr.Dataset) -> xr.Dataset:
    """ArviZ selects by label, so each dimension needs some."""
    bare = [dim for dim in group.dims if dim not in group.coords and dim != "claim"]
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in bare})


def _choose(fits: list[Fit], model: str, screening: Screening | None) -> Fit:
    """The fit asked for, or the one that "auto" chooses, with the others as its alternatives."""
    comparison = rank(fits) if screening or fits[1:] else None
    wanted = fits[-1].model if model != "auto" or not comparison else comparison.choice
    chosen = next(each for each in fits if each.model == wanted)
    notes, warnings = [], []
    if screening and comparison:
        comparison = replace(comparison, screened=screening.rows)
        if dropped := [row.model for row in screening.rows if not row.fitted]:
            reason = f"By maximum likelihood, {_listed(dropped)} could not win."
            comparison = replace(comparison, reason=f"{comparison.reason} {reason}")
        notes, warnings = [comparison.reason], [*screening.warnings, *comparison.warnings]
    elif model == "auto":
        notes = [
            f"With under {_FEWEST_TO_CHOOSE} claims no clustering can be shown: this is Poisson."
        ]
    elif comparison and comparison.choice != wanted:
        notes = [f"The {model} model forecasts these claims no better than Poisson, within error."]
    record = chosen._record | {
        "notes": [*chosen.notes, *notes],
        "warnings": [*chosen.warnings, *warnings],
    }
    others = tuple(each for each in fits if each is not chosen)
    return Fit(chosen.idata, chosen.claims, record, others, comparison)


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if names[1:] else names)
