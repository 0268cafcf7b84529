"""What the stages of the likelihood hand to each other."""

from typing import NamedTuple

from likelihoods.checks import FloatArray, IntArray


class PendingRates(NamedTuple):
    """The parameters as the chain uses them."""

    baseline: float
    decay: float
    branching: float
    shock_rate: float
    shock_ratio: float  # q: a shock's batch is geometric with this ratio.
    opening: float  # ρq(1−q): the rate of first claims of shocks that leave nothing pending.
    jump_ratio: float  # g: the same for a claim's batch. Zero if that is Poisson.
    fixed_jumps: bool
    started: bool  # Whether the intensity at time 0 is given, and no shock came before.
    initial: float  # The mean number of claims pending at time 0.


class Steps(NamedTuple):
    """Each step is a gap and then its claims: one at an instant, several in a day, or none."""

    times: FloatArray
    counts: FloatArray
    factors: FloatArray  # The calendar factor w.
    span: float  # How long a step with claims lasts: a day, or 0.


class Plan(NamedTuple):
    """How many states each step needs, and how finely a day is solved."""

    fades: FloatArray  # e^(−δ·gap)
    ahead: FloatArray  # Σ e^(−δ·wait) over the claims from this step on.
    caps: IntArray  # The highest state worth keeping after the step.
    panels: IntArray
    width: float
    states: int
    batch: FloatArray  # The Poisson law of a claim's batch.


class Scratch(NamedTuple):
    """Working space for solving a day."""

    tables: FloatArray
    built: IntArray
    carry: FloatArray
    flow: FloatArray
    fired: FloatArray
    adjoint: FloatArray


# What the backward sweep adds up. The first five are slopes in the fields of `PendingRates`.
BASELINE, DECAY, BRANCHING, OPENING, SHOCK_RATIO, UNFIRED, EDGE, SUMS = range(8)

# Beyond this many multiples of 1/δ, neither end of the window is felt.
FORGOTTEN = 40.0
