"""From any likelihood and parameterisation to draws, by maximum likelihood or by NUTS."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from calib.inference.density import log_density
from calib.inference.diagnostics import LEAST_ESS, WORST_R_HAT, mixing
from calib.inference.optimiser import Mode, find_modes
from calib.inference.parameterisation import Parameterisation
from calib.inference.pytensor_folder import ensure_pytensor_folder
from calib.inference.settings import Settings
from likelihoods.checks import FloatArray
from likelihoods.kernel import Likelihood

FULL_DRAWS = 1000
_RIVAL_NATS = 25.0
# A peak this far below the best holds about 1% of the posterior.
_WEIGHTY_NATS = 4.5


@dataclass(frozen=True, eq=False)
class Draws:
    """`points` is (chain, draw, coordinate). Unless `sampled`, the maximum is the first draw.

    `modes` are the peaks of the posterior if sampled, and of the likelihood if not, best first.
    """

    parameterisation: Parameterisation
    points: FloatArray
    modes: list[Mode]
    sampled: bool
    sample_stats: xr.Dataset = field(default_factory=xr.Dataset)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def free(self) -> dict[str, FloatArray]:
        """Each free parameter, as (chain, draw)."""
        return self.parameterisation.values(self.points)

    @property
    def vectors(self) -> FloatArray:
        """The kernel's vector, as (chain, draw, entry)."""
        return self.parameterisation.vectors(self.points)

    @property
    def divergences(self) -> int:
        return int(self.sample_stats["diverging"].sum()) if self.sampled else 0

    @property
    def priors(self) -> dict[str, str]:
        """The priors, in words."""
        return {free.name: str(free.prior) for free in self.parameterisation.free}


def maximise(
    likelihood: Likelihood,
    parameterisation: Parameterisation,
    *,
    with_prior: bool = False,
    tolerance: float = 1e-5,
) -> list[Mode]:
    """The peaks of the likelihood, or of the posterior, best first."""
    density = log_density(likelihood, parameterisation, with_prior=with_prior)
    starts = [parameterisation.point(start) for start in parameterisation.starts]
    return find_modes(
        density, starts, within=_RIVAL_NATS, tolerance=tolerance, ladder=parameterisation.ladder
    )


def infer(
    likelihood: Likelihood,
    parameterisation: Parameterisation,
    settings: Settings,
    label: str,
    *,
    cheap: bool = False,
) -> Draws:
    """Fit by `settings.method`, with the user's priors. `label` names what is being fitted.

    A `cheap` likelihood is sampled at full length from the first.
    """
    parameterisation = parameterisation.with_priors(settings.parsed_priors())
    if settings.method == "mle":
        return _approximate(likelihood, parameterisation, settings, label)
    return _sample(likelihood, parameterisation, settings, label, cheap)


def _approximate(
    likelihood: Likelihood, parameterisation: Parameterisation, settings: Settings, label: str
) -> Draws:
    modes = maximise(likelihood, parameterisation)
    centre, warnings = modes[0], []
    errors = np.sqrt(np.diag(centre.covariance))
    loose = [
        free.name
        for free, error in zip(parameterisation.free, errors, strict=True)
        if error > (1.0 if free.bounded else 3.0)
    ]
    if loose:
        # At a boundary the Hessian is singular, and its normal law would cover every value.
        inside = parameterisation.starting_from([np.clip(centre.point, -4, 4)])
        centre = maximise(likelihood, inside, with_prior=True)[0]
        warnings.append(
            f"The likelihood of {label} is flat, or highest at a boundary, in {', '.join(loose)}, "
            "so standard errors do not exist there. The spread shown is a rough one, from the "
            "posterior's peak under weak priors. Sampling (method nuts) gives proper intervals."
        )
    count = settings.draws or FULL_DRAWS
    scores = _balanced_normals(settings.rng(label), count - 1, centre.point.size)
    others = centre.point + scores @ np.linalg.cholesky(centre.covariance).T
    note = (
        "Each mean is the maximum-likelihood value. Standard errors and intervals come from the "
        "normal approximation around it, which is too narrow when data are few."
    )
    points = np.vstack([modes[0].point, others])[None]
    return Draws(parameterisation, points, modes, False, notes=(note,), warnings=tuple(warnings))


