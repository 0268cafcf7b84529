import datetime
import io
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import sync_playwright
from scipy import stats

import calib
from calib.reporting.check_sections import _kolmogorov_p_value
from likelihoods import DynamicContagion, Regime
from likelihoods.simulation import simulate_arrivals
from pricing import Contract

HOSTILE_NAME = '<script>alert("x")</script> $x^$'
FAST_DECAY = {"decay": "uniform(50, 200)"}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def danish():
    claims = replace(calib.datasets.danish_fire(start="1987-01-01"), name=HOSTILE_NAME)
    options = {"severity": "gpd", "calendar": "trend,season,weekday", "draws": 100, "chains": 2}
    return calib.fit(claims, model="hawkes", priors=FAST_DECAY, progress=False, **options)


@pytest.fixture(scope="module")
def written(danish, tmp_path_factory):
    rates = calib.fit_rates(calib.datasets.us_tbill(), model="cir", method="mle", progress=False)
    output = tmp_path_factory.mktemp("report") / "report.html"
    tower = [Contract("10xs10"), Contract("30xs20")]
    return calib.report([danish, rates], tower, principle="sd=0.2", draws=50, output=output)


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def test_the_page_gives_the_price_that_calib_price_gives(danish, written):
    tower = [Contract("10xs10"), Contract("30xs20")]
    premium = calib.price(danish, tower, principle="sd=0.2", draws=50).technical_premium
    page = written.path.read_text(encoding="utf-8")
    assert f"<span>Technical premium</span><strong>{premium:.4g}</strong>" in page
    order = [
        "Poisson premium",
        "Burning cost",
        "Layer by layer",
        "Layer 2: 30xs20",
        "From burning cost to premium",
        "The as-if years",
        "The 10 largest claims",
        "What could move the price",
        "exceedance curve",
        "The yield curve",
        "What was assumed",
        "halves in",
        "Time-rescaled residuals",
        "Sampling diagnostics",
    ]
    assert [page.index(text) for text in order] == sorted(page.index(text) for text in order)
    assert "<script" not in page
    assert not re.search(r"\bnats?\b", re.sub(r'"data:[^"]*"', "", page))


@pytest.mark.parametrize(("width", "media"), [(1100, "screen"), (360, "screen"), (690, "print")])
def test_the_page_in_chromium(written, browser, width, media):
    page = browser.new_page(viewport={"width": width, "height": 800})
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.on("request", lambda request: requests.append(request.url))
    page.emulate_media(media=media)
    page.goto(written.path.as_uri())

    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [written.path.as_uri()]
    assert HOSTILE_NAME in page.inner_text("header")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    cut_off = (
        "tables => tables.filter(t => t.scrollWidth > t.clientWidth + 1).map(t => t.innerText)"
    )
    assert page.eval_on_selector_all(".table", cut_off) == []
    # A plot shrunk much below its drawn size has text too small to read.
    scales = page.eval_on_selector_all("img", "all => all.map(i => i.width / i.naturalWidth)")
    assert len(scales) >= 10
    assert all(0.75 < scale < 1.4 for scale in scales)
    if media == "print":
        assert page.pdf().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("process", "model", "expected"),
    [
        (DynamicContagion(30, 200, 0.1, 3, 1600), "dcp", "When shocks probably struck"),
        (Regime([[-1, 1], [1, -1]], [15, 120]), "mmpp", "Regimes through time"),
    ],
)
def test_hidden_shocks_and_regimes_are_drawn(process, model, expected, tmp_path):
    times = simulate_arrivals(process, 6.0, np.random.default_rng(3))
    claims = calib.Claims.from_times(times, start=0, end=6)
    fit = calib.fit(claims, model=model, calendar="none", method="mle", draws=50, progress=False)
    page = calib.report(fit, output=tmp_path / "report.html").path.read_text(encoding="utf-8")
    assert expected in page
    assert "What caused the claims" in page


