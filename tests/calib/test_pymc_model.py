"""`spec.pymc()` is the fast path's model, and PyMC's own tools work on it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import calib
from calib.inference.density import log_density
from calib.inference.prior_groups import points_of
from calib.inference.settings import Settings
from pricing import Contract, Layer

# Python's own evaluation of a graph is slow, but compiles nothing.
QUICK = {"mode": "FAST_COMPILE"}
pytestmark = pytest.mark.filterwarnings("ignore:The effect of Potentials")


def book(kind="dates", claims=240, **reading):
    rng = np.random.default_rng(1)
    times, amounts = np.sort(rng.uniform(0, 3, claims)), 1 + rng.pareto(2.5, claims)
    if kind == "times":
        return calib.read_claims(pd.DataFrame({"time": times, "amount": amounts}), start=0, end=3)
    dates = pd.Timestamp("2001-01-01") + pd.to_timedelta((times * 365).astype(int), "D")
    table = pd.DataFrame({"date": dates, "amount": amounts})
    if kind == "limits":
        table["limit"] = rng.choice([3.0, 50.0], claims)
        table["amount"], reading["limit_column"] = table[["amount", "limit"]].min(axis=1), "limit"
    if kind == "months":
        reading["resolution"] = "month"
    if kind == "covariates":
        months = pd.date_range("2001-01-01", periods=48, freq="MS")
        reading["covariates"] = pd.DataFrame({"date": months, "rain": rng.normal(900, 200, 48)})
    if kind == "reported":
        table["reported"] = dates + pd.to_timedelta(rng.geometric(0.02, claims), "D")
        reading |= {"report_column": "reported", "valuation": "2003-12-31"}
    return calib.read_claims(table, start="2001-01-01", end="2003-12-31", **reading)


def trials(model, count=4):
    """The model's named variables near its start, and its log density there, less the Jacobian."""
    outputs = model.replace_rvs_by_values(model.unobserved_RVs)
    evaluate = model.compile_fn(
        [model.logp(jacobian=False), *outputs], inputs=model.value_vars, **QUICK
    )
    rng, start = np.random.default_rng(2), pm.initial_point.make_initial_point_fn
    with pm.pytensorf.pytensor.config.change_flags(**QUICK):
        centre = start(model=model, jitter_rvs=set())(1)
    for _ in range(count):
        point = {name: each + rng.uniform(-0.3, 0.3, each.shape) for name, each in centre.items()}
        density, *values = evaluate(point)
        yield float(density), {v.name: x for v, x in zip(model.unobserved_RVs, values, strict=True)}


def fast_density(likelihood, parameterisation, named):
    """The density that the fast path samples, taken from its coordinates back to the parameters."""
    values, seen = {}, {}
    for name in parameterisation.names:
        base = name.partition("[")[0]
        single = name.replace("[", "_").replace(",", "_").removesuffix("]")
        seen[base] = seen.get(base, -1) + 1
        values[name] = named[single] if single in named else named[base][seen[base]]
    point = points_of(parameterisation, values)
    steps = [
        f.value(at + 1e-5) - f.value(at - 1e-5)
        for f, at in zip(parameterisation.free, point, strict=True)
    ]
    return (
        log_density(likelihood, parameterisation, with_prior=True)(point)[0] - np.log(steps).sum()
    )


@pytest.mark.parametrize(
    ("kind", "keywords"),
    [
        ("dates", {"model": "poisson", "calendar": "level,trend,season,weekday"}),
        ("covariates", {"model": "hawkes", "priors": {"branching": "uniform(0.1, 0.6)"}}),
        ("reported", {"model": "poisson", "calendar": "level"}),
        ("times", {"model": "shot-noise", "priors": {"decay": "gamma(2, 0.1) between 1 and 90"}}),
        ("dates", {"model": "dcp", "priors": {"shock_claims": "halfnormal(3)"}}),
        ("dates", {"model": "power-law"}),
        ("dates", {"model": "regime", "priors": {"shock_share[1]": "beta(2, 5)"}}),
        ("times", {"model": "mmpp", "regimes": 3}),
        ("months", {"model": "hawkes", "calendar": "level"}),
    ],
)
def test_the_density_of_arrivals_is_the_fast_paths(kind, keywords):
    spec = calib.specify(book(kind), **{"severity": "none", "calendar": "none", **keywords})
    model, (data, name) = spec.pymc(), spec._arrivals
    likelihood, parameterisation = data.problem(name)
    parameterisation = parameterisation.with_priors(Settings(priors=spec.priors).parsed_priors())
    found = [(own, fast_density(likelihood, parameterisation, at)) for own, at in trials(model)]
    assert np.ptp(found, axis=0).min() > 0.1
    assert np.ptp(np.diff(found)) < 1e-7
    assert not model.potentials
    assert all(
        each.name in model.named_vars_to_dims for each in model.named_vars.values() if each.ndim
    )
    replicated = pm.draw(model["counts"], 2, random_seed=1, **QUICK)
    assert replicated.shape == (2, *model.rvs_to_values[model["counts"]].data.shape)


