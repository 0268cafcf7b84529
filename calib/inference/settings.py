"""How a fit is run, whatever it is a fit of."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from zlib import crc32

import numpy as np

from calib.inference.parameterisation import Parameterisation
from calib.inference.priors import Prior, parse_prior
from likelihoods.checks import one_of, whole
from likelihoods.errors import InputError

METHODS = ("nuts", "mle", "moments")
_ALIASES = {"alpha": "severity_alpha"}
_DESCRIBED = {
    "severity_scale": "at the lowest splice",
    "severity_splice": "one of ",
    "severity_exceedance": "dirichlet(",
    "severity_transition": "dirichlet(0.5, …)",
}
"""How `fit.priors` words the priors that belong to a model. Passed back, they change nothing."""


@dataclass(frozen=True)
class Settings:
    """`draws` is for each chain. With None, sampling runs longer if the diagnostics ask for it."""

    method: str = "nuts"
    seed: int = 0
    draws: int | None = None
    chains: int = 4
    priors: Mapping[str, str] = field(default_factory=dict)
    progress: bool = False

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        object.__setattr__(self, "seed", whole("seed", self.seed, 0, 2**63))
        object.__setattr__(self, "chains", whole("chains", self.chains, 1, 64))
        if self.draws is not None:
            object.__setattr__(self, "draws", whole("draws", self.draws, 10, 100_000))
            if self.method != "mle" and self.draws * self.chains < 40:
                raise InputError("draws × chains must be at least 40, or nothing can be diagnosed")
        if not isinstance(self.priors, Mapping):
            raise InputError(
                'priors must map names to distributions, as {"branching": "beta(2, 8)"} does'
            )
        settable = {
            _ALIASES.get(name, name): text
            for name, text in self.priors.items()
            if not (name in _DESCRIBED and _DESCRIBED[name] in str(text))
        }
        object.__setattr__(self, "priors", settable)
        self.parsed_priors()

    def parsed_priors(self) -> dict[str, Prior]:
        return {name: parse_prior(name, text) for name, text in self.priors.items()}

    def check_priors(self, parameterisations: Iterable[Parameterisation]) -> None:
        """Refuse a prior for a parameter that none of these models has."""
        free = [one for each in parameterisations for one in each.free]
        names = [one.name for one in free if not one.latent]
        restated = {(one.name.partition("[")[0], str(one.prior)) for one in free if one.latent}
        groups = dict.fromkeys(name.partition("[")[0] for name in names)
        for name, text in self.priors.items():
            if name not in names and (name, text) not in restated:
                one_of("parameter for a prior:", name, groups)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of random numbers that depends only on the seed and on `purpose`."""
        return np.random.default_rng([self.seed, crc32(purpose.encode())])

    def announce(self, message: str) -> None:
        """Say on standard error what the wait is for."""
        if self.progress:
            from calib.console import announce

            announce(message)
