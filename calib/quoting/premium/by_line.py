"""What stands beside the price for an account of several lines: each line's loss and capital."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.quoting.forecast.remarks import idle
from calib.remark import Remark
from calib.wording import listed, percent
from likelihoods.checks import number
from pricing.losses.line_losses import Allocation, line_losses
from pricing.losses.simulated_losses import periods_needed

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote
    from calib.quoting.premium.request import Prepared

CAPITAL_LEVEL = 0.995


@dataclass(frozen=True)
class LineFigures:
    """A line's expected loss before and after the cover, and its share of the account's capital.

    `capital` is its share of the net account's, and `gross_capital` that without the cover.
    """

    line: str
    gross: float
    ceded: float
    net: float
    capital: float
    gross_capital: float


@dataclass(frozen=True)
class AccountLoss:
    """The whole account's loss. `capital` is `tvar` less `mean`, and is what lines share."""

    mean: float
    var: float
    tvar: float
    capital: float


@dataclass(frozen=True)
class Account:
    """The `gross` and `net` loss, with VaR and TVaR at `level`, from so many simulated `periods`.

    `independent` is the same quote had the lines nothing to do with each other.
    """

    lines: tuple[LineFigures, ...]
    level: float
    gross: AccountLoss
    net: AccountLoss
    periods: int
    independent: Quote

    def to_dict(self) -> dict[str, Any]:
        """The keys that this adds to the quote's."""
        account = {"gross": asdict(self.gross), "net": asdict(self.net), "periods": self.periods}
        layers = [_prices(each) for each in self.independent.layers]
        return {
            "lines": [asdict(each) for each in self.lines],
            "account": {"level": self.level, **account},
            "independent": _prices(self.independent) | ({"layers": layers} if layers else {}),
        }

    @property
    def warnings(self) -> list[str]:
        if not (names := [each.line for each in self.lines if math.isinf(each.gross)]):
            return []
        which = listed(names) if len(names) < 6 else f"{len(names)} lines"
        return [
            f"In some draws the claims on {which} have an infinite mean, and so do the account's "
            f"loss and its TVaR. The VaR at {percent(self.level)} still holds. For a capital that "
            "can be shared out, fit the claims with their policy limits."
        ]


def with_account(job: Prepared, quote: Quote, level: float | None) -> Quote:
    """The quote with its `account`. Each layer's recoveries add up to its expected loss."""
    if not job.forecast.risks.lines:
        unused = idle("--capital-level", "there are no lines to share capital among")
        return replace(quote, notes=(*quote.notes, unused))
    level = (
        CAPITAL_LEVEL
        if level is None
        else number("capital_level", level, at_least=0.5, at_most=0.999)
    )
    risks, tower, scenario = job.forecast.risks, job.tower, job.scenario
    risks = risks[:1] if risks.maximum_first else risks
    each = periods_needed(risks, scenario.horizon)
    found = line_losses(risks, tower, scenario, level, each, job.forecast.seed)
    expected = np.array([layer.expected_loss.mean for layer in quote.layers or [quote]])
    if quote.payments and scenario.discounts:
        expected /= [each.payments.discount for each in quote.layers or [quote] if each.payments]
        note = "The lines' losses and capital are discounted as if claims were paid at once."
        quote = replace(quote, notes=(*quote.notes, Remark(note, "lines_at_once")))
    simulated = found.ceded.sum(axis=1)
    usable = (simulated > 0) & np.isfinite(simulated + expected)
    ceded = np.divide(expected, simulated, out=np.ones(len(tower)), where=usable) @ found.ceded
    net = found.net.means
    columns = net + ceded, ceded, net, found.net.capital, found.gross.capital
    lines = tuple(map(LineFigures, risks.lines, *(column.tolist() for column in columns)))
    independent = quote
    if risks.lines[1:] and any(len(layer.lines) != 1 or layer.net_of for layer in tower):
        pricer = replace(job.pricer, lines_apart=True, checks_tails=False)
        independent = pricer.quote(pricer.valued(tower, scenario), tower, scenario, job.measure)
    both = _whole(replace(found.gross, means=net + ceded)), _whole(found.net)
    account = Account(lines, level, *both, found.periods, independent)
    return replace(quote, account=account, warnings=(*quote.warnings, *account.warnings))


def _whole(found: Allocation) -> AccountLoss:
    return AccountLoss(float(found.means.sum()), found.var, found.tvar, float(found.capital.sum()))


def _prices(quote: Quote) -> dict[str, Any]:
    estimates = {name: getattr(quote, name).to_dict() for name in ("premium", "expected_loss")}
    return {"technical_premium": quote.technical_premium, **estimates}
