"""From any likelihood and parameterisation to draws, by maximum likelihood or by sampling."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from calib.inference.density import evaluate_rows, log_density, quick_density
from calib.inference.diagnostics import LEAST_ESS, WORST_R_HAT, mixing
from calib.inference.drift import DriftingMode, find_drifting_modes
from calib.inference.optimiser import Mode, find_modes
from calib.inference.parameterisation import Parameterisation
from calib.inference.settings import Settings
from calib.inference.shear import straightened
from calib.inference.weighted import weighted_draws
from calib.inference.whitening import Whitening
from calib.sources.sampling import Sampling
from likelihoods.checks import FloatArray
from likelihoods.kernel import Likelihood

FULL_DRAWS = 1000
_OTHER_MODE_NATS = 25.0
# A mode this far below the best holds about 1% of the posterior.
_WEIGHTY_NATS = 4.5
_OUTLANDISH_NATS = 10.0
_STRAY_SHARE = 0.02


class NeedsNutsError(Exception):
    """Weighting failed, and NUTS was ruled out."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How much sampling a likelihood can afford.

    A `cheap` one is sampled at full length from the first. With a `costly` one, starting again
    takes minutes, so a few divergences are only reported. `frugal` weights fewer draws.
    """

    cheap: bool = False
    costly: bool = False
    frugal: bool = False
    nuts: bool = True


@dataclass(frozen=True, eq=False)
class Draws:
    """`points` is (chain, draw, coordinate). Unless `sampled`, the maximum is the first draw.

    `modes` are the modes of the posterior if sampled, and of the likelihood if not, best first.
    A `degenerate` maximum has given its place to the posterior's mode.
    """

    parameterisation: Parameterisation
    points: FloatArray
    modes: list[Mode]
    sampling: Sampling
    sample_stats: xr.Dataset = field(default_factory=xr.Dataset)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    degenerate: bool = False
    weighted_to_exact: bool = False
    """Whether draws of a surrogate have been weighted to the exact likelihood already."""

    @property
    def sampled(self) -> bool:
        return self.sampling.sampler != "normal"

    @property
    def free(self) -> dict[str, FloatArray]:
        """Each free parameter, as (chain, draw)."""
        return self.parameterisation.values(self.points)

    @cached_property
    def vectors(self) -> FloatArray:
        """The kernel's vector, as (chain, draw, entry)."""
        return self.parameterisation.vectors(self.points)

    @property
    def statistics(self) -> xr.Dataset:
        """ArviZ's group `sample_stats`: those of NUTS for each draw, and those of any weights."""
        weights = self.sampling.statistics()
        return self.sample_stats.assign(weights).assign_attrs(sampler=self.sampling.sampler)

    @property
    def divergences(self) -> int:
        return int(self.sample_stats["diverging"].sum()) if "diverging" in self.sample_stats else 0

    @property
    def priors(self) -> dict[str, str]:
        """The priors, in words."""
        return {
            free.name.partition("[")[0] if free.latent else free.name: str(free.prior)
            for free in self.parameterisation.free
        }

    @property
    def effective_parameters(self) -> float:
        """The free parameters, a drift counting for what its steps are worth."""
        best = self.modes[0] if self.modes else None
        steps = best.effective_steps - 1 if isinstance(best, DriftingMode) else 0.0
        return self.parameterisation.counted + steps


def maximise(
    likelihood: Likelihood,
    parameterisation: Parameterisation,
    *,
    with_prior: bool = False,
    tolerance: float = 1e-5,
) -> list[Mode]:
    """The modes of the likelihood, or of the posterior, best first."""
    density = log_density(likelihood, parameterisation, with_prior=with_prior)
    starts = [parameterisation.point(start) for start in parameterisation.starts]
    if parameterisation.drift:
        return find_drifting_modes(
            density, parameterisation, starts, within=_OTHER_MODE_NATS, tolerance=tolerance
        )
    return find_modes(
        density,
        starts,
        within=_OTHER_MODE_NATS,
        tolerance=tolerance,
        ladder=parameterisation.ladder,
    )


def infer(
    likelihood: Likelihood,
    parameterisation: Parameterisation,
    settings: Settings,
    label: str,
    effort: Effort | None = None,
) -> Draws:
    """Fit by `settings.method`, with the user's priors. `label` names what is being fitted."""
    parameterisation = parameterisation.with_priors(settings.parsed_priors())
    if settings.method == "mle":
        return _approximate(likelihood, parameterisation, settings, label)
    return _sample(likelihood, parameterisation, settings, label, effort or Effort())


