"""One fit of a whole account: its arrivals, and how its claims divide among its lines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from calib.fitting.arrivals.line_models import LINE_MODELS
from calib.fitting.lines import excitation
from calib.fitting.lines.excitation import CROSS, MOST_EXCITING, MOST_POOLED, SHARED
from calib.fitting.lines.shares import Shares, fit_shares
from calib.fitting.lines.sizes import SizesByLine, sizes_by_line, storm_odds
from calib.fitting.sizes.fitting import SizePlan, fit_sizes, plan_sizes
from calib.fitting.storms.choice import evident_reason, unmatched_reason
from calib.fitting.storms.fitting import without_storms
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.blocks import indexed
from calib.sources.fit import Fit
from calib.sources.lines import DEPENDENCE, part_seeds
from calib.sources.record import LinesRecord
from calib.sources.source import DEFAULT_DRAWS
from calib.wording import figure
from likelihoods.errors import InputError
from likelihoods.lines.sizes import PastParts
from likelihoods.observations import Days, Times

if TYPE_CHECKING:
    from calib.fitting.specification import Specification

MOST_LINES, MOST_PARTS = 60, 20
_FEWEST_TO_COMPARE = 50
# Each draw of each line's sizes is a piece of work in every price.
_LINE_DRAWS, _FEWEST_DRAWS = 5000, 100


def check_lines(claims: Claims, model: str, sizes: SizePlan) -> None:
    """Refuse, before any work, what cannot be fitted to these lines."""
    count, labelled = len(claims.lines), claims.line is not None
    if model in LINE_MODELS and not labelled:
        raise InputError(f"the {model} model needs one line for each claim, from --line-column")
    if labelled and model in (*LINE_MODELS, "hawkes") and not excitation.fits_a_matrix(claims):
        raise InputError(
            f"the {model} model takes at most {MOST_EXCITING} lines, and there are {count:,}. Thin "
            f"ones count as one only if they hold under {MOST_POOLED:.0%} of the claims: group "
            "the lines in the file, keep some with --where, or leave the model to auto"
        )
    if count > (most := MOST_LINES if labelled else MOST_PARTS):
        kind = "lines" if labelled else "lines that share claims"
        raise InputError(
            f"a fit takes at most {most} {kind}, and there are {count:,}: group them in the file, "
            "or keep some with --where"
        )
    if count and sizes.markov:
        raise InputError(
            "markov sizes, which amounts of very few values also get, cannot be divided among "
            "lines: choose another severity, or fit each line alone with --by"
        )


def refuse_lines(claims: Claims, use: str) -> None:
    """A PyMC model describes one line."""
    if claims.lines[1:]:
        raise InputError(
            f"{use}() takes claims of one line, so read them without --line-column or "
            "--line-columns. For lines in a model of your own, see distributions.CrossExcitation"
        )


def fit_account(spec: Specification, settings: Settings, keywords: dict[str, Any]) -> Fit:
    """The fit that `spec` asks for, of claims that have lines."""
    claims, model = spec.claims, spec.model
    if claims.line is None:
        return _in_parts(_as_one(spec, settings))
    if model == "hawkes" and claims.lines[1:]:
        model = CROSS
    if model in LINE_MODELS and settings.method == "moments":
        raise InputError(f"the {model} model of several lines cannot be fitted by moments")
    shares, total, scores = fit_shares(claims, np.ones(len(claims), bool)), None, None
    compares = model == "auto" and _comparable(spec, settings)
    if compares or model in LINE_MODELS:
        data = excitation.line_data(claims, shares, spec.terms, spec.spread, settings)
        if compares:
            settings.announce("Comparing the ways in which the lines may be linked…")
            model, scores, mode = excitation.compared(data, shares, settings)
            marks = excitation.pools_of(claims).argmax(axis=1)[claims.line]
            if model != SHARED and spec._found and unmatched_reason(data, model, mode, marks):
                total = _as_one(spec, settings)
        if model != SHARED and not (total and total.model == "storms"):
            settings.check_priors([data.parameterisation(model), *spec.sizes.parameterisations()])
            sizes = fit_sizes(claims, spec.sizes, settings)
            fit = excitation.fit_excitation(data, model, sizes, settings, keywords)
            fit = without_storms(fit, None, ["--largest-storm"] * (spec.largest_storm is not None))
            return _by_line(spec, fit, model, shares, settings, scores)
    total = total or _as_one(spec, settings)
    if total.storm_of is None:
        return _by_line(spec, total, SHARED, shares, settings, scores)
    return _by_line(spec, total, "storms", fit_shares(claims, total.storm_of < 0), settings)


def _as_one(spec: Specification, settings: Settings) -> Fit:
    return replace(spec, as_one=True)._fit(settings)


def _comparable(spec: Specification, settings: Settings) -> bool:
    """Whether "auto" tries lines that excite each other."""
    claims = spec.claims
    observed = claims.observed()
    timed = isinstance(observed, Times) or (isinstance(observed, Days) and spec.spread is not False)
    enough = len(claims) >= _FEWEST_TO_COMPARE and len(claims.lines) > 1
    if not (timed and enough and excitation.fits_a_matrix(claims)) or settings.method == "moments":
        return False
    if spec._found and claims.amounts is not None and claims.line is not None:
        # Bursts of a line whose claims are always large are no sign of storms.
        logs = np.bincount(claims.line, np.log(claims.amounts)) / np.bincount(claims.line).clip(1)
        claims = replace(claims, amounts=claims.amounts / np.exp(logs)[claims.line])
    return not (spec._found and evident_reason(claims, spec._found))


def _draws(fit: Fit, lines: int) -> int:
    sizes = fit.group("posterior").sizes
    affordable = max(_LINE_DRAWS // lines, _FEWEST_DRAWS)
    return min(sizes["chain"] * sizes["draw"], DEFAULT_DRAWS, affordable)


def _in_parts(total: Fit) -> Fit:
    claims = total.claims
    past = PastParts(claims.line_shares if claims.parts is None else claims.parts)  # type: ignore[arg-type]
    seeds = part_seeds(total, np.arange(_draws(total, 1)))
    costs = np.array([past.sizes @ past.shares[past.resampled(seed)] for seed in seeds])
    shares: dict[str, Any] = {"share": (("draw", "line"), costs / costs.sum(axis=1, keepdims=True))}
    return _amended(total, "parts", SizesByLine([None] * len(claims.lines), shares), None, [])


def _by_line(
    spec: Specification,
    fit: Fit,
    dependence: str,
    shares: Shares,
    settings: Settings,
    scores: dict[str, float] | None = None,
) -> Fit:
    def plan(claims: Claims, priors: Mapping[str, str]) -> SizePlan:
        return plan_sizes(claims, spec.severity, spec.splice, spec.bands, priors)

    settings.announce("Fitting each line's sizes…")
    count = len(fit.claims.lines)
    draws = _draws(fit, count)
    sizes = sizes_by_line(fit, plan, settings, draws)
    drawn = shares.draw(settings.rng("line shares"), draws)
    if fit.maximum_first:
        drawn[0] = shares.future
    sizes.variables["share"] = ("draw", "line"), drawn
    if dependence == "storms" and fit.severity and count > 1:
        odds = storm_odds(fit, shares.future, settings)
        sizes.variables["storm_odds"] = ("draw", "line"), np.tile(odds, (draws, 1))
    if dependence in LINE_MODELS:
        # The baselines hold the uncertainty of a share that stands still.
        future = drawn if shares.half_life else np.tile(shares.future, (draws, 1))
        pools = excitation.pools_of(fit.claims)
        factors = future @ pools / (shares.average @ pools)
        sizes.variables["baseline_factor"] = ("draw", "matrix_line"), factors
    notes = []
    if shares.half_life:
        notes.append(
            "The lines' shares of the claims drift, so recent claims count for more: half as much "
            f"after {figure(shares.half_life, 2)} years."
        )
    if spec.model == "auto" and dependence == SHARED and count > 1 and not scores:
        notes.append(
            "Whether lines excite each other was not tested. That needs at most "
            f"{MOST_EXCITING} lines, and {_FEWEST_TO_COMPARE} claims with dates or times."
        )
    if draws < _draws(fit, 1):
        notes.append(f"With so many lines, prices use at most {draws:,} draws.")
    return _amended(fit, dependence, sizes, scores, notes)


def _amended(
    fit: Fit,
    dependence: str,
    sizes: SizesByLine,
    scores: dict[str, float] | None,
    notes: list[str],
) -> Fit:
    """The fit and each of its alternatives, with the lines."""
    variables = {k: (("chain", *dims), each[None]) for k, (dims, each) in sizes.variables.items()}
    group = {"lines": indexed(xr.Dataset(variables, {"line": list(fit.claims.lines)}))}
    own = excitation.exciting_lines(fit.claims) if dependence in LINE_MODELS else None
    record = LinesRecord(dependence=dependence, sizes=sizes.records, scores=scores, exciting=own)
    notes = [f"{DEPENDENCE[dependence]}.", *notes, *sizes.notes] if fit.claims.lines[1:] else []
    others = tuple(each.amended(group, lines=record) for each in fit.alternatives)
    remarks = {"notes": [*fit.notes, *notes], "warnings": [*fit.warnings, *sizes.warnings]}
    return replace(fit.amended(group, lines=record, **remarks), alternatives=others)
