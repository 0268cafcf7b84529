"""What is to be fitted, and `calib.fit`, which fits it, choosing whatever is left to "auto"."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from calib.fitting.arrivals.calendar_terms import named_terms
from calib.fitting.arrivals.data import MOMENTS, ArrivalData, gather
from calib.fitting.arrivals.fitting import draw_arrivals
from calib.fitting.arrivals.models import MODELS
from calib.fitting.assembly import assemble
from calib.fitting.averaging import FEWEST_TO_CHOOSE, choose
from calib.fitting.candidates import candidates, check_enough
from calib.fitting.development.ultimates import DevelopmentOptions, developed, with_account
from calib.fitting.lines.fitting import check_lines, fit_account, refuse_lines
from calib.fitting.screening import screen
from calib.fitting.sizes.fitting import Sizes, fit_sizes
from calib.fitting.sizes.plan import SizePlan, plan_sizes
from calib.fitting.sizes.threshold import settle_threshold
from calib.fitting.storms import choice
from calib.fitting.storms import fitting as storms
from calib.fitting.storms.finding import FoundStorms, find_storms, has_days
from calib.fitting.storms.parts import StormParts, is_storm_prior
from calib.inference.engine import Draws, NeedsNutsError
from calib.inference.pytensor_folder import ensure_pytensor_folder
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.remark import idle
from calib.sources.fit import Fit
from likelihoods.checks import one_of, whole
from likelihoods.errors import InputError
from likelihoods.processes.storms import MOST_IN_A_STORM

if TYPE_CHECKING:
    import pymc as pm

_MOST_REGIMES = 5


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """Claims, with the model that is to be fitted to them. Make one with `calib.specify`.

    `terms` is None where the calendar is left to "auto". If `as_one`, lines play no part.
    """

    claims: Claims
    model: str
    severity: str
    terms: tuple[str, ...] | None
    priors: Mapping[str, str]
    regimes: int
    splice: float | None
    bands: int | None
    spread: bool | None
    sizes: SizePlan
    largest_storm: int | None = None
    develop: bool | None = None
    as_one: bool = False

    def __repr__(self) -> str:
        return (
            f"<Specification for {len(self.claims):,} claims: {self.model}, {self.severity} sizes>"
        )

    def fit(
        self,
        *,
        method: str = "nuts",
        seed: int = 0,
        draws: int | None = None,
        chains: int = 4,
        progress: bool = True,
    ) -> Fit:
        """Fit by the fast path. The keywords and the result are those of `calib.fit`."""
        settings = Settings(method, seed, draws, chains, self.priors, progress)
        fit, notes = self._fit(settings), list(self._idle_notes(settings))
        return fit.amended(notes=[*fit.notes, *notes]) if notes else fit

    def _idle_notes(self, settings: Settings) -> Iterator[str]:
        if self.regimes != 2 and self.model not in ("regime", "mmpp", "auto"):
            yield idle("--regimes", f"the {self.model} model has none")
        if self.spread is not None and self.model == "poisson":
            yield idle("--spread", "Poisson claims may fall anywhere in their day")
        if settings.chains != 4 and settings.method == "mle":
            yield idle("--chains", "maximum likelihood runs none")

    def _fit(self, settings: Settings) -> Fit:
        keywords, method = self._keywords(settings), settings.method
        if self.claims.lines and not self.as_one:
            return fit_account(self, settings, keywords)
        if self.model == "storms" and method == MOMENTS:
            raise InputError("the storms model cannot be fitted by moments: it needs no such help")
        found = None if method == MOMENTS else self._found
        if found and (self.model == "storms" or self._evident_reason):
            return self._storms_fit(settings, keywords, self._evident_reason)
        asked = settings
        data, models, settings = self._prepared(settings)
        screening = screen(data, models, settings) if self.model == "auto" and models[1:] else None
        if found and screening and (why := choice.fitted_reason(data, found, screening, settings)):
            fit = self._storms_fit(asked, keywords, why)
            return fit.amended(warnings=[*fit.warnings, *screening.warnings])
        plans: Mapping[str, Any] = screening.plans if screening else dict.fromkeys(models)
        sizes, fits = fit_sizes(self.claims, self.sizes, settings), []
        for name, plan in plans.items():
            try:
                draws = draw_arrivals(data, name, settings, plan)
            except NeedsNutsError:
                screening = screening and screening.without(name)
            else:
                fits.append(assemble(data, name, draws, sizes, settings, keywords))
        unused = [f"the prior for {name}" for name in self.priors if name not in settings.priors]
        unused += ["--largest-storm"] * (self.largest_storm is not None)
        return storms.without_storms(choose(fits, self.model, screening), found, unused)

    def pymc(self) -> pm.Model:
        """The same model in PyMC, with named variables, their priors and the observed claims.

        Its log density is that of `fit`, up to a constant. With the model "auto", a quick fit
        first chooses one. The observed variables are `counts`, and `amounts` or `transitions`.
        """
        refuse_lines(self.claims, "pymc")
        ensure_pytensor_folder()
        from calib.fitting.pymc_model.claims_model import claims_model

        settings = Settings(priors=self.priors)
        if self._takes_storms:
            from calib.fitting.pymc_model.storms_model import storms_model

            return storms_model(self._storm_parts, settings)
        return claims_model(*self._arrivals, self.sizes, settings, self.claims)

    def from_posterior(
        self,
        trace: Any,
        *,
        names: Mapping[str, Any] | None = None,
        coords: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> Fit:
        """The `Fit` that draws from elsewhere make, which prices, reports and saves as any other.

        `trace` is what `pm.sample` returned, a fit's `idata`, either's posterior, or arrays (chain,
        draw, …) by name. It may be thinned or edited. For a model of your own, `names` maps our
        parameters to your variables' names, to numbers or to `DataArray`s, and `coords` selects
        among its dimensions, as {"portfolio": "fire"} does. Sizes that the trace lacks are fitted
        here. `seed` fixes those, and the level's future paths.
        """
        refuse_lines(self.claims, "from_posterior")
        from calib.fitting.pymc_model.claims_draws import given_draws

        settings = Settings(seed=seed, priors=self.priors)
        if self._takes_storms:
            from calib.fitting.pymc_model.storms_model import given_storm_draws

            parts = given_storm_draws(self._storm_parts, settings, trace, names, coords)
            keywords = self._keywords(settings) | _shape(parts.background)
            return storms.assemble_storms(self._storm_parts, parts, settings, keywords)
        found = given_draws(
            *self._arrivals, self.sizes, settings, trace, names, coords, self.claims
        )
        return self._assembled(*found, seed)

    @cached_property
    def _found(self) -> FoundStorms | None:
        """The storms in the claims, if the storms model may be taken."""
        claims = self.claims
        open_to = (
            self.model == "auto" and claims.members is None and len(claims) >= FEWEST_TO_CHOOSE
        )
        return (
            find_storms(claims)
            if self.model == "storms" or (open_to and has_days(claims))
            else None
        )

    @cached_property
    def _evident_reason(self) -> str | None:
        """Why "auto" takes the storms model before it tries the others, if it does."""
        if self.model != "auto" or self.spread is not None or not self._found:
            return None
        return choice.evident_reason(self.claims, self._found)

    @cached_property
    def _takes_storms(self) -> bool:
        if not self._found:
            return False
        return (
            self.model == "storms" or bool(self._evident_reason) or self._quick_choice == "storms"
        )

    @cached_property
    def _storm_parts(self) -> StormParts:
        assert self._found
        given = self.sizes, self.terms, self.priors, self.largest_storm
        return StormParts.of(self.claims, self._found, *given)

    def _storms_fit(self, settings: Settings, keywords: dict[str, Any], why: str | None) -> Fit:
        parts, sizes = self._storm_parts, fit_sizes(self.claims, self.sizes, settings)
        draws = storms.draw_parts(parts, sizes, settings)
        fit = storms.assemble_storms(parts, draws, settings, keywords)
        return storms.beside_poisson(fit, parts, sizes, settings, why)

    @cached_property
    def _arrivals(self) -> tuple[ArrivalData, str]:
        """The data, and the one model that they are given to. For "auto" a quick fit chooses it."""
        data, models, _ = self._prepared(Settings(priors=self.priors))
        if self.model != "auto" or not models[1:]:
            return data, models[-1]
        chosen = self._quick_choice
        return data, next(
            name for name in models if chosen in (name, name.replace("mmpp", "regime"))
        )

    @cached_property
    def _quick_choice(self) -> str:
        priors = {key: text for key, text in self.priors.items() if not key.startswith("severity_")}
        unsized = replace(self, sizes=SizePlan(None), priors=priors)
        return unsized.fit(method="mle", draws=10, progress=False).model

    def _assembled(self, draws: Draws, sizes: Sizes, seed: int = 0) -> Fit:
        """The fit whose draws were made elsewhere, of the parameters of `_arrivals`."""
        data, name = self._arrivals
        method = MOMENTS if data.basis == MOMENTS else "nuts"
        settings = Settings(method, seed, priors=self.priors)
        return assemble(
            data, name, draws, sizes, settings, self._keywords(settings) | _shape(draws)
        )

    def _prepared(self, settings: Settings) -> tuple[ArrivalData, list[str], Settings]:
        """The data as likelihoods see them, the models to try, and the method that suits."""
        models = candidates(self.claims, self.model, settings.method)
        if self.model in ("auto", "storms"):
            others = {key: text for key, text in self.priors.items() if not is_storm_prior(key)}
            settings = replace(settings, priors=others)
        data = gather(self.claims, models, self.terms, settings, self.regimes, self.spread)
        if data.basis == MOMENTS:
            models = [MODELS[name].by_moments or name for name in models if MODELS[name].binned]
            settings = replace(settings, method="mle" if settings.method == "mle" else MOMENTS)
        problems = {name: data.parameterisation(name) for name in models}
        check_enough(self.claims, models[0] if self.model == "auto" else models[-1], problems)
        settings.check_priors([*problems.values(), *self.sizes.parameterisations()])
        if self.model != "auto":
            data.problem(models[-1])  # Data beyond a model's reach are refused before any sampling.
        return data, models, settings

    def _keywords(self, settings: Settings) -> dict[str, Any]:
        """The keywords of `calib.fit` that make this fit again."""
        return {
            "model": self.model,
            "severity": self.severity,
            "calendar": "auto" if self.terms is None else ",".join(self.terms) or "none",
            **{name: getattr(settings, name) for name in ("method", "seed", "draws", "chains")},
            "priors": dict(self.priors),
            **{name: getattr(self, name) for name in ("regimes", "splice", "bands", "spread")},
            "largest_storm": self.largest_storm,
            "develop": self.develop,
        }


def specify(
    claims: Claims,
    *,
    model: str = "auto",
    severity: str | None = "auto",
    calendar: str | Iterable[str] | None = "auto",
    priors: Mapping[str, str] | None = None,
    regimes: int = 2,
    splice: float | None = None,
    bands: int | None = None,
    spread: bool | None = None,
    largest_storm: int | None = None,
    develop: bool | None = None,
    development_factors: Any = None,
    development_spread: float | None = None,
    development_from: Any = None,
) -> Specification:
    """Describe a model of `claims`, without fitting it yet.

    The keywords are those of `calib.fit` that describe the model. The result's `fit()` is the fast
    path, `pymc()` is the same model in PyMC, and `from_posterior(trace)` makes a `Fit` of draws.
    """
    if not isinstance(claims, Claims):
        raise InputError(
            "fit takes claims: read the file or DataFrame with calib.read_claims first"
        )
    priors = Settings(priors={} if priors is None else priors).priors
    regimes, terms = whole("regimes", regimes, 2, _MOST_REGIMES), named_terms(calendar)
    how = DevelopmentOptions(develop, development_factors, development_spread, development_from)
    claims = with_account(settle_threshold(developed(claims, how)))
    candidates(claims, one_of("model", model, [*MODELS, "storms", "auto"]), "nuts")
    if largest_storm is not None:
        largest_storm = whole("largest_storm", largest_storm, 1, int(MOST_IN_A_STORM))
        if model not in ("storms", "auto"):
            raise InputError(f"--largest-storm goes with the model storms or auto, not {model}")
    if spread and model == "storms":
        raise InputError("the storms model reads whole days, so leave out --spread")
    sizes = plan_sizes(claims, severity, splice, bands, priors)
    check_lines(claims, model, sizes)
    return Specification(
        claims,
        model,
        severity or "none",
        terms,
        dict(priors),
        regimes,
        None if splice is None else float(splice),
        None if bands is None else int(bands),
        None if spread is None else bool(spread),
        sizes,
        largest_storm,
        None if develop is None else bool(develop),
    )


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
    largest_storm: int | None = None,
    develop: bool | None = None,
    development_factors: Any = None,
    development_spread: float | None = None,
    development_from: Any = None,
    progress: bool = True,
) -> Fit:
    """Fit a model of arrivals, and a distribution of sizes, to `claims`, and return the `Fit`.

    `model` is poisson, hawkes, shot-noise, dcp, regime (with `regimes`), mmpp (regimes alone),
    power-law, storms (each of at most `largest_storm` claims), or auto, which shares the draws
    among all that the data allow, and takes storms where the others fail. For claims that each
    have a line, hawkes lets lines excite each other, and independent does not. `severity` is auto
    (averaged tails), best (the one family that fits best), exponential, gamma, weibull, lognormal,
    pareto, gpd, spliced (at `splice`), markov (in `bands`) or none. `calendar` names any of level,
    trend, season and weekday, or is none, or auto: a drifting level, and the patterns that show.

    `method` is nuts (draws from the posterior), mle (quick) or moments (the posterior given binned
    counts). `draws` is for each of the `chains`: by default 500, or 1,000 if those mix badly. The
    same `seed` gives the same fit, and `progress` prints each step. `priors` maps free
    parameters to distributions, as in `{"branching": "beta(2, 8)"}`.

    Dated claims are fitted by their exact daily counts. If `spread` is true they are spread within
    their days instead. By default that is done only where daily counts would be slow.

    Open claims are developed to ultimate if they have enough valuations, unless `develop` is false.
    With too few, give `development_from`, another file or `Claims` that has them, or
    `development_factors` to ultimate by age, as a list or a table, with a `development_spread`.
    """
    specification = specify(
        claims,
        model=model,
        severity=severity,
        calendar=calendar,
        priors=priors,
        regimes=regimes,
        splice=splice,
        bands=bands,
        spread=spread,
        largest_storm=largest_storm,
        develop=develop,
        development_factors=development_factors,
        development_spread=development_spread,
        development_from=development_from,
    )
    return specification.fit(
        method=method, seed=seed, draws=draws, chains=chains, progress=progress
    )


def _shape(draws: Draws) -> dict[str, int]:
    return dict(zip(("chains", "draws"), draws.points.shape, strict=False))