def _approximate(
    likelihood: Likelihood, parameterisation: Parameterisation, settings: Settings, label: str
) -> Draws:
    modes = maximise(likelihood, parameterisation)
    centre, unsound = _sound_mode(likelihood, parameterisation, modes[0])
    count = settings.draws or FULL_DRAWS
    whitened = _balanced_normals(settings.rng(label), count - 1, centre.point.size)
    points = np.vstack([centre.point, centre.whitening.points(whitened)])[None]
    if not unsound:
        note = (
            "Each mean is the maximum-likelihood value. Standard errors and intervals come from "
            "the normal approximation around it, which is too narrow when data are few."
        )
        return Draws(parameterisation, points, modes, Sampling("normal"), notes=(note,))
    warning = (
        f"The likelihood of {label} is flat, or highest at a boundary, in {', '.join(unsound)}, "
        "so its maximum is no sound estimate. Each mean is the posterior's mode under weak priors "
        "instead, with a rough spread around it. Sampling (method nuts) gives proper intervals."
    )
    return Draws(
        parameterisation, points, modes, Sampling("normal"), warnings=(warning,), degenerate=True
    )


def _sound_mode(
    likelihood: Likelihood, parameterisation: Parameterisation, maximum: Mode
) -> tuple[Mode, list[str]]:
    """The maximum or, with the parameters in which that is degenerate, the posterior's mode."""
    own = parameterisation.sd_place if parameterisation.drift else len(parameterisation.free)
    errors = np.sqrt(np.diag(maximum.covariance))
    loose, far = [], []
    for at, free in enumerate(parameterisation.free[:own]):
        usual, found = free.coordinate(free.prior.centre), maximum.point[at]
        fall = free.log_prior(usual, free.value(usual)) - free.log_prior(found, free.value(found))
        if errors[at] > (1.0 if free.bounded else 3.0):
            loose.append(at)
        elif not fall < _OUTLANDISH_NATS:
            far.append(at)
    if not loose and not far:
        return maximum, []
    inside = np.append(np.clip(maximum.point[:own], -4, 4), maximum.point[own:])
    starts = [inside, parameterisation.point(parameterisation.starts[0])]
    mode = maximise(likelihood, parameterisation.starting_from(starts), with_prior=True)[0]
    # A maximum far from the prior is sound if the data insist on it, and a spike if they do not.
    spikes = [at for at in far if abs(mode.point[at] - maximum.point[at]) > max(3 * errors[at], 1)]
    names = [parameterisation.names[at] for at in sorted(loose + spikes)]
    return (mode if names else maximum), names


def _balanced_normals(rng: np.random.Generator, count: int, size: int) -> FloatArray:
    """Normal draws, moved to have exactly zero mean and unit covariance if there are enough."""
    whitened = rng.standard_normal((count, size))
    if count < 5 * size:
        return whitened
    whitened -= whitened.mean(axis=0)
    return np.linalg.solve(np.linalg.cholesky(whitened.T @ whitened / count), whitened.T).T


