import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType
from rich.table import Table

from calib.cli.command import Output, Seed
from calib.cli.display import table
from calib.console import announce
from calib.wording import figure, model_name
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote

_SMALL_PRICE = """
import calib, likelihoods, likelihoods.severity as sizes, pricing
risk = pricing.Risk(likelihoods.Hawkes(20.0, 30.0, 0.3), sizes.Lognormal(0.0, 1.0))
calib.price(risk, pricing.Contract(per_claim="5xs1", aggregate="20xs20"))
"""


def run(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("demo"),
    seed: Seed = 0,
) -> Output:
    """Fit the Danish fire losses and Treasury bill rates, price two covers, and write a report."""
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

    announce("Fitting the Danish fire losses, 1985 to 1990. The first run also compiles.")
    # Before 1985 the file lacks its smallest claims, which make up much of an event.
    claims = calib.datasets.danish_fire(start="1985-01-01", threshold=1)
    with _pricing_compiled_meanwhile():
        fit = calib.fit(claims, model="hawkes", seed=seed)
    fit.save(paths["fit"])
    announce("Fitting the US Treasury bill rate, 1959 to 2009.")
    rates = calib.fit_rates(calib.datasets.us_tbill(), model="cir", seed=seed)
    rates.save(paths["rates"])
    announce("Pricing, and writing the report.")
    by_event = Contract(per_claim=Layer(3, 0), per_event=Layer(15, 20), hours=168)
    by_year = Contract(per_claim=Layer(15, 5), aggregate=Layer(100, 150))
    report = calib.report([fit, rates], by_event, output=paths["report"], seed=seed)
    events = report.quotes
    years = {
        each.model: calib.price(each, by_year, principle="sd=0.2", seed=seed)
        for each in (fit, *fit.alternatives)
    }

    shown: list[RenderableType] = [
        "\nAmounts are in millions of Danish kroner.\n",
        _beside_poisson(f"Expected loss: {by_event}", events),
        _beside_poisson(f"Expected loss plus 0.2 standard deviations: {by_year}", years),
        f"Report on the event cover: {paths['report']}",
        f"Next, try: calib price {paths['fit']} --per-claim 50xs50 --reinstatements 1",
    ]
    data = {
        **{name: str(path) for name, path in paths.items()},
        "premium": years[fit.model].premium,
        "event_premium": events[fit.model].premium,
        "event_poisson_premium": events["poisson"].premium,
        "event_burning_cost": events[fit.model].burning_cost,
    }
    return Output(data, shown, report.warnings)


@contextmanager
def _pricing_compiled_meanwhile() -> Iterator[None]:
    """Numba compiles on one core, so a second process fills its cache with what prices need."""
    command = [sys.executable, "-P", "-c", _SMALL_PRICE]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as helper:
        try:
            yield
        except BaseException:
            helper.kill()
            raise


def _beside_poisson(title: str, quotes: Mapping[str, "Quote"]) -> Table:
    rows: list[list[object]] = [
        [model_name(name), q.premium.mean, f"{figure(q.premium.q05)} to {figure(q.premium.q95)}"]
        for name, q in quotes.items()
    ]
    rows.append(["Burning cost", quotes["poisson"].burning_cost, ""])
    return table(title, ["", "premium", "90% interval"], rows)
