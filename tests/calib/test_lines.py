import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from likelihoods import CrossExcitation, Exponential, Hawkes, InputError, LineTimes, Poisson, Times
from likelihoods.calendar import Exposure
from likelihoods.simulation import quiet_state, simulate_paths
from pricing import Contract, Risk
from pricing.losses import simulated_losses

MODELS = Path(__file__).parents[2] / "examples" / "models"
QUICK = {"method": "mle", "draws": 20, "calendar": None, "progress": False}
MATRIX = np.array([[0.3, 0.0], [0.4, 0.2]])


@pytest.fixture(autouse=True)
def _fewer_periods(monkeypatch):
    monkeypatch.setattr(simulated_losses, "_CLAIMS", 1e6)


def book(process, years=30, seed=0, shares=(0.5, 0.5), scales=(1.0, 10.0)):
    rng = np.random.default_rng(seed)
    path = simulate_paths(process, years, 1, rng, state=quiet_state(process))
    line = path.lines
    line = rng.choice(len(shares), path.times.size, p=shares) if line is None else line
    amounts, names = rng.exponential(np.array(scales)[line]), tuple("abcd"[: len(scales)])
    return calib.Claims(Times(path.times, years), amounts, lines=names, line=line)


@pytest.fixture(scope="module")
def parts():
    claims = calib.datasets.danish_fire_by_cover(threshold=3)
    return calib.fit(claims, model="poisson", **QUICK)


@pytest.fixture(scope="module")
def crossed():
    return calib.fit(book(CrossExcitation([15, 10], 100, MATRIX), years=80), **QUICK)


def test_parts_of_a_claim_keep_their_dependence(parts):
    frame = pd.read_csv(calib.datasets.path("danish_fire_by_cover"))
    both, years = frame.contents + frame.profits, parts.claims.years
    burnt = np.clip(both - 5, 0, 10).sum() / years
    apart = np.clip(frame[["contents", "profits"]] - 5, 0, 10).to_numpy().sum() / years
    quote = calib.price(parts, Contract("10xs5", lines="contents,profits"))
    assert quote.burning_cost == pytest.approx(burnt)
    assert quote.expected_loss.mean == pytest.approx(burnt, rel=0.06)
    assert quote.account.independent.expected_loss.mean == pytest.approx(apart, rel=0.06)
    assert quote.account.lines[0].ceded == 0


def test_the_lines_add_up_to_the_account_whose_tail_the_transform_knows(parts):
    quote = calib.price(parts, programme=MODELS / "account.toml")
    data = quote.to_dict()
    lines, account = pd.DataFrame(data["lines"]), data["account"]
    assert lines.ceded.sum() == pytest.approx(quote.expected_loss.mean)
    np.testing.assert_allclose(lines.gross - lines.ceded, lines.net)
    for side, column in (("net", "capital"), ("gross", "gross_capital")):
        assert lines[column].sum() == pytest.approx(account[side]["tvar"] - account[side]["mean"])
    risk = parts.risks(1)[0]
    exact = calib.price(replace(risk, severity=risk.sizes.distributions[0])).predictive
    assert account["gross"]["mean"] == pytest.approx(exact.mean, rel=0.01)
    assert account["gross"]["var"] == pytest.approx(exact.var(0.995), rel=0.06)
    assert account["gross"]["tvar"] == pytest.approx(exact.tvar(0.995), rel=0.04)


def test_auto_finds_the_matrix_and_each_lines_sizes(crossed):
    assert crossed.lines.dependence == crossed.model == "cross-excitation"
    found = [[each.mean for each in row] for row in crossed.lines.branching]
    np.testing.assert_allclose(found, MATRIX, atol=0.07)
    first, second = calib.price(crossed, Contract(aggregate="100xs300")).account.lines
    assert first.gross == pytest.approx(15 / 0.7, rel=0.15)
    assert second.gross == pytest.approx(10 * (10 + 0.4 * 15 / 0.7) / 0.8, rel=0.15)


@pytest.mark.parametrize(
    ("process", "dependence"),
    [
        (CrossExcitation([30, 20], 100, np.diag([0.5, 0.4])), ("independent", "cross-excitation")),
        (Hawkes(30, 100, 0.3), ("shared",)),
    ],
)
def test_auto_tells_clusters_within_lines_from_shared_ones(process, dependence):
    fit = calib.fit(book(process), severity=None, **QUICK)
    scores = fit.to_dict()["dependence_scores"]
    assert fit.lines.dependence in dependence
    assert (scores["independent"] > scores["shared"]) == ("independent" in dependence)


def test_a_saved_fit_prices_alike_and_has_arviz_groups(crossed, tmp_path):
    crossed.save(tmp_path / "fit.nc")
    loaded, cover = calib.load(tmp_path / "fit.nc"), Contract(per_event="20xs20", hours=72)
    assert loaded.to_dict() == crossed.to_dict()
    assert calib.price(loaded, cover).to_dict() == calib.price(crossed, cover).to_dict()
    assert {"log_likelihood", "posterior_predictive", "lines"} <= set(loaded.idata.children)
    entry = loaded.posterior["branching"].sel(line="b", from_line="a")
    assert float(entry[0, 0]) == crossed.lines.branching[1][0].mean


