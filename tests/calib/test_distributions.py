import pickle

import nbclient
import nbformat
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import calib
import likelihoods
from calib import distributions
from likelihoods import Calendar, Days, InputError, Times
from likelihoods.calendar import Covariates
from likelihoods.simulation import quiet_state, simulate_arrivals

# Python's own evaluation of a graph is slow, but compiles nothing.
QUICK = "FAST_COMPILE"
MODELS = {
    "Poisson": {"baseline": 90.0},
    "Hawkes": {"baseline": 60.0, "decay": 200.0, "branching": 0.3, "initial_intensity": 400.0},
    "ShotNoise": {"baseline": 60.0, "decay": 200.0, "shock_rate": 8.0, "shock_size": 900.0},
    "DynamicContagion": {
        "baseline": 60.0,
        "decay": 200.0,
        "branching": 0.2,
        "shock_rate": 8.0,
        "shock_size": 500.0,
    },
    "PowerLaw": {"baseline": 60.0, "branching": 0.3, "cutoff": 0.01, "exponent": 2.5},
    "Regime": {
        "generator": [[-1.0, 1.0], [3.0, -3.0]],
        "baseline": [50.0, 150.0],
        "decay": 200.0,
        "shock_rate": [2.0, 9.0],
        "shock_size": [300.0, 500.0],
        "branching": 0.1,
    },
}
SEASON = Calendar(("trend", "season"), [0.1, 0.4, -0.2])


def observe(process, days, daily, calendar=SEASON):
    end = days / 365.25
    rng = np.random.default_rng(1)
    times = simulate_arrivals(process, end, rng, calendar=calendar, state=quiet_state(process))
    return (
        Days(np.bincount((times * 365.25).astype(int), minlength=days))
        if daily
        else Times(times, end)
    )