def _sample(
    likelihood: Likelihood,
    parameterisation: Parameterisation,
    settings: Settings,
    label: str,
    effort: Effort,
) -> Draws:
    cheap, costly, frugal = effort.cheap, effort.costly, effort.frugal
    settings.announce(f"Sampling {label}…")
    modes = maximise(likelihood, parameterisation, with_prior=True, tolerance=1e-3)
    modes.sort(key=lambda mode: -mode.log_mass)
    density = partial(evaluate_rows, log_density(likelihood, parameterisation, with_prior=True))
    rng = settings.rng(label)
    whitening = around_mode = straightened(modes[0].whitening, parameterisation, density, rng)
    length = settings.draws or (FULL_DRAWS if cheap else FULL_DRAWS // 2)
    if not any(mode.log_mass > modes[0].log_mass - _WEIGHTY_NATS for mode in modes[1:]):
        if frugal:  # The calendar's coefficients are nearly normal, and wide tails cost draws.
            whitening = replace(whitening, tame=parameterisation.steady)
        quick, shape = (
            partial(quick_density, likelihood, parameterisation),
            (settings.chains, length),
        )
        weighted, whitening = weighted_draws(
            density, quick, whitening, shape, rng, parameterisation.steady, frugal
        )
        if weighted:
            return Draws(parameterisation, weighted.points, modes, weighted.sampling)
    if not effort.nuts:
        raise NeedsNutsError

    from calib.inference.sampler import sample

    def run(whitening: Whitening, draws: int, careful: bool) -> tuple[FloatArray, Draws]:
        # In this whitening the posterior is close to standard normal, so a short warm-up is enough.
        whitened, statistics = sample(
            density,
            whitening,
            draws=draws,
            tune=300 if careful else 120,
            chains=settings.chains,
            target_accept=0.95 if careful else 0.8,
            seed=int(rng.integers(2**32)),
            progress=settings.progress,
        )
        points = whitening.points(whitened)
        return whitened, Draws(parameterisation, points, modes, Sampling("nuts"), statistics)

    def mixed(draws: Draws) -> Draws:
        return _with_jumps(likelihood, draws, around_mode, settings, label, rng)

    whitened, first = run(whitening, length, cheap)
    diverged = first.divergences > (_STRAY_SHARE * whitened[..., 0].size if costly else 0)
    if settings.draws or not diverged:
        first = mixed(first)
    if settings.draws or not (diverged or _mixed_poorly(first)):
        return first
    pooled = whitened.reshape(-1, whitening.origin.size)
    spread = np.atleast_2d(np.cov(pooled.T)) + 0.05 * np.eye(whitening.origin.size)
    whitening = whitening.refitted(np.median(pooled, axis=0), spread)
    if diverged or cheap:
        settings.announce(f"Sampling {label} again, with smaller steps…")
        return mixed(run(whitening, length if costly else FULL_DRAWS, True)[1])
    settings.announce(f"Sampling {label} for longer…")
    more = run(whitening, FULL_DRAWS - length, False)[1]
    points = np.concatenate([first.points, more.points], axis=1)
    statistics = xr.concat([first.sample_stats, more.sample_stats], "draw")
    return mixed(replace(first, points=points, sample_stats=statistics))


def _with_jumps(
    likelihood: Likelihood,
    draws: Draws,
    whitening: Whitening,
    settings: Settings,
    label: str,
    rng: np.random.Generator,
) -> Draws:
    """Draws that mix poorly, or have several modes to cover, take rounds of Metropolis jumps."""
    from calib.inference.mode_jumps import rounds_of_jumps

    chains, length, _ = draws.points.shape
    modes = [m for m in draws.modes if m.log_mass > draws.modes[0].log_mass - _WEIGHTY_NATS]
    if chains < 2 or length < FULL_DRAWS // 2 or not (modes[1:] or _mixed_poorly(draws)):
        return draws
    settings.announce(f"Helping the chains of {label} to mix…")
    free, start = draws.parameterisation, whitening.whitened(draws.points)
    density = quick_density(likelihood, free, whitening, np.concatenate(start[:, ::10]))

    def log_densities(whitened: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):  # A far proposal may overflow, and is refused.
            return whitening.evaluate(density, whitened)[0]

    normals = _balanced_normals(rng, FULL_DRAWS, whitening.origin.size)
    around = [whitening.whitened(mode.whitening.points(normals)) for mode in modes]
    note = f"After NUTS, each draw of {label} took Metropolis steps, to help the chains mix."
    warning = (
        f"The draws of {label} were still moving between the posterior's modes when sampling "
        "ended, whatever R-hat says. Take more draws, or a simpler model."
    )
    for whitened, settled in rounds_of_jumps(log_densities, start, rng, around, free.steady):
        warnings = () if settled else (warning,)
        draws = replace(draws, points=whitening.points(whitened), notes=(note,), warnings=warnings)
        if settled and not _mixed_poorly(draws):
            break
    return draws


def _mixed_poorly(draws: Draws) -> bool:
    """With a margin, since the quantities that are reported differ a little from these."""
    shown = slice(-draws.parameterisation.drift or None)
    everything = np.concatenate([draws.points[..., shown], draws.vectors[..., shown]], axis=-1)
    checks = (mixing(each) for each in np.moveaxis(everything, -1, 0))
    return any(
        ess and r_hat and (ess < 1.05 * LEAST_ESS or r_hat > WORST_R_HAT - 0.001)
        for ess, r_hat in checks
    )
