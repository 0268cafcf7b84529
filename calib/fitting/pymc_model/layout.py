"""The names by which a kernel's parameters are known, in a model of PyMC and in its draws."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

from calib.fitting.arrivals.data import ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.inference.parameterisation import Parameterisation

_BY_REGIME = ("baseline", "shock_rate", "shock_size")


@dataclass(frozen=True, eq=False)
class Layout:
    """`labels` name the entries of the kernel's vector, as `baseline[1]`. A constant has None.

    So a model has two sets of names: the free parameters, which have the priors, and the labels,
    which follow from them. The variable `witness` holds each draw's log prior, which shows later
    whether it was the first set or the second that someone edited.
    """

    parameterisation: Parameterisation
    labels: tuple[str | None, ...]
    witness: str = "lprior"

    @cached_property
    def free_groups(self) -> dict[str, list[str]]:
        return grouped(self.parameterisation.names)

    @cached_property
    def label_groups(self) -> dict[str, list[str]]:
        return grouped(label for label in self.labels if label)

    @cached_property
    def variables(self) -> list[str]:
        """Every name under which draws may be given."""
        singles = [scalar_name(name) for name in self.parameterisation.names]
        return list(dict.fromkeys([*self.free_groups, *self.label_groups, *singles]))


def arrivals_layout(data: ArrivalData, name: str, parameterisation: Parameterisation) -> Layout:
    fields = MODELS[name].fields
    labels = list(fields)
    if "generator" in fields:
        regimes = range(data.regimes)
        labels = [f"{field}[{at}]" for field in _BY_REGIME for at in regimes]
        labels += [
            "decay",
            "branching",
            *(f"generator[{a},{b}]" for a, b in permutations(regimes, 2)),
        ]
    own = (label if variable_of(label) in fields else None for label in labels)
    return Layout(parameterisation, (*own, *data.calendar.names))


def grouped(labels: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault(variable_of(label), []).append(label)
    return groups


def variable_of(label: str) -> str:
    return label.partition("[")[0] if index_of(label) else label


def index_of(label: str) -> tuple[int, ...]:
    """
    >>> index_of("generator[0,1]"), index_of("decay"), index_of("covariate_rain[mm]")
    ((0, 1), (), ())
    """
    parts = label.partition("[")[2].removesuffix("]").split(",")
    return tuple(map(int, parts)) if all(part.isdecimal() for part in parts) else ()


def shape_of(labels: list[str]) -> tuple[int, ...]:
    """Of the array that these are entries of."""
    return tuple(max(axis) + 1 for axis in zip(*map(index_of, labels), strict=True))


def scalar_name(label: str) -> str:
    """For an entry that is a variable of its own, as when its prior is not that of the others."""
    return "_".join([variable_of(label), *map(str, index_of(label))])
