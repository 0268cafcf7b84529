"""Averaged tails, the default law of claim sizes."""

import math

import numpy as np
import pytest
from scipy import stats

import calib
from calib.fitting.sizes.averaged import SHAPE_PRIOR, averaged_model
from calib.fitting.sizes.tail import Tail
from calib.inference.priors import lognormal
from calib.plotting import saved_figure
from calib.reporting.check_sections import draw_tail, tail_caption
from likelihoods import Times
from pricing.contracts import Contract, Layer

QUICK = {"model": "poisson", "calendar": "none", "method": "mle", "progress": False}
BOOKS = {
    "lognormal": lambda rng, n: rng.lognormal(0, 1.2, n),
    "pareto": lambda rng, n: rng.random(n) ** -0.9,
    "bounded": lambda rng, n: rng.uniform(100, 200, n),
    "narrow": lambda rng, n: rng.normal(1e9, 1e7, n),
    "whole numbers": lambda rng, n: rng.geometric(0.3, n).astype(float),
    "six values": lambda rng, n: rng.choice([1.0, 2, 5, 10, 20, 50], n),
    "zeros": lambda rng, n: rng.lognormal(-9, 1, n) * (rng.random(n) > 0.3),
    "capped": lambda rng, n: np.minimum(rng.lognormal(0, 1.2, n), 8),
    "two humps": lambda rng, n: rng.lognormal(0, 0.2, n) * rng.choice([1, 1000], n),
    "heaped": lambda rng, n: np.where(rng.random(n) < 0.5, 1000, rng.lognormal(7, 1, n)),
}


def fitted(amounts, **options):
    times = Times(np.linspace(0, 10, amounts.size), 10.0)
    claims = calib.Claims(times, amounts, threshold=float(amounts.min()))
    return calib.fit(claims, **QUICK | {"draws": 200} | options)


def layer_costs(fit, low, high):
    return np.array([np.ptp(r.severity.limited_moment(np.array([low, high]))) for r in fit.risks()])


@pytest.mark.parametrize("book", BOOKS)
def test_working_layers_follow_the_claims(book):
    amounts = BOOKS[book](np.random.default_rng(1), 20_000)
    fit = fitted(amounts)
    assert fit.severity == "averaged"
    for low, high in np.quantile(amounts, [[0.0, 0.8], [0.6, 0.97]]):
        burnt = amounts.clip(low, high).mean() - low
        costs = layer_costs(fit, low, high)
        assert (costs[0], costs.mean()) == pytest.approx((burnt, burnt), rel=0.015)


@pytest.mark.parametrize("book", BOOKS)
def test_a_handful_of_claims_gives_wide_but_finite_prices(book):
    amounts = BOOKS[book](np.random.default_rng(4), 9)
    costs = layer_costs(fitted(amounts), amounts.min(), amounts.max())
    low, high = np.quantile(costs, [0.05, 0.95])
    assert 0 < low < amounts.mean() - amounts.min() < high < math.inf
    assert low < costs[0] < high


def test_the_body_has_the_spread_of_a_binomial_share():
    amounts = BOOKS["heaped"](np.random.default_rng(2), 2000)
    chances = [risk.severity.atoms[1] for risk in fitted(amounts, draws=1000).risks()]
    assert np.mean(chances) == pytest.approx(np.mean(amounts == 1000), abs=0.002)
    assert np.std(chances) == pytest.approx(math.sqrt(0.25 / 2000), rel=0.1)


@pytest.mark.parametrize(("shape", "count"), [(0.6, 8), (-0.4, 150), (0.2, 3000)])
def test_the_grid_is_the_posterior_that_scipys_density_gives(shape, count):
    rng = np.random.default_rng(5)
    sizes = stats.genpareto(shape, scale=3).rvs(count, random_state=rng)
    limits = rng.choice([np.quantile(sizes, 0.7), np.inf], count)
    excesses, censored = np.minimum(sizes, limits), sizes > limits
    tail = Tail(1.0, 0, excesses, censored, lognormal(1, 2))
    shapes, scales = tail.grid(SHAPE_PRIOR.prior).draw(rng, 40_000)

    drawn = np.array([shapes, np.log(scales)])
    ends = drawn.mean(axis=1) + np.outer([-5, 5], drawn.std(axis=1))
    points = np.array(np.meshgrid(*np.linspace(*ends, 40).T)).reshape(2, -1)
    law = stats.genpareto(points[0, :, None], scale=np.exp(points[1, :, None]))
    logs = law.logpdf(excesses[~censored]).sum(axis=1) + law.logsf(excesses[censored]).sum(axis=1)
    logs += stats.norm(0.3, 0.4).logpdf(points[0]) + stats.norm(1, 2).logpdf(points[1])
    weights = np.exp(logs - logs.max()) * (points[0] > -0.9)
    spreads = np.sqrt(np.diag(np.cov(points, aweights=weights, ddof=0)))
    gaps = drawn.mean(axis=1) - np.average(points, axis=1, weights=weights)
    assert np.abs(gaps / spreads).max() < 0.03
    np.testing.assert_allclose(drawn.std(axis=1), spreads, rtol=0.03)