def arrivals_part(spec, named):
    data, name = spec._arrivals
    return fast_density(*data.problem(name), named)


@pytest.mark.parametrize(
    ("kind", "family"),
    [("dates", family) for family in ("exponential", "gamma", "weibull", "lognormal", "spliced")]
    + [("limits", "gpd"), ("dates", "auto"), ("limits", "auto"), ("dates", "markov")],
)
def test_the_density_of_sizes_is_the_fast_paths(kind, family):
    claims = book(kind)
    spec = calib.specify(claims, model="poisson", calendar="none", severity=family)
    model, plan = spec.pymc(), spec.sizes

    def sizes_part(named):
        if plan.averaged:
            parts = (named[f"severity_{n}"] for n in ("cell_hazard", "tail_shape", "tail_scale"))
            return plan.averaged.log_posterior(*parts) - named["severity_tail_pick"] ** 2 / 2
        if chain := plan.markov:
            rows = zip(named["severity_transition"], chain.counts + 0.5, strict=True)
            means = stats.gamma(chain.precision, chain.least, chain.excess / chain.precision)
            steps = sum(stats.dirichlet.logpdf(*row) for row in rows)
            return steps + means.logpdf(named["severity_values"]).sum()
        return fast_density(*plan.problem(), named)

    found = [(own, arrivals_part(spec, at) + sizes_part(at)) for own, at in trials(model)]
    assert np.ptp(np.diff(found)) < 1e-7
    if not plan.markov:
        amounts = pm.draw(model["amounts"], 5, random_seed=1, **QUICK)
        assert amounts.shape == (5, len(claims))
        assert amounts.min() >= claims.threshold
        assert claims.limits is None or (amounts <= claims.limits).all()


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"jumps": True, "regimes": 2},
        {"model": "cir", "jumps": True},
        {"curve": "zero", "column": None},
    ],
)
def test_the_density_of_rates_is_the_fast_paths(keywords):
    spec = calib.specify_rates(calib.datasets.us_rates(), **keywords)
    model, problem = spec.pymc(), spec.problem
    parts = problem.likelihood, problem.parameterisation
    found = [(own, fast_density(*parts, at)) for own, at in trials(model)]
    assert np.ptp(np.diff(found)) < 1e-6
    (observed,) = model.observed_RVs
    assert np.isfinite(pm.draw(observed, 3, random_seed=1, **QUICK)).all()


def test_priors_are_real_and_any_variable_can_be_set():
    priors = {"long_run_rate": "gamma(400, 5)", "branching": "beta(2, 8)"}
    spec = calib.specify(book(), model="hawkes", severity="none", calendar="none", priors=priors)
    model = spec.pymc()
    assert "branching ~ Beta(2, 8)" in model.str_repr()
    assert model.coords["day"][0] == "2001-01-01"
    for changes, rate in [
        ({}, 80),
        ({"long_run_rate": 30.0}, 30),
        ({"baseline": 20.0, "branching": 0.5}, 40),
    ]:
        changed = pm.do(model, changes | {"decay": 300.0})
        totals = pm.draw(changed["counts"], 60, random_seed=1, **QUICK).sum(axis=1)
        assert totals.mean() == pytest.approx(3 * rate, abs=4 * totals.std() / 60**0.5)


def test_other_data_are_refused():
    model = calib.specify(book(), model="poisson", severity="none", calendar="none").pymc()
    with pytest.raises(calib.InputError, match="specify the model again"):
        pm.observe(model, {"counts": np.ones(1095, dtype=np.int64)}).logp()


def test_pymc_samples_the_fast_paths_posterior_and_the_draws_are_priced(tmp_path):
    spec = calib.specify(book(), model="poisson", calendar="level")
    with spec.pymc():
        trace = pm.sample(
            400, tune=400, chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False
        )
        few = trace.sel(draw=slice(None, None, 20))
        predicted = pm.sample_posterior_predictive(
            few, compile_kwargs={**QUICK}, progressbar=False, random_seed=1
        )
        pm.compute_log_likelihood(few, compile_kwargs={**QUICK}, progressbar=False)
    assert np.isfinite(few.log_likelihood["counts"] + few.log_likelihood["amounts"]).all()
    replicated = predicted.posterior_predictive
    assert replicated["counts"].sum("day").mean().item() == pytest.approx(240, rel=0.06)
    assert replicated["amounts"].median().item() == pytest.approx(
        np.median(spec.claims.amounts), rel=0.05
    )

    theirs, ours = spec.from_posterior(trace), spec.fit(seed=1, progress=False)
    assert theirs.priors == ours.priors
    assert set(theirs.posterior) == set(ours.posterior) == set(theirs.idata["prior"])
    for name, expected in ours.parameters.items():
        assert theirs.parameters[name].mean == pytest.approx(expected.mean, abs=0.3 * expected.sd)
    theirs.save(tmp_path / "fit.nc")
    layer = Contract(per_claim=Layer(3, 2))
    quotes = [calib.price(each, layer, draws=200).premium for each in (tmp_path / "fit.nc", ours)]
    assert quotes[0].mean == pytest.approx(quotes[1].mean, abs=0.3 * quotes[1].sd)
