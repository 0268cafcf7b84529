"""The terms on which a risk is valued, apart from the contract."""

from dataclasses import dataclass

from likelihoods.checks import check_field, numbers
from likelihoods.errors import InputError
from pricing.esscher.measure import Esscher

LONGEST_HORIZON = 1000.0


@dataclass(frozen=True)
class Scenario:
    """Cover from time 0 to `horizon`, in years.

    Each claim's recovery is discounted to time 0 at the constant force `discount`. A claim is
    forced at each time in `forced`: it has a size like any other, and excites like any other.
    With `esscher`, everything is under that measure.
    """

    horizon: float = 1.0
    discount: float = 0.0
    forced: tuple[float, ...] = ()
    esscher: Esscher | None = None

    def __post_init__(self) -> None:
        check_field(self, "horizon", above=0, at_most=LONGEST_HORIZON)
        check_field(self, "discount", above=-1, below=1)
        if abs(self.discount) * self.horizon > 20:
            raise InputError("discount × horizon must lie between −20 and 20")
        times = sorted(numbers("the time of a forced claim", self.forced).tolist())
        for time in times:
            if not 0 <= time <= self.horizon:
                raise InputError(
                    f"a forced claim must fall within the cover, from 0 to {self.horizon:g} "
                    f"years, not at {time:.4g}"
                )
        object.__setattr__(self, "forced", tuple(times))