def test_the_interval_of_a_high_layer_holds_the_truth_where_one_family_fails():
    truth, rng, held = stats.fisk(2.2), np.random.default_rng(6), 0
    low, high = truth.isf([5e-3, 5e-4])
    grid = np.linspace(low, high, 500)
    cost = truth.sf(grid).mean() * (high - low)
    for _ in range(100):
        model = averaged_model(truth.rvs(400, random_state=rng), np.zeros(400, bool))
        draws = model.draw(rng, 200)
        splice, shape, scale = (draws[f"severity_{x}"] for x in ("splice", "shape", "scale"))
        shares = draws["severity_exceedance"][range(200), model.body.knots.searchsorted(splice)]
        costs = shares * stats.genpareto(shape, splice, scale).sf(grid[:, None]).mean(axis=0)
        lower, upper = np.quantile(costs * (high - low), [0.05, 0.95])
        held += lower < cost < upper
    assert held >= 80


def test_the_central_law_prices_as_the_draws_do_on_average():
    fit = calib.fit(calib.datasets.danish_fire(threshold=2), draws=4000, **QUICK)
    laws = [risk.severity for risk in fit.risks(4000)]
    assert any("central distribution" in note for note in fit.notes)
    for ends in ([2.0, 5.0], [5.0, 15.0], [20.0, 50.0], [100.0, 300.0]):
        costs = [np.ptp(law.limited_moment(np.array(ends))) for law in laws]
        assert costs[0] == pytest.approx(np.mean(costs), rel=0.05)


def test_a_stray_draw_does_not_make_an_unlimited_cover_infinite():
    rng = np.random.default_rng(7)
    light, heavy = fitted(rng.gamma(2, 1, 400), draws=1000), fitted(rng.random(400) ** -1.3)
    assert all(math.isfinite(risk.severity.variance()) for risk in light.risks())
    assert light.priors["severity_shape"].endswith("and 0.45")
    assert np.mean([risk.severity.mean() == math.inf for risk in heavy.risks()]) > 0.3


def test_a_prior_on_the_shape_is_obeyed_and_others_are_refused():
    amounts = BOOKS["lognormal"](np.random.default_rng(8), 400)
    fit = fitted(amounts, priors={"severity_shape": "normal(1.2, 0.002)"})
    found = fit.parameters["severity_shape"]
    assert (found.q50, found.sd) == pytest.approx((1.2, 0.002), abs=0.0005)
    with pytest.raises(calib.InputError, match="severity_shape only"):
        fitted(amounts, priors={"severity_scale": "normal(1, 1)"})


def test_the_currency_changes_no_draw():
    amounts = BOOKS["lognormal"](np.random.default_rng(9), 300)
    costs = layer_costs(fitted(amounts), 2, 30)
    dearer = layer_costs(fitted(7.3e6 * amounts), 2 * 7.3e6, 30 * 7.3e6)
    np.testing.assert_allclose(dearer, 7.3e6 * costs, rtol=1e-8)


def test_a_saved_fit_prices_the_same_and_its_tail_is_plotted(tmp_path):
    fit = fitted(BOOKS["heaped"](np.random.default_rng(10), 300), draws=20)
    fit.save(tmp_path / "fit.nc")
    opened, contract = calib.load(tmp_path / "fit.nc"), Contract(per_claim="5000xs500")
    assert calib.price(opened, contract).premium == calib.price(fit, contract).premium
    with saved_figure(tmp_path / "tail.png", (4, 3)) as figure:
        draw_tail(axes := figure.subplots(), opened, [Layer(1e5, 1e5)])
    assert axes.get_xlim()[1] > 2e5
    assert axes.lines[1].get_xdata().max() == fit.claims.amounts.max()
    assert "lies beyond the largest claim" in tail_caption(opened, [Layer(1e5, 1e5)])
    assert "beyond" not in tail_caption(opened, [contract.per_claim])
