"""Every flag of every command changes the output, or is refused or noted. None is ignored."""

import shlex
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

from calib.backtesting import baselines, rolling
from calib.cli import build_app
from calib.sensitivities.refitting import Study
from pricing.losses import simulated_losses

COMMANDS = typer.main.get_command(build_app()).commands
QUICK = "--model poisson --calendar none --method mle --severity exponential --draws 20"
READ = "claims.csv --date-column date --amount-column amount"
BASES = {
    "backtest": f"{READ} {QUICK} --periods 1",
    "bond": "rates.toml --maturity 2",
    "catbond": "model.toml --per-claim 20xs10",
    "compare": "fit.nc fit.nc",
    "examples": "examples",
    "fit": f"{READ} {QUICK}",
    "fit-loss": "series.csv --draws 20",
    "fit-rates": "rates.csv --method mle --draws 20",
    "inspect": READ,
    "loglik": f"model.toml {READ}",
    "price": "model.toml --per-claim 20xs10",
    "report": "model.toml --per-claim 20xs10 -o report.xlsx",
    "ruin": "model.toml --premium-rate 80 --capital 30 --horizon 1 --paths 200",
    "sensitivity": f"{READ} {QUICK} --per-claim 20xs40",
    "simulate": "model.toml --years 20 --table years",
    "trigger": "model.toml --aggregate 50xs50",
}
"""The plainest run of each command, on which a flag is the most likely to have nothing to do."""

EXAMPLES = """
--age-column age | --aggregate 40xs20 | --amount-column other | --annual | --at 1 | --bands 3
--brokerage 0.1 | --by line --workers 1 | --calendar trend | --capital 40 | --capital-level 0.99
--catbond 2 | --cedant Mutual | --chains 2 | --claim-column line | --claim-rows payments
--clause-inflation 0.04 | --column other | --compounding annual | --confidence 0.9
--count-column age | --counted 10xs0 | --coupon 0.05 | --covariate-columns value
--covariates yearly.csv | --currency EUR | --curve par | --curve-column yield
--curve-date-format day-first | --curve-frequency 4 | --curve-sheet one | --curve-unit bp
--date 2020-01-01 | --date-column reported | --date-format %d/%m/%Y | --dated | --decimal comma
--develop | --development-factors 1.5,1.2 | --development-from claims.csv
--development-spread 0.3 | --discount 0.05 | --discount-terms discounted | --draws 12
--encoding utf-16 | --end 2019-06-30 | --esscher theta=1.2 | --esscher-form published
--event-column claim | --event-hours 72 | --expenses 0.1 | --exposure yearly.csv
--exposure-column age | --exposure-curve c=3 | --exposure-sd 0.2 | --frequency 4 | --horizon 0.5
--hours 72 | --inception 0.5 | --index yearly.csv | --index-clause full | --index-column value
--inflation 0.1 | --interest 0.01 | --json | --jumps | --largest-storm 50 | --least-claims 2
--level average | --limit-column limit | --line-column line | --line-columns amount,other
--lines a | --loss-ratio 0.6 | --market 20xs10=30 | --market-curve curve.csv
--market-price-of-risk 0.1 | --maturity 3 | --method moments | --minimum-rate-on-line 0.99
--model hawkes | --multiple 3 | --negate-where line=b | --of intensity | --offered 25
--output out.csv | --paid 5xs0 | --paid-column other | --paid-mean 3 | --paths 300
--payment-pattern 0.5,0.5 | --per-claim 10xs5 | --per-event 30xs10 --hours 72 | --periods 2
--plot out.png | --premium-rate 90 | --principle sd=0.2 | --prior long_run_rate=gamma(90,3)
--profile profile.csv | --programme programme.toml | --rates rates.toml | --regimes 3
--reinstatement-price 0.5 | --reinstatements 1 | --report-column reported | --resolution month
--rows-are-events | --scheduler nowhere | --seed 5 | --severity lognormal
--share 0.5 | --sheet one | --solve-for nu | --splice 10 | --spread | --start 2016-01-01
--start-level average | --status-column status | --steps 20 | --stress 0.25
--subject-premium 1000 | --table claims | --target 0.05 | --terms 2 | --threshold 2
--trigger 50xs50 | --unit bp | --valuation 2019-06-30 | --valuation-columns amount,other
--verbose | --where line=a | --workers 1 | --year-start april | --years 30
"""
USES = {each.split()[0]: each for each in EXAMPLES.strip().replace("\n", " | ").split(" | ")}
OTHER_USES = {
    ("backtest", "--output"): "--output out.png",
    ("fit-rates", "--model"): "--model cir",
    ("fit-rates", "--prior"): "--prior reversion=gamma(90,30)",
    ("fit-rates", "--regimes"): "--regimes 2",
    ("report", "--output"): "--output out.html",
    ("report", "--sensitivity"): "--sensitivity full",
    ("ruin", "--output"): "--output out.png",
    ("sensitivity", "--output"): "--output out.png",
    ("simulate", "--level"): "--level 3",
    ("trigger", "--level"): "--level 0.9",
}
RANDOM_BASES = {
    "bond": "rates.nc --maturity 2 --at 1 --paths 2000",
    "catbond": "fit.nc --per-event 20xs10 --hours 72",
    "fit": f"{BASES['fit']} --inflation 0.1 --limit-column limit --report-column reported",
    "loglik": f"power_law.toml {READ}",
    "price": "fit.nc --per-event 20xs10 --hours 72",
    "report": "fit.nc --per-event 20xs10 --hours 72 --per-claim 9xs0,9xs30,9xs40,9xs50,9xs60,9xs70 "
    "--sensitivity none -o report.xlsx",
    "ruin": BASES["ruin"].replace("model.toml", "fit.nc"),
    "simulate": BASES["simulate"].replace("model.toml", "fit.nc"),
    "trigger": "fit.nc --aggregate 50xs50 --discount 0.05 --paths 2000 --level 0.9",
}
"""`--draws`, `--seed` and `--verbose` need a run that has draws, simulation and remarks."""

