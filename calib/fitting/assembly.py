"""From draws of the arrivals and the sizes to a `Fit`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.arrivals.data import ArrivalData
from calib.fitting.arrivals.fitting import arrivals_of, named_draws
from calib.fitting.sizes.fitting import Sizes
from calib.inference.diagnostics import sampling_warnings, summarise
from calib.inference.engine import Draws
from calib.inference.prior_groups import log_priors, prior_draws
from calib.inference.settings import Settings
from calib.sources.blocks import indexed
from calib.sources.fit import Fit
from calib.sources.record import FitRecord, term_fields
from likelihoods.calendar import Calendar
from likelihoods.observations import Times

_BY_REGIME = ("shock_share", "shock_claims")


def assemble(
    data: ArrivalData,
    name: str,
    draws: Draws,
    sizes: Sizes,
    settings: Settings,
    keywords: dict[str, Any],
) -> Fit:
    """Pair each draw of the model `name` with one of the sizes."""
    arrivals = arrivals_of(data, name, draws, settings)
    draws, sizes = arrivals.draws, sizes.thinned(draws.points.shape[1])
    sizes = sizes.paired(arrivals.hidden, first=int(not draws.sampled))
    named = arrivals.named | sizes.named
    posterior = _posterior(named).assign(_vectors(arrivals.hidden)).assign(sizes.hidden)
    groups = {"posterior": posterior, **arrivals.groups}
    sampling = {"arrivals": draws.sampling} | ({"sizes": sizes.sampling} if sizes.record else {})
    statistics = draws.statistics.assign(sizes.sampling.statistics("severity_"))
    if sizes.diverging is not None:
        diverging = sizes.diverging | np.asarray(statistics.get("diverging", False))
        statistics["diverging"] = (("chain", "draw"), diverging)
    divergences = int(np.sum(statistics.get("diverging", 0)))
    if statistics:
        groups["sample_stats"] = statistics
    if draws.priors:  # Those of draws that were made elsewhere are not known.
        groups |= _prior_groups(name, draws, arrivals.calendar, sizes, settings)
    if data.basis == "spread times":
        assert isinstance(data.observed, Times)
        groups["spread"] = xr.Dataset({"time": ("claim", data.observed.times)})
    parameters = summarise(named, sampled=draws.sampled)
    claims, calendar = data.claims, arrivals.calendar
    doubts = [*arrivals.warnings, *sizes.warnings, *sampling_warnings(parameters, divergences)]
    if claims.is_developed and sizes.record and sizes.count_scores is None:
        doubts.append(
            "These sizes are fitted to one typical set of ultimates, so their intervals leave out "
            "the uncertainty of development. calib.fit carries it, for any severity but markov."
        )
    record = FitRecord(
        model=arrivals.process.model,
        method=settings.method,
        basis=data.basis,
        calendar=list(calendar.terms),
        data_terms={term.name: term_fields(term) for term in calendar.data_terms},
        central=arrivals.central,
        central_calendar=calendar.coefficients.tolist(),
        state=arrivals.state,
        severity=sizes.record,
        settings=keywords,
        priors=draws.priors | sizes.priors,
        parameters={key: each.to_dict() for key, each in parameters.items()},
        free_parameters=draws.parameterisation.counted,
        effective_parameters=arrivals.effective_parameters,
        loglik=arrivals.loglik,
        pareto_k=draws.sampling.pareto_k,
        sampling={part: each.to_dict() for part, each in sampling.items()},
        divergences=divergences,
        unreported=arrivals.unreported.to_dict() if arrivals.unreported else None,
        notes=[*claims.notes, *data.notes, *sizes.notes, *arrivals.notes],
        warnings=[*claims.warnings, *data.warnings, *doubts],
    )
    tree = xr.DataTree.from_dict({key: indexed(group) for key, group in groups.items()})
    return Fit(tree, claims, record)


def _prior_groups(
    name: str, draws: Draws, calendar: Calendar, sizes: Sizes, settings: Settings
) -> dict[str, xr.Dataset]:
    """Draws from the priors, and the priors' density at each draw of the posterior."""
    named, hidden = named_draws(name, prior_draws(draws, settings.rng("prior")), calendar)
    logs = log_priors(draws.parameterisation.free, draws.free) | sizes.log_prior
    return {
        "prior": _posterior(named).assign(_vectors(hidden)).assign(sizes.prior),
        "log_prior": xr.Dataset({key: (("chain", "draw"), each) for key, each in logs.items()}),
    }


def _posterior(named: Mapping[str, np.ndarray]) -> xr.Dataset:
    def dims(name: str, values: np.ndarray) -> tuple[str, ...]:
        kind = "band" if name.startswith("severity_") else "regime"
        return ("chain", "draw", kind, f"next_{kind}")[: values.ndim]

    return xr.Dataset({name: (dims(name, values), values) for name, values in named.items()})


def _vectors(scalars: Mapping[str, np.ndarray]) -> dict[str, xr.DataArray]:
    """`rate[0]`, `rate[1]` and so on as one variable, which ArviZ labels in the same way."""
    entries: dict[str, dict[str, np.ndarray]] = {}
    for name, values in scalars.items():
        base, _, index = name.partition("[")
        entries.setdefault(base, {})[index.removesuffix("]")] = values
    variables = {}
    for base, parts in entries.items():
        if "" in parts:
            variables[base] = xr.DataArray(parts[""], dims=("chain", "draw"))
            continue
        dim = "regime" if base in _BY_REGIME else f"{base}_index"
        labels = [int(index) if index.isdigit() else index for index in parts]
        stacked = np.stack(list(parts.values()), axis=-1)
        variables[base] = xr.DataArray(stacked, {dim: labels}, ("chain", "draw", dim))
    return variables
