"""The flags that the commands for bonds share."""

from typing import Annotated

import typer

Coupon = Annotated[float, typer.Option(help="The coupon, as a decimal a year: 0.05 for 5%.")]
Frequency = Annotated[int, typer.Option(help="Coupons a year.")]
RatesPath = Annotated[
    str | None,
    typer.Option(metavar="SOURCE", help="A saved fit of rates, or a file with a rate model."),
]
MarketPriceOfRisk = Annotated[
    float | None,
    typer.Option(help="Makes real-world dynamics risk-neutral. A negative one raises yields."),
]
