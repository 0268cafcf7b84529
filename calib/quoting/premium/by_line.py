"""What stands beside the price for an account of several lines: each line's loss and capital."""

from __future__ import annotations

import math
from dataclasses import asdict, astuple, dataclass, replace
from typing import TYPE_CHECKING, Any

from calib.remark import Remark, idle
from calib.wording import listed, percent
from likelihoods.checks import number
from pricing.losses.deferred import Deferred
from pricing.losses.line_losses import AccountValuation, Allocation

if TYPE_CHECKING:
    from calib.quoting.premium.pricer import Valued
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

    def rows(self, most: int | None = None) -> list[tuple[Any, ...]]:
        """At `most` so many lines that have a figure to show, the largest first, then all lines."""
        telling = (each for each in self.lines if each.ceded or math.isfinite(each.gross))
        lines = sorted(telling, key=lambda each: (-each.ceded, -each.gross))[:most]
        gross, net, ceded = self.gross, self.net, sum(each.ceded for each in self.lines)
        whole = (
            f"All {len(self.lines)} lines",
            gross.mean,
            ceded,
            net.mean,
            net.capital,
            gross.capital,
        )
        return [*map(astuple, lines), whole]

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


def with_account(job: Prepared, valued: Valued, quote: Quote, level: float | None) -> Quote:
    """The quote with its `account`, from the valuation behind it."""
    at_once = valued.at_once if isinstance(valued, Deferred) else valued
    if not isinstance(at_once, AccountValuation):
        unused = idle("--capital-level", "there are no lines to share capital among")
        return replace(quote, notes=(*quote.notes, unused))
    level = CAPITAL_LEVEL if level is None else level
    found = at_once.by_line(number("capital_level", level, at_least=0.5, at_most=0.999))
    gross, net, notes = found.gross, found.net, list(quote.notes)
    columns = gross.means, found.ceded, net.means, net.capital, gross.capital
    lines = tuple(map(LineFigures, at_once.risks.lines, *(each.tolist() for each in columns)))
    independent, apart = quote, at_once.apart
    if at_once.spans_lines:
        pricer = replace(job.pricer, lines="apart", checks_tails=False)
        paid = Deferred(apart, valued.pattern) if isinstance(valued, Deferred) else apart
        independent = pricer.quote(paid, job.tower, job.scenario, job.measure)
    if valued is not at_once and job.scenario.discounts:
        note = "The lines' losses and capital are discounted as if claims were paid at once."
        notes.append(Remark(note, "lines_at_once"))
    account = Account(lines, level, _whole(gross), _whole(net), found.periods, independent)
    warnings = (*quote.warnings, *account.warnings)
    return replace(quote, account=account, notes=tuple(notes), warnings=warnings)


def _whole(found: Allocation) -> AccountLoss:
    return AccountLoss(float(found.means.sum()), found.var, found.tvar, float(found.capital.sum()))


def _prices(quote: Quote) -> dict[str, Any]:
    estimates = {name: getattr(quote, name).to_dict() for name in ("premium", "expected_loss")}
    return {"technical_premium": quote.technical_premium, **estimates}