def _balanced_normals(rng: np.random.Generator, count: int, size: int) -> FloatArray:
    """Normal draws, moved to have exactly zero mean and unit covariance if there are enough."""
    scores = rng.standard_normal((count, size))
    if count < 5 * size:
        return scores
    scores -= scores.mean(axis=0)
    return np.linalg.solve(np.linalg.cholesky(scores.T @ scores / count), scores.T).T


def _sample(
    likelihood: Likelihood,
    parameterisation: Parameterisation,
    settings: Settings,
    label: str,
    cheap: bool,
) -> Draws:
    settings.announce(f"Sampling {label}…")
    ensure_pytensor_folder()
    from calib.inference.sampler import sample

    modes = maximise(likelihood, parameterisation, with_prior=True)
    modes.sort(key=lambda mode: -mode.log_mass)
    rng = settings.rng(label)

    def run(origin: FloatArray, covariance: FloatArray, draws: int, careful: bool) -> Draws:
        # In this frame the posterior is close to standard normal, so a short warm-up is enough.
        axes = np.linalg.cholesky(covariance)
        scores, statistics = sample(
            log_density(likelihood, parameterisation, with_prior=True, frame=(origin, axes)),
            origin.size,
            draws=draws,
            tune=300 if careful else 120,
            chains=settings.chains,
            target_accept=0.95 if careful else 0.8,
            seed=int(rng.integers(2**32)),
            progress=settings.progress,
        )
        return Draws(parameterisation, origin + scores @ axes.T, modes, True, statistics)

    def mixed(draws: Draws) -> Draws:
        return _with_jumps(likelihood, draws, settings, label, rng)

    length = settings.draws or (FULL_DRAWS if cheap else FULL_DRAWS // 2)
    first = run(modes[0].point, modes[0].covariance, length, cheap)
    if settings.draws or not first.divergences:
        first = mixed(first)
    if settings.draws or not (first.divergences or _mixed_poorly(first)):
        return first
    pooled = first.points.reshape(-1, modes[0].point.size)
    frame = np.median(pooled, axis=0), np.atleast_2d(np.cov(pooled.T)) + 0.05 * modes[0].covariance
    if first.divergences or cheap:
        settings.announce(f"Sampling {label} again, with smaller steps…")
        return mixed(run(*frame, FULL_DRAWS, True))
    settings.announce(f"Sampling {label} for longer…")
    more = run(*frame, FULL_DRAWS - length, False)
    points = np.concatenate([first.points, more.points], axis=1)
    statistics = xr.concat([first.sample_stats, more.sample_stats], "draw")
    return mixed(replace(first, points=points, sample_stats=statistics))


def _with_jumps(
    likelihood: Likelihood, draws: Draws, settings: Settings, label: str, rng: np.random.Generator
) -> Draws:
    """Draws that mix poorly, or have several peaks to cover, take rounds of Metropolis jumps."""
    from calib.inference.peak_jumps import rounds_of_jumps

    chains, length, _ = draws.points.shape
    peaks = [m for m in draws.modes if m.log_mass > draws.modes[0].log_mass - _WEIGHTY_NATS]
    if chains < 2 or length < FULL_DRAWS // 2 or not (peaks[1:] or _mixed_poorly(draws)):
        return draws
    settings.announce(f"Helping the chains of {label} to mix…")
    density = log_density(likelihood, draws.parameterisation, with_prior=True)
    note = f"After NUTS, each draw of {label} took Metropolis steps, to help the chains mix."
    doubt = (
        f"The draws of {label} were still moving between the posterior's peaks when sampling "
        "ended, whatever R-hat says. Take more draws, or a simpler model."
    )
    for points, settled in rounds_of_jumps(density, draws.points, rng, peaks):
        draws = replace(draws, points=points, notes=(note,), warnings=() if settled else (doubt,))
        if settled and not _mixed_poorly(draws):
            break
    return draws


def _mixed_poorly(draws: Draws) -> bool:
    """With a margin, since the quantities that are reported differ a little from these."""
    everything = np.concatenate([draws.points, draws.vectors], axis=-1)
    checks = (mixing(each) for each in np.moveaxis(everything, -1, 0))
    return any(
        ess and r_hat and (ess < 1.05 * LEAST_ESS or r_hat > WORST_R_HAT - 0.001)
        for ess, r_hat in checks
    )
