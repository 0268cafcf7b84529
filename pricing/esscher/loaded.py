"""A risk under a steady Esscher measure, as an ordinary risk with other parameters."""

import math
from dataclasses import dataclass, replace

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.process import Process
from likelihoods.processes import CrossExcitation, PowerLaw, Storms
from pricing.esscher.measure import Esscher, tilted_sizes
from pricing.esscher.path import check_stable
from pricing.esscher.start import hidden_intensity, poisson_pmfs
from pricing.risk import Risk


@dataclass(frozen=True, eq=False)
class _Loaded(Process):
    """Dynamics that are priced and simulated, and never fitted."""

    model = "loaded"
    form: Dynamics

    def dynamics(self) -> Dynamics:
        return self.form

    def initial_state(self) -> None:
        return None


def loaded_risk(risk: Risk, esscher: Esscher) -> Risk:
    """The risk whose real-world claims are those of `risk` under the measure.

    The intensity is multiplied by c, from the whole of its distribution at the start, and the rate
    of shocks by ψ. The measure must be steady: b = 0, in the exact form.

    >>> from likelihoods import Hawkes
    >>> loaded = loaded_risk(Risk(Hawkes(2, 4, 0.25)), Esscher(theta=2))
    >>> loaded.arrivals.long_run_rate()
    8.0
    """
    process, form = risk.arrivals, risk.arrivals.dynamics()
    if not esscher.is_steady:
        raise InputError(
            f"for the {process.model} model the Esscher measure has b=0 and the exact form"
            if form is None
            else "this price needs an Esscher measure with b=0, in the exact form"
        )
    sizes, gain = tilted_sizes(risk.severity, esscher) if risk.severity else (None, esscher.theta)
    if isinstance(process, PowerLaw | CrossExcitation):
        check_stable(np.abs(np.linalg.eigvals(np.atleast_2d(process.branching))).max(), gain)
        scaled = {name: gain * getattr(process, name) for name in ("baseline", "branching")}
        return replace(risk, arrivals=replace(process, **scaled), severity=sizes)
    if isinstance(process, Storms):
        # Each claim has the tilted distribution, and keeps its rank among its storm's.
        return replace(risk, arrivals=process.scaled(gain, gain * esscher.psi), severity=sizes)
    assert form is not None
    check_stable(form.branching, gain)
    if gain == esscher.psi == 1:
        return replace(risk, severity=sizes)
    loaded = replace(
        form,
        baseline=gain * form.baseline,
        shock_rate=esscher.psi * form.shock_rate,
        shock_size=gain * form.shock_size,
        branching=gain * form.branching,
    )
    arrivals = _Loaded(loaded)  # type: ignore[abstract]
    return Risk(arrivals, sizes, risk.calendar, _scaled_state(risk, form, gain, esscher.psi))


def _scaled_state(risk: Risk, form: Dynamics, gain: float, shock_gain: float) -> State:
    hidden = hidden_intensity(risk)
    means = gain * hidden.levels
    size = math.ceil(means.max() + 9 * math.sqrt(means.max()) + 12) if means.any() else 1
    pending = np.einsum("rk,rkn->rn", hidden.chances, poisson_pmfs(means, size))
    shown_only = bool(risk.state and risk.state.shown_only)
    if shape := hidden.unseen_shape:
        # A state of shown clusters stands for the unseen shocks of the loaded model. The rest of
        # the real ones are added to it, or all of them if the loaded model has more.
        size_at_shock = float(form.shock_size[0])
        implied = shock_gain * (form.decay + size_at_shock) / (form.decay + gain * size_at_shock)
        shown_only = implied <= 1
        shape *= 1 - implied if shown_only else 1.0
        pending = np.convolve(pending[0], _negative_binomial(shape, gain * hidden.unseen_scale))
        pending = pending[None, :]
    return State(pending / pending.sum(), gain * hidden.known * form.decay, shown_only)


def _negative_binomial(shape: float, scale: float) -> FloatArray:
    """The distribution of a Poisson count whose mean is gamma."""
    if shape <= 0:
        return np.ones(1)
    counts = np.arange(1, math.ceil((1 + scale) * (shape + 8 * math.sqrt(shape) + 32)))
    logs = np.append(0.0, np.log((shape + counts - 1) / counts * scale / (1 + scale)).cumsum())
    return np.exp(logs - shape * math.log1p(scale))
