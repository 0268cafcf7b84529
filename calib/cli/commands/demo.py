from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.table import Table

import calib
import pricing
from calib.cli.command import Flag, Output, command
from calib.cli.display import table
from calib.cli.flags import SEED
from calib.console import announce
from calib.files.atomic import check_writable
from calib.remark import ranked
from calib.wording import money, slip
from likelihoods.errors import InputError

_SMALL_PRICE = """
import calib, likelihoods, likelihoods.severity as sizes, pricing
risk = pricing.Risk(likelihoods.Hawkes(20.0, 30.0, 0.3), sizes.Lognormal(0.0, 1.0))
calib.price(risk, pricing.Contract(per_claim="5xs1", aggregate="20xs20"))
"""


@command(Flag("--out DIR", "Where to write.", Path("demo")), SEED)
def run(out: Path, seed: int) -> Output:
    """Fit fire losses, simulated storms and interest rates, price covers, and write a report."""
    from pricing import Contract, Layer

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror or error}") from None
    paths = {name: out / f"{name}.nc" for name in ("fit", "storms", "rates")}
    paths["report"] = out / "report.html"
    for path in paths.values():
        check_writable(path)

    announce("Fitting the Danish fire losses. The first run also compiles.")
    with _pricing_compiled_meanwhile():
        fit = calib.fit(calib.datasets.danish_fire(), seed=seed)
    fit.save(paths["fit"])
    announce("Fitting a simulated book of storms, and the US Treasury bill rate.")
    stormy = calib.fit(calib.datasets.storm_book(), seed=seed, progress=False)
    stormy.save(paths["storms"])
    rates = calib.fit_rates(calib.datasets.us_tbill(), model="cir", seed=seed)
    rates.save(paths["rates"])

    announce("Pricing, and writing the report.")
    by_event = Contract(per_claim=Layer(3, 1.5), per_event=Layer(10, 10), hours=168)
    by_year = Contract(per_claim=Layer(15, 5), aggregate=Layer(100, 150))
    by_storm = Contract(per_claim=Layer(250e3, 10e3), per_event=Layer(3e6, 2e6), hours=72)
    report = calib.report([fit, rates], by_event, output=paths["report"], seed=seed)
    assert report.quote
    events = report.quote, report.quotes["poisson"]
    years = _with_poisson(fit, by_year, principle="sd=0.2", seed=seed)
    storms = _with_poisson(stormy, by_storm, draws=250, seed=seed)

    shown: list[RenderableType] = [
        "\nThe Danish fire losses of 1980 to 1990, in millions of kroner.\n",
        _beside_poisson(f"Expected loss: {slip(str(by_event))}", fit, *events),
        _beside_poisson(f"Expected loss plus 0.2 sd: {slip(str(by_year))}", fit, *years),
        "A simulated book of storms.\n",
        _beside_poisson(f"Expected loss: {slip(str(by_storm))}", stormy, *storms),
        f"Report on the Danish event cover: {paths['report']}",
        f"Next, try: calib price {paths['fit']} --per-claim 50xs50 --reinstatements 1",
    ]
    data = {
        **{name: str(path) for name, path in paths.items()},
        "premium": years[0].premium,
        "event_premium": events[0].premium,
        "event_poisson_premium": events[1].premium,
        "event_burning_cost": events[0].burning_cost,
        "storm_premium": storms[0].premium,
    }
    return Output(data, shown, ranked(report.warnings, total=fit.claims_total))


@contextmanager
def _pricing_compiled_meanwhile() -> Iterator[None]:
    """Numba compiles on one core, so a second process fills its cache with what prices need."""
    line = [sys.executable, "-P", "-c", _SMALL_PRICE]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as helper:
        try:
            yield
        except BaseException:
            helper.kill()
            raise


def _with_poisson(fit: calib.Fit, cover: pricing.Contract, **terms: Any) -> list[calib.Quote]:
    """The fit's quote, and that of its Poisson alternative."""
    from calib.quoting.premium.price import price_of_rival

    poisson = next(each for each in (*fit.alternatives, fit.alone) if each.model == "poisson")
    return [price_of_rival(each, cover, **terms) for each in (fit, poisson)]


def _beside_poisson(title: str, fit: calib.Fit, own: calib.Quote, poisson: calib.Quote) -> Table:
    rows: list[list[object]] = [
        [name, money(q.premium.mean), f"{money(q.premium.q05)} to {money(q.premium.q95)}"]
        for name, q in ((f"Default fit: {fit.models_in_words}", own), ("Poisson alone", poisson))
    ]
    rows.append(["Burning cost", money(own.burning_cost or 0.0), ""])
    return table(title, ["", "premium", "90% interval"], rows)