@pytest.mark.parametrize(
    ("name", "daily"),
    [
        (name, daily)
        for name in MODELS
        for daily in (False, True)
        if name != "PowerLaw" or not daily
    ],
)
def test_density_and_gradient_are_those_of_the_process(name, daily):
    process = getattr(likelihoods, name)(**MODELS[name])
    observed = observe(process, 300, daily)
    with pm.Model() as model:
        coefficients = pm.Flat("coefficients", shape=3)
        getattr(distributions, name)(
            "claims",
            **MODELS[name],
            observed=observed,
            calendar=Calendar(SEASON.terms),
            coefficients=coefficients,
        )
    point = {"coefficients": SEASON.coefficients}
    value, gradient = process.likelihood(observed, SEASON)(
        [*process.vector(), *point["coefficients"]]
    )
    density = model.compile_logp(mode=QUICK)(point)
    assert density == pytest.approx(value, rel=1e-12)
    assert density == pytest.approx(
        process.loglik(observed, SEASON), abs=0.2 if name == "Regime" else 1e-5
    )
    np.testing.assert_allclose(model.compile_dlogp(mode=QUICK)(point), gradient[-3:], rtol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_draws_come_at_the_long_run_rate_and_follow_the_seed(name):
    variable = getattr(distributions, name).dist(**MODELS[name], end=20.0, bins=4, size=60)
    counts = pm.draw(variable, random_seed=1, mode=QUICK)
    assert counts.shape == (60, 4)
    rates = counts.sum(axis=1) / 20
    expected = getattr(likelihoods, name)(**MODELS[name]).long_run_rate()
    assert rates.mean() == pytest.approx(expected, abs=4 * rates.std() / 60**0.5)
    np.testing.assert_array_equal(counts, pm.draw(variable, random_seed=1, mode=QUICK))


def test_draws_follow_the_calendar():
    doubling = Calendar(("trend",), [np.log(2)])
    variable = distributions.Poisson.dist(baseline=1e4, end=2.0, bins=2, calendar=doubling)
    first, second = pm.draw(variable, random_seed=1, mode=QUICK)
    assert second / first == pytest.approx(2, rel=0.04)


def test_logp_of_daily_counts_reads_the_value_that_it_is_given():
    variable = distributions.Poisson.dist(baseline=365.25, days=3)
    assert pm.logp(variable, [0, 1, 2]).eval(mode=QUICK) == pytest.approx(-3 - np.log(2))


def test_claims_bring_their_calendar_and_a_model_survives_pickling(reference):
    claims = calib.read_claims(reference / "dates.csv", start="2001-01-01", end="2001-06-30")
    process = calib.load(reference / "storms.toml").arrivals
    parameters = {key: getattr(process, key) for key in MODELS["DynamicContagion"]}
    with pm.Model() as model:
        distributions.DynamicContagion("claims", **parameters, observed=claims, calendar=["season"])
    density = pickle.loads(pickle.dumps(model.logp()))
    assert density.eval(mode=QUICK) == pytest.approx(-179.355401, rel=1e-6)
    assert "DynamicContagion" in model.str_repr()


@pytest.mark.parametrize(
    ("terms", "coefficients"),
    [
        (["trend", "season"], [0.1, 0.4, -0.2]),
        (["season", "trend"], [0.4, -0.2, 0.1]),
        ("season,trend", np.array([0.4, -0.2, 0.1])),
        (["season", "trend"], {"trend": 0.1, "season": [0.4, -0.2]}),
        (["trend", "season"], {"season_sin": -0.2, "trend": 0.1, "season_cos": 0.4}),
    ],
)
def test_coefficients_follow_the_terms_as_the_user_lists_them(reference, terms, coefficients):
    claims = calib.read_claims(reference / "dates.csv", start="2001-01-01", end="2001-06-30")
    with pm.Model() as model:
        distributions.Poisson(
            "claims", baseline=200, observed=claims, calendar=terms, coefficients=coefficients
        )
    calendar = claims.calendar(SEASON.terms).with_coefficients(SEASON.coefficients)
    expected = likelihoods.Poisson(200).loglik(claims.observed(), calendar)
    assert model.logp().eval(mode=QUICK) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "coefficients",
    [[0.3, 0.5, -0.002], {"covariate_rain": -0.002, "covariate_nao": 0.5, "trend": 0.3}],
)
def test_covariates_make_a_poisson_regression_in_the_users_units(coefficients):
    rng = np.random.default_rng(1)
    table = {"nao": rng.normal(0, 1, 200), "rain": rng.normal(900, 100, 200)}
    days = Days(rng.poisson(1.0, 200))
    with pm.Model() as model:
        distributions.Poisson(
            "claims",
            baseline=365.25,
            observed=days,
            calendar=Calendar(("trend",)),
            covariates=table,
            coefficients=coefficients,
        )
    nao, rain = (column - column.mean() for column in table.values())
    means = np.exp(0.3 * days.middles + 0.5 * nao - 0.002 * rain)
    expected = stats.poisson.logpmf(days.counts, means).sum()
    assert model.logp().eval(mode=QUICK) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observed": [0.1, 0.2]}, "along with `end`"),
        ({"observed": [0.3, 0.2], "end": 1.0}, "in order"),
        ({"observed": None}, "one of `days` and `end`"),
        ({"end": 1.0}, "their own window"),
        ({"decay": [1.0, 2.0]}, "decay must be a scalar"),
        ({"decay": "fast"}, "numbers or PyMC variables"),
        ({"branchng": 0.1}, "did you mean 'branching'"),
        ({"calendar": ["trend"]}, "must be a Calendar"),
        ({"calendar": SEASON, "coefficients": [0.0]}, "season_cos"),
        ({"calendar": SEASON, "coefficients": {"trend": 0.0}}, "no entry for season"),
        ({"calendar": SEASON, "coefficients": {"seasn": [0, 0]}}, "did you mean 'season'"),
        ({"calendar": SEASON, "coefficients": {"trend": 0, "season": 0}}, r"shape \(2,\)"),
        (
            {"calendar": SEASON, "coefficients": {"trend": 0, "season": [0, 0], "season_cos": 1}},
            "given twice",
        ),
        ({"calendar": Calendar(("season", "trend")), "coefficients": [1, 2, 3]}, "by name"),
        ({"covariates": {"nao": [1.0, 2.0]}}, "`coefficients` for covariate_nao"),
        ({"covariates": {"nao": [1.0]}, "coefficients": [1]}, "2 numbers"),
        ({"covariates": {"nao": [1.0, np.nan]}, "coefficients": [1]}, "finite"),
        ({"covariates": Covariates(("nao",), [0.001], [[1.0]])}, "must span the window"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pm.Model(), pytest.raises(InputError, match=message):
        distributions.Hawkes("claims", **{**MODELS["Hawkes"], "observed": Days([1, 0]), **changes})


def test_no_density_is_given_for_claims_that_it_has_not_seen():
    with pm.Model() as model:
        seen = distributions.Poisson("seen", baseline=1.0, observed=[0.2], end=1.0, bins=2)
        distributions.Poisson("unseen", baseline=1.0, days=5)
    with pytest.raises(InputError, match="only that of the `observed` times"):
        pm.logp(seen, [0, 1])
    with pytest.raises(InputError, match="can only be simulated"):
        model.logp()


def test_a_notebook_samples_in_spawned_processes_and_with_nutpie():
    cells = [
        """
import arviz_stats, numpy as np, pymc as pm
from calib import distributions
from likelihoods import Days

counts = np.random.default_rng(1).poisson(0.5, 730)
with pm.Model() as model:
    baseline = pm.Gamma("baseline", 2, 0.01)
    distributions.Hawkes("claims", baseline=baseline, decay=100, branching=0, observed=Days(counts))
model
""",
        """
options = {"draws": 300, "tune": 200, "chains": 2, "cores": 2, "random_seed": 1, "model": model}
spawned = pm.sample(nuts_sampler="pymc", mp_ctx="spawn", **options)
trace = pm.sample(nuts_sampler="nutpie", **options)
# With no branching the posterior is gamma.
shape, rate = 2 + counts.sum(), 0.01 + 730 / 365.25
for each in (spawned, trace):
    assert abs(each.posterior["baseline"].mean() - shape / rate) < 0.3 * shape**0.5 / rate
    assert abs(each.posterior["baseline"].std() * rate / shape**0.5 - 1) < 0.2
""",
        """
pm.compute_log_likelihood(trace, model=model)
pm.sample_posterior_predictive(trace, model=model, extend_inferencedata=True, random_seed=1)
assert trace.log_likelihood["claims"].shape == (2, 300)
assert trace.posterior_predictive["claims"].shape == (2, 300, 730)
assert abs(trace.posterior_predictive["claims"].mean() - counts.mean()) < 0.02
assert arviz_stats.summary(trace.posterior)["r_hat"].astype(float).max() < 1.05
print("all is well")
""",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(notebook, timeout=600).execute()
    assert "all is well" in str(notebook.cells[-1].outputs)