def test_independent_lines_price_as_the_sum_of_their_own_losses(tmp_path):
    path = tmp_path / "lines.toml"
    path.write_text(
        '[arrivals]\nmodel = "cross-excitation"\nbaseline = [10, 0]\ndecay = 1e4\n'
        'branching = [[0, 0], [1, 0]]\n[severity]\nfamily = "exponential"\nscale = 1\n'
        "[lines.cause]\n[lines.effect]\n"
    )
    quote = calib.price(path, Contract(aggregate="infxs0"), principle="variance=1")
    # Each line has a variance of 10 × 2, the second 10 more, and they have a covariance of 10.
    assert quote.technical_premium == pytest.approx(20 + 70, rel=0.02)
    assert quote.account.independent.technical_premium == pytest.approx(20 + 50, rel=0.02)


def test_one_line_gives_the_prices_of_a_plain_fit():
    claims = book(Hawkes(20, 100, 0.3), shares=[1.0], scales=[3.0])
    fits = [
        calib.fit(each, model="hawkes", **QUICK)
        for each in (claims, replace(claims, lines=(), line=None))
    ]
    marked, plain = (
        calib.price(fit, Contract("5xs2", "20xs30", lines=lines))
        for fit, lines in zip(fits, ("a", ()), strict=True)
    )
    assert marked.premium == plain.premium


def test_a_thin_line_borrows_the_accounts_sizes_on_its_own_scale():
    claims = book(Poisson(40), shares=[0.49, 0.49, 0.02], scales=[1.0, 2.0, 30.0])
    fit = calib.fit(claims, model="poisson", severity="exponential", **QUICK)
    assert [row.own_sizes for row in fit.lines.rows] == [True, True, False]
    means = [each.mean() for each in fit.risks(1)[0].sizes.distributions]
    np.testing.assert_allclose(means[:2], [1, 2], rtol=0.1)
    assert 15 < means[2] < 60


def test_a_share_follows_its_drift_or_its_exposure():
    claims = book(Poisson(100), years=10)
    late = np.random.default_rng(1).random(len(claims)) < np.where(claims.times < 7, 0.2, 0.6)
    drifting = replace(claims, line=late.astype(int))
    options = QUICK | {"model": "poisson", "severity": None}
    assert calib.fit(claims, **options).lines.rows[1].share.mean == pytest.approx(0.5, abs=0.03)
    assert calib.fit(drifting, **options).lines.rows[1].share.mean == pytest.approx(0.6, abs=0.07)
    starts = np.array([0.0, 7, 10])
    own = Exposure(starts, np.array([0.8, 0.4, 0.1])), Exposure(starts, np.array([0.2, 0.6, 0.9]))
    planned = calib.fit(replace(drifting, line_exposures=own), **options)
    assert planned.lines.rows[1].share.mean == pytest.approx(0.9, abs=0.03)


def test_storms_strike_some_lines_and_spare_others():
    rng = np.random.default_rng(2)
    days, sizes = rng.integers(0, 7300, 60), rng.integers(15, 60, 60)
    day = np.append(np.repeat(days, sizes), rng.integers(0, 7300, 600))
    line = np.append(np.repeat(np.arange(60) % 4, sizes), rng.integers(0, 4, 600))
    dates = np.datetime64("2000-01-01") + day.astype("m8[D]")
    frame = pd.DataFrame({"date": dates, "amount": rng.gamma(9, 1 / 9, day.size), "line": line})
    fit = calib.fit(calib.read_claims(frame, line_column="line"), model="storms", **QUICK)
    quote = calib.price(fit, Contract(per_event="20xs20", hours=72, lines=["0"]))
    # Were each claim's line drawn alone, hardly any storm would put 20 on one line.
    assert fit.lines.dependence == "storms"
    assert 0.6 < quote.expected_loss.mean / quote.burning_cost < 1.6


def test_thin_lines_of_very_many_excite_as_one():
    claims = book(CrossExcitation([15, 10], 100, MATRIX))
    line = claims.line.copy()
    line[::12] = 2 + np.arange(line[::12].size) % 14
    many = replace(claims, line=line, lines=tuple(map(str, range(16))))
    fit = calib.fit(many, model="hawkes", **QUICK)
    assert fit.lines.matrix_names == ("0", "1", "14 thin lines")
    simulated = calib.simulate(fit, 200, table="claims").frame["line"]
    assert simulated.nunique() == 16
    assert (~simulated.isin(["0", "1"])).mean() == pytest.approx(1 / 12, abs=0.02)


