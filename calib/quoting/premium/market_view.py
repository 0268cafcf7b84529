"""Each layer rated from a risk profile, beside its rate from the claims, and their blend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from calib.quoting.premium.pricer import Pricer
from calib.quoting.premium.quote import Quote
from calib.reading.side_tables.risk_profile import RiskProfile, read_profile
from calib.remark import Remark
from calib.sources.estimate import Estimate
from calib.wording import money, percent
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from pricing.contracts import WHOLE
from pricing.exposure_rating import (
    ExposureCurve,
    SwissRe,
    blend_weights,
    parse_curve,
    premium_in_layer,
)
from pricing.scenario import Scenario

DEFAULT_SD = 0.5
_DISAGREEMENT, _FEWEST_EFFECTIVE = 0.025, 50


@dataclass(frozen=True)
class ExposureRating:
    """The expected loss by `exposure`, by `experience`, and by their `blend`.

    `blended_premium` is the technical premium under the draws as the blend weights them.
    """

    exposure: float
    experience: float
    blend: Estimate
    blended_premium: float

    @classmethod
    def of_tower(cls, layers: Sequence[ExposureRating]) -> ExposureRating:
        """The layers' sum. Its interval takes their errors to move together."""
        exposure, experience, blends, premiums = zip(*map(astuple, layers), strict=True)
        blend = Estimate(*map(sum, zip(*blends, strict=True)))
        return cls(sum(exposure), sum(experience), blend, sum(premiums))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False)
class MarketView:
    """A profile with each band's curve. `sd` is the uncertainty of the logarithm of its rates."""

    profile: RiskProfile
    curves: Sequence[ExposureCurve]
    loss_ratio: float
    sd: float

    @classmethod
    def of(cls, table: Any, curve: str | None, ratio: float | None, sd: float | None) -> MarketView:
        """From the keywords `profile`, `exposure_curve`, `loss_ratio` and `exposure_sd`."""
        if table is None:
            raise InputError("--exposure-curve, --loss-ratio and --exposure-sd need a --profile")
        if ratio is None:
            raise InputError("--profile needs the cedant's expected --loss-ratio, such as 0.6")
        ratio = number("the loss ratio, as a share such as 0.6,", ratio, above=0, below=5)
        sd = number("exposure_sd", DEFAULT_SD if sd is None else sd, at_least=0.01, at_most=3)
        profile = read_profile(table)
        if curve is not None:
            return cls(profile, [parse_curve(curve)] * profile.sizes.size, ratio, sd)
        if profile.c is None:
            raise InputError(
                "the profile has no column c of Swiss Re curves, so give one for all its bands: "
                "--exposure-curve c=3, or riebesell=0.2"
            )
        return cls(profile, [SwissRe(c) for c in profile.c.tolist()], ratio, sd)

    def beside(self, quote: Quote, pricer: Pricer) -> Quote:
        """The quote and its layers, each with its `exposure_rating`."""
        if len({each.lines for each in quote.contracts}) > 1 or any(
            e.net_of for e in quote.contracts
        ):
            raise InputError(
                "a risk profile rates layers on the gross claims of the same lines, so price "
                "each line's layers apart, with its own --profile and none that inures"
            )
        layers = [self._rated(each, pricer) for each in quote.layers or [quote]]
        rated = [each.exposure_rating for each in layers if each.exposure_rating]
        curves = self.curves[0] if len(set(self.curves)) == 1 else "each band's Swiss Re curve"
        note = (
            f"The exposure rate takes {curves}, and a loss ratio of {percent(self.loss_ratio)}. In "
            f"the blend its logarithm has a standard deviation of {self.sd:g} (--exposure-sd)."
        )
        warnings = [*self.profile.remarks.warnings, *(w for each in layers for w in each.warnings)]
        return replace(
            quote,
            exposure_rating=ExposureRating.of_tower(rated),
            layers=tuple(layers) if quote.layers else (),
            notes=(*quote.notes, *self.profile.remarks.notes, Remark(note, "profile")),
            warnings=(*quote.warnings, *warnings),
        )

    def _rated(self, quote: Quote, pricer: Pricer) -> Quote:
        (contract,), (technical,) = quote.contracts, quote.technical
        if contract.per_claim == WHOLE or contract.per_event:
            raise InputError(f"a risk profile rates layers per claim, and not {contract}")
        bands = self.profile.sizes, self.profile.premiums, self.curves
        rate = self.loss_ratio * quote.horizon * premium_in_layer(contract.per_claim, *bands)
        experience, layer = quote.expected_loss.mean, contract.per_claim
        if not rate:
            rating = ExposureRating(0.0, experience, quote.expected_loss, technical.amount)
            said = (
                f"No band of the profile is large enough to reach {layer}, so its blend is its "
                "experience rate. Is the profile in the claims' unit?"
            )
            return replace(quote, exposure_rating=rating, warnings=(*quote.warnings, said))
        bare = _before_terms(quote, pricer)
        weights, above = blend_weights(bare, rate, self.sd)
        blend, whole = (_weighted(each, weights) for each in (quote.draws["expected_loss"], bare))
        exposure = rate * (blend.mean / whole.mean if 0 < whole.mean < np.inf else contract.share)
        premium = replace(technical, weights=weights).amount
        rating = ExposureRating(exposure, experience, blend, premium)
        doubts = _doubts(rating, str(layer), above, 1 / float(weights @ weights))
        return replace(quote, exposure_rating=rating, warnings=(*quote.warnings, *doubts))


def _before_terms(quote: Quote, pricer: Pricer) -> FloatArray:
    """Each draw's expected loss for 100%, with no annual terms or discount."""
    (contract,) = quote.contracts
    if contract.annual == WHOLE and not quote.scenario.discounts:
        return quote.draws["expected_loss"] / contract.share
    bare = replace(
        contract, aggregate=WHOLE, reinstatements=None, reinstatement_price=1.0, share=1.0
    )
    return pricer.valued([bare], Scenario(quote.horizon)).expected(0).mean


def _weighted(values: FloatArray, weights: FloatArray) -> Estimate:
    values, weights = values[weights > 0], weights[weights > 0]
    mean = float(values @ weights)
    points = np.quantile(values, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    return Estimate(mean, float(np.square(values - mean) @ weights) ** 0.5, *points.tolist())


def _doubts(rating: ExposureRating, layer: str, above: float, effective: float) -> list[str]:
    """`above` is the probability that experience exceeds exposure, and `effective` counts draws."""
    share = rating.exposure / rating.experience - 1 if rating.experience else None
    rough = f"rests on only about {effective:.0f} of the draws, and so stays too near experience"
    if min(above, 1 - above) < _DISAGREEMENT:
        said = (
            f"Experience and exposure disagree on {layer}: {money(rating.experience)} against "
            f"{money(rating.exposure)}. Check the profile's unit, the curve and the loss ratio "
            f"before you use the blend{f', which {rough}' * (effective < _FEWEST_EFFECTIVE)}."
        )
        return [Remark(said, "exposure", share=share)]
    return [f"The blend for {layer} {rough}."] if effective < _FEWEST_EFFECTIVE else []
