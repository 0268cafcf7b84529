"""What a probability of ruin assumes, and when to doubt it, in plain words."""

import math
from collections.abc import Sequence

import numpy as np

from calib.wording import figure, percent, span
from likelihoods.checks import FloatArray
from pricing.ruin.probability import EXACT, Surplus
from pricing.ruin.tally import RuinEstimate


def assumptions(draws: Sequence[Surplus]) -> list[str]:
    """What stays still while the calendar moves."""
    notes = []
    opening = max(draw.course.opening for draw in draws)
    if opening:
        notes.append(
            f"The claim rate moves for {span(opening)} and then stays as it is, apart from the "
            "seasons. The long-run figures and the diffusion's time to ruin are those of the "
            "settled years. The premium rate never moves."
        )
    elif not all(draw.for_ever or draw.risk.calendar.is_flat for draw in draws):
        notes.append(
            "The long-run figures and the diffusion's time to ruin take the claim rate at its mean "
            "up to the horizon. The premium rate never moves."
        )
    return notes


def net_profit_warnings(draws: Sequence[Surplus]) -> list[str]:
    failing = np.mean([draw.drift <= 0 for draw in draws])
    if not failing:
        return []
    where = f" in {percent(failing)} of draws" if len(draws) > 1 else ""
    return [
        f"The net profit condition fails{where}: the premium rate does not exceed the long-run "
        "mean loss, so ruin is certain in the end."
    ]


def simulation_remarks(
    found: Sequence[RuinEstimate], probability: float, error: float
) -> tuple[list[str], list[str]]:
    """The notes and the warnings on how a probability was simulated."""
    notes, warnings = [], []
    simulated = [each for each in found if each.method != EXACT]
    paths = sum(each.paths for each in simulated)
    if simulated and probability == 0:
        warnings.append(
            f"None of {paths:,} paths was ruined, so the probability is not known to be 0: it is "
            f"probably below {figure(3 / paths, 2)}."
        )
    elif error > 0.1 * probability:
        warnings.append(
            f"The simulation error is {percent(error / probability)} of the probability of ruin, "
            "and is itself uncertain: ask for more paths."
        )
    cut_short = [each for each in simulated if each.surrogate is not None]
    late = sum(each.late for each in cut_short) / len(found)
    if late > 1e-3 * probability:
        notes.append(
            f"Ruin after the simulated paths end is {percent(min(late / probability, 1))} of the "
            "probability. It comes from a Poisson model with the same drift, variance and tail, "
            "and the standard error leaves out the error of that."
        )
        whole = sum(each.probability[-1] for each in cut_short)
        miss = abs(sum(each.surrogate or 0.0 for each in cut_short) / whole - 1)
        if late > 0.5 * probability:
            warnings.append(
                "Most of this probability comes from the Poisson model for late ruin, so it is an "
                "approximation. It is good for heavy tails, and can be far out for light ones."
            )
        elif miss * late > 0.03 * probability:
            warnings.append(
                f"The Poisson model for late ruin misses the whole probability by {percent(miss)}, "
                f"so the result may be off by about {percent(miss * late / probability)}."
            )
    if sum(each.late for each in found) > 1e-6 * probability * len(found):
        notes.append(
            "Some ruin comes after the simulated paths end, so the time to ruin has only the "
            "quantiles that they reach."
        )
    return notes, warnings


def capital_warnings(
    draws: Sequence[Surplus], target: float, capital: float, error: float
) -> list[str]:
    if math.isinf(capital) and len(draws) > 1:
        certain = np.mean([draw.certain for draw in draws])
        return [
            f"No capital holds the mean probability of ruin to {figure(target)}, because ruin is "
            f"certain in {percent(certain)} of draws. Give a horizon, or a higher premium rate."
        ]
    if error > 0.05 * capital:
        share = percent(error / capital)
        return [f"The simulation error is {share} of the capital needed: ask for more paths."]
    return []


def capital_notes(draws: Sequence[Surplus], errors: FloatArray) -> list[str]:
    untilted = (d.sizes.tilt_limit == 0 or d.risk.arrivals.dynamics() is None for d in draws)
    if not (draws[0].for_ever and any(untilted) and errors.any()):
        return []
    return [
        "In the capital needed, ruin after the simulated paths end comes from a Poisson model with "
        "the same drift, variance and tail. The standard error leaves out the error of that."
    ]