def test_an_infinite_mean_is_said_and_never_sampled(tmp_path):
    path = tmp_path / "heavy.toml"
    lines = [("light", 0.1), ("heavy", 1.2)]
    tables = (f'[lines.{n}]\nshare=0.5\nfamily="gpd"\nscale=1\nshape={s}\n' for n, s in lines)
    path.write_text('[arrivals]\nmodel = "poisson"\nbaseline = 10\n' + "".join(tables))
    quote = calib.price(path, Contract("infxs5", lines="heavy"))
    light, heavy = quote.account.lines
    assert math.isinf(heavy.gross) and math.isinf(quote.account.gross.tvar)
    assert math.isfinite(quote.account.net.tvar) and light.gross == pytest.approx(5 / 0.9, rel=0.02)
    assert any("claims on heavy have an infinite mean" in each for each in quote.warnings)


def test_what_cannot_take_lines_says_so(parts):
    claims, cover = book(Poisson(20)), Contract("10xs5", lines="a")
    many = replace(claims, line=np.arange(len(claims)) % 61, lines=tuple(map(str, range(61))))
    for work, words in [
        (lambda: calib.specify(many), "at most 60 lines"),
        (lambda: calib.specify(many, model="hawkes"), "at most 12 lines"),
        (lambda: calib.specify(parts.claims, model="independent"), "--line-column"),
        (lambda: calib.specify(claims, severity="markov"), "cannot be divided among lines"),
        (lambda: calib.fit(claims, model="hawkes", method="moments"), "by moments"),
        (lambda: calib.specify(claims).pymc(), r"pymc\(\) takes claims of one line"),
        (lambda: calib.price(parts, cover), "unknown line 'a'"),
        (lambda: calib.price(Risk(Poisson(2), Exponential(1)), cover), "these claims have none"),
    ]:
        with pytest.raises(InputError, match=words):
            work()


def test_the_commands_carry_lines_through(crossed, tmp_path, calib_run, calib_json):
    crossed.claims.to_frame().to_csv(file := tmp_path / "claims.csv", index=False)
    fit, picture, page = (tmp_path / name for name in ("fit.nc", "matrix.png", "report.html"))
    flags = [
        "--line-column",
        "line",
        "--model",
        "hawkes",
        "--method",
        "mle",
        "--draws",
        "20",
        "--calendar",
        "none",
    ]
    shown = calib_run("fit", file, *flags, "--plot", picture, "-o", fit)
    assert "90% intervals" in shown.out and picture.stat().st_size
    cover = ["--per-claim", "10xs5", "--lines", "b"]
    assert "net capital" in calib_run("price", fit, *cover).out
    calib_json("report", fit, *cover, "--capital-level", 0.99, "--sensitivity", "none", "-o", page)
    assert "Which lines excite which" in page.read_text() and "TVaR 99%" in page.read_text()
    years = calib.simulate(fit, 50, table="years").frame
    np.testing.assert_allclose(years.amount_a + years.amount_b, years.amount)
    tested = calib_json("backtest", file, *flags, *cover, "--periods", 1)
    last = crossed.claims.of_line(1)
    paid = np.clip(last.amounts[last.times > crossed.claims.times[-1] - 1] - 5, 0, 10).sum()
    assert tested["periods"][0]["loss"] == pytest.approx(paid)


def test_ruin_knows_the_long_run_of_lines_that_excite_each_other():
    model = MODELS / "two_lines.toml"
    found = calib.ruin(model, capital=100, premium_rate=140, horizon=2, paths=2000).to_dict()
    totals = calib.simulate(model, 4000, table="years", horizon=2).frame.amount
    assert found["long_run_mean"]["mean"] == pytest.approx(totals.mean() / 2, rel=0.02)
    assert found["long_run_variance"]["mean"] == pytest.approx(totals.var() / 2, rel=0.08)
    assert found["probability"]["mean"] > (totals > 380).mean()


def test_loglik_matches_lines_by_name():
    model = MODELS / "two_lines.toml"
    claims = calib.simulate(model, 3).to_claims()
    swapped = replace(claims, lines=claims.lines[::-1], line=1 - claims.line)
    direct = calib.load(model).arrivals.loglik(LineTimes(claims.times, 3, claims.line, 2))
    assert float(calib.loglik(model, swapped)) == pytest.approx(direct)


def test_each_line_develops_its_own_open_claims():
    run = pd.read_csv(calib.datasets.path("liability_run"), skiprows=1)
    run["line"] = np.where(pd.factorize(run.iloc[:, 0])[0] % 2, "odd", "even")
    claims = calib.read_claims(run, threshold=50_000, line_column="line")
    fit = calib.fit(claims, model="poisson", **QUICK)
    assert fit.claims.is_developed and all(row.own_sizes for row in fit.lines.rows)
    capped = np.minimum(fit.claims.ultimates, 1e6)
    for line, sizes in enumerate(fit.risks(1)[0].sizes.distributions):
        own = capped[:, fit.claims.valuations.line == line]
        assert sizes.limited_moment(1e6) == pytest.approx(own[own >= 50_000].mean(), rel=0.04)
