import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import calib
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
    premium = calib.price(danish, tower, principle="sd=0.2", draws=50).premium.mean
    page = written.path.read_text(encoding="utf-8")
    assert f"<span>Premium</span><strong>{premium:.4g}</strong>" in page
    order = ["Poisson premium", "Burning cost", "exceedance curve", "Claims by date", "halves in"]
    order += [
        "Time-rescaled residuals",
        "Sampling diagnostics",
        "The yield curve",
        "What was assumed",
    ]
    assert [page.index(text) for text in order] == sorted(page.index(text) for text in order)
    assert "<script" not in page


@pytest.mark.parametrize(("width", "media"), [(1100, "screen"), (360, "screen"), (690, "print")])
def test_the_page_in_chromium(written, browser, width, media):
    page = browser.new_page(viewport={"width": width, "height": 800})
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)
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
    assert page.eval_on_selector_all(".table > div", cut_off) == []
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
        report = calib.report(danish, contract, draws=20, output=tmp_path / "report.html")
        return report.quotes["hawkes"], report.path.read_text(encoding="utf-8")

    quote, text = page(Contract("20xs10", reinstatements=8))
    assert f"their total, {quote.expected_loss.mean:.4g}, that compares with past losses" in text
    quote, text = page(Contract("20xs10", aggregate="100xs400"))
    assert 0 < quote.attachment.mean < 0.002
    assert "one time in 200 the payment" not in text