FILES = {
    "model.toml": 'arrivals = {model = "poisson", baseline = 6.0}\n'
    'severity = {family = "exponential", scale = 10.0}',
    "power_law.toml": '[arrivals]\nmodel = "power-law"\n'
    "baseline = 6.0\nbranching = 0.5\ncutoff = 0.01\nexponent = 2.0",
    "rates.toml": '[rates]\nmodel = "vasicek"\n'
    "initial_rate = 0.03\nlevel = 0.04\nreversion = 0.3\nvolatility = 0.01",
    "programme.toml": '[[layer]]\nper_claim = "5xs5"',
}


def write_inputs():
    rng, count = np.random.default_rng(0), 60
    days = np.datetime64("2015-01-01") + np.sort(rng.choice(1826, count, replace=False))
    claims = {"date": days, "amount": rng.uniform(1, 30, count).round(2).clip(0, 25), "limit": 25}
    claims |= {"other": rng.exponential(5, count).round(2) + 0.1, "age": rng.integers(1, 4, count)}
    claims |= {"reported": days + rng.integers(0, 40, count), "line": rng.choice(["a", "b"], count)}
    claims |= {"claim": np.arange(count), "status": rng.choice(["x", "y"], count)}
    months = pd.date_range("2015-01-01", periods=count, freq="MS")
    walk = 3 + rng.normal(0, 0.1, count).cumsum()
    tables = {
        "claims": claims,
        "yearly": {"year": range(2015, 2022), "value": range(100, 135, 5)},
        "curve": {"maturity": [1, 2, 5], "yield": [3.0, 3.2, 3.5]},
        "rates": {"date": months, "rate": walk},
        "series": {"date": months, "loss": rng.exponential(1, count).cumsum()},
        "profile": {"sum insured": [50, 100], "premium": [30, 40]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(f"{name}.csv", index=False)
    for name, text in FILES.items():
        Path(name).write_text(text)


def contents(path):
    """What a written file says. A workbook's bytes hold the time of day too."""
    if path.suffix != ".xlsx":
        return path.read_bytes()
    sheets = pd.read_excel(path, sheet_name=None, engine="calamine")
    return {name: sheet.to_csv() for name, sheet in sheets.items()}


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"demo"}))
def test_no_flag_is_ignored(command, calib_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    every = Study.variants  # One refit shows as well as all that a flag has arrived.
    monkeypatch.setattr(Study, "variants", lambda *given: islice(every(*given), 1))
    for module in (baselines, rolling):
        monkeypatch.setattr(module, "SIMULATED_PERIODS", 200)
    monkeypatch.setattr(simulated_losses, "_MOST_PERIODS", 2000)
    write_inputs()
    for fitting, name in (("fit", "fit.nc"), ("fit-rates", "rates.nc")):
        calib_run(fitting, *shlex.split(BASES[fitting]), "-o", name)
    inputs = set(tmp_path.iterdir())

    def outcome(*words):
        run = calib_run(command, *shlex.split(" ".join(words)))
        written = [path for path in set(tmp_path.iterdir()) - inputs if path.is_file()]
        files = {path.name: contents(path) for path in written}
        for path in written:
            path.unlink()
        assert run.status == 0 or "\nError: " in f"\n{run.err}", (words, run.err)
        return run.status, run.out, [line for line in run.err.splitlines() if "Warn" in line], files

    flags = [each.opts[0] for each in COMMANDS[command].params if each.opts[0].startswith("--")]
    # A flag may show only in what the brief output leaves out.
    views = ["", *(flag for flag in ("--verbose", "--json") if flag in flags)]
    plain = cache(outcome)

    def ignored(flag):
        random = flag in ("--draws", "--seed", "--verbose") and command in RANDOM_BASES
        base = (RANDOM_BASES if random else BASES)[command]
        use = OTHER_USES.get((command, flag)) or USES[flag]
        assert plain(base, "")[0] == 0, base
        return all(outcome(base, use, view) == plain(base, view) for view in views)

    assert plain(BASES[command], "") == outcome(BASES[command]), "a run must repeat itself"
    assert not " ".join(filter(ignored, flags))