def test_a_model_file_with_every_further_section(calib_json, reference, tmp_path):
    flags = "--per-claim 30xs20 --stress 0.1 --premium-rate 150 --capital 200 --trigger infxs150"
    arguments = [reference / "hawkes.toml", reference / "dassios_rates.toml", *flags.split()]
    result = calib_json("report", *arguments, "--catbond", 2, "-o", tmp_path / "r.html")
    assert result["report"] == str(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<strong>18.15</strong>" in page
    assert "<td>0.9419</td>" in page
    for title in ("Stress test", "Ruin within one year", "Generalised stop-loss", "Catastrophe"):
        assert title in page


def test_a_bad_output_path_is_refused(calib_run, reference, tmp_path):
    result = calib_run("report", reference / "hawkes.toml", "-o", tmp_path / "no" / "r.html")
    assert (result.status, result.out) == (2, "")
    assert "does not exist" in result.err


def test_the_premium_is_explained_with_reinstatements_and_on_a_remote_layer(danish, tmp_path):
    def page(contract):
        report = calib.report(
            danish, contract, draws=20, sensitivity="none", output=tmp_path / "report.html"
        )
        return report.quotes["hawkes"], report.path.read_text(encoding="utf-8")

    quote, text = page(Contract("20xs10", reinstatements=8))
    assert f"to add {quote.expected_loss.mean - quote.technical_premium:.4g} of premium" in text
    quote, text = page(Contract("20xs10", aggregate="100xs400"))
    assert 0 < quote.attachment.mean < 0.002
    assert "one time in 200 the payment" not in text


def test_the_loading_is_described_by_figures_on_the_page(reference, tmp_path):
    tower = [Contract("10xs10"), Contract("30xs20")]
    report = calib.report(reference / "dcp.toml", tower, principle="sd=0.2", output=tmp_path / "r")
    page, quote = report.path.read_text(encoding="utf-8"), report.quote
    basis = (quote.premium.mean - quote.expected_loss.mean) / 0.2
    assert f"own predictive standard deviation (together {basis:.4g})" in page
    assert "aggregate limit is used up" not in page


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(danish, tmp_path):
    name = '=HYPERLINK("x","y")'
    fit = replace(danish, claims=replace(danish.claims, name=name), alternatives=())
    report = calib.report(fit, Contract("20xs10"), draws=20, output=tmp_path / "r.XLSX")
    book = openpyxl.load_workbook(io.BytesIO(report.path.read_bytes()))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value]
    assert [cell.data_type for cell in cells if str(cell.value).startswith(name)] == ["s"]
    assert {c.parent.title for c in cells if c.data_type == "f"} == {"Claims in the layer"}
    texts = [cell.value for cell in cells if cell.data_type == "s"]
    assert [text for text in texts if re.fullmatch(r"[-+−]?[\d,.]+%?", text)] == []

    def row(sheet, label):
        return next(each for each in book[sheet].values if each[0] == label)

    premium = report.quote.premium
    assert row("Next period's loss", "Premium")[1:4] == pytest.approx(
        (premium.mean, premium.q05, premium.q95), rel=1e-14
    )
    last_year = row("The as-if years", datetime.datetime(1990, 1, 1))
    assert last_year[2:4] == pytest.approx((218, report.quote.as_if[-1].loss))


def test_quick_choices_are_applied_to_the_premium_quoted(danish, written):
    moves = {each.choice: each for each in written.sensitivity.choices}
    assert written.sensitivity.premium == written.quote.premium
    poisson = moves["Model of arrivals: Poisson"].premium.mean
    assert poisson == written.quotes["poisson"].premium.mean

    def quick(severity):
        terms = {"model": "poisson", "calendar": "trend,season", "method": "mle", "draws": 10}
        fit = calib.fit(danish.claims, severity=severity, progress=False, **terms)
        return calib.price(fit, written.quote.contracts, principle="sd=0.2").premium.mean

    expected = written.quote.premium.mean * quick("lognormal") / quick("gpd")
    assert moves["Size distribution: lognormal"].premium.mean == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--coupon 0.05", "--coupon needs --catbond"),
        ("--trigger infxs150 --annual", "cannot follow --annual"),
        ("--sensitivity full", "needs a fit"),
        ("-o report.pdf", "print the page"),
    ],
)
def test_what_cannot_be_honoured_is_refused(
    calib_run, reference, tmp_path, monkeypatch, flags, words
):
    monkeypatch.chdir(tmp_path)
    result = calib_run("report", reference / "hawkes.toml", *flags.split())
    assert result.status == 2
    assert words in result.err
    assert list(tmp_path.iterdir()) == []


def test_the_residuals_are_tested_as_scipy_would():
    gaps = np.sort(np.random.default_rng(1).gamma(1.15, 1 / 1.15, 300))
    assert _kolmogorov_p_value(gaps) == pytest.approx(stats.kstest(gaps, "expon").pvalue, rel=0.03)
