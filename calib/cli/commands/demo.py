from pathlib import Path
from typing import Annotated

import typer
from rich.console import RenderableType

from calib.cli.command import Output, Seed
from calib.cli.display import table
from calib.console import plain, stderr
from calib.wording import figure, model_name
from likelihoods.errors import InputError


def run(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("demo"),
    seed: Seed = 0,
) -> Output:
    """Fit the Danish fire losses and Treasury bill rates, price a layer, and write the report."""
    import calib
    from calib.files.atomic import check_writable
    from pricing import Contract, Layer

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror or error}") from None
    paths = {"report": out / "report.html", "fit": out / "fit.nc", "rates": out / "rates.nc"}
    for path in paths.values():
        check_writable(path)

    stderr.print("Fitting the Danish fire losses, 1980 to 1990. The first run also compiles.")
    fit = calib.fit(calib.datasets.danish_fire(), seed=seed)
    fit.save(paths["fit"])
    stderr.print("Fitting the US Treasury bill rate, 1959 to 2009.")
    rates = calib.fit_rates(calib.datasets.us_tbill(), model="cir", seed=seed)
    rates.save(paths["rates"])
    stderr.print("Pricing, and writing the report.")
    contract = Contract(
        per_claim=Layer(limit=15, retention=5), aggregate=Layer(limit=100, retention=150)
    )
    report = calib.report(
        [fit, rates], contract, principle="sd=0.2", output=paths["report"], seed=seed
    )

    quote = report.quotes[fit.model]
    rows: list[list[object]] = [
        [model_name(name), q.premium.mean, f"{figure(q.premium.q05)} to {figure(q.premium.q95)}"]
        for name, q in report.quotes.items()
    ]
    rows.append(["Burning cost", quote.burning_cost, ""])
    shown: list[RenderableType] = [
        plain(f"\nCover: {contract}, in millions of Danish kroner", "bold"),
        "The premium is the expected loss plus 0.2 standard deviations.",
        table("", ["", "premium", "90% interval"], rows),
        f"Report: {paths['report']}",
        f"Next, try: calib price {paths['fit']} --per-claim 50xs50 --reinstatements 1",
    ]
    data = {**{name: str(path) for name, path in paths.items()}, "premium": quote.premium}
    return Output(data, shown, report.warnings)
