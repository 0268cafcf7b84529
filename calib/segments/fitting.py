"""`calib.fit_segments`: a fit, and a premium, for each segment of a claims file."""

import dataclasses
import inspect
import os
from collections import defaultdict
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from calib.console import announce
from calib.files.atomic import PathLike
from calib.files.csv_file import write_csv
from calib.fitting.specification import fit
from calib.quoting.forecast.event_terms import suited_to
from calib.reading.claims import Claims
from calib.reading.claims.claims_file import read_ledger
from calib.reading.options import Reading
from calib.reading.remarks import counted, listed, quoted
from calib.reading.table import BLANK
from calib.reading.tables.sources import TableSource, naming
from calib.reading.vocabulary import words
from calib.segments.cluster import run_on_cluster
from calib.segments.folder import TABLE, Folder
from calib.segments.job import Job
from calib.segments.local import run_locally
from calib.segments.outcome import Segment, Segments
from likelihoods.checks import number, one_of, whole
from likelihoods.errors import InputError
from likelihoods.threads import thread_count
from pricing.contracts import Contract
from pricing.principles import Principle

_MOST_WORKERS = 256
_MOST_WARNINGS = 20
MAX_SEGMENTS = 10_000


def fit_segments(
    source: TableSource,
    by: str,
    *,
    folder: PathLike | None = None,
    contract: Contract | None = None,
    principle: Principle | str | None = None,
    horizon: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> Segments:
    """Fit each value of the column `by` as a portfolio of its own, and price `contract` on each.

    Other keywords are those of `calib.read_claims` and `calib.fit`. Segments share the whole
    file's window and threshold, and each gets the same seed, so no result depends on the workers.
    Those are local processes, one for each core by default, or the workers of the Dask `scheduler`
    at this address. A segment that fails is reported in its row.

    `folder` receives each fit and the table. A rerun takes from it every fit whose claims and
    settings are unchanged.
    """
    reading, fitting = _sorted_options(options)
    pricing = _pricing(contract, principle, horizon, fitting["seed"])
    if workers is not None and scheduler is not None:
        raise InputError("--workers is for local processes, so leave it out with --scheduler")
    workers = thread_count() if workers is None else whole("workers", workers, 1, _MOST_WORKERS)
    everything, segments, of_names = split_claims(source, by, reading)
    if contract is not None:
        suited_to(everything, (contract,))  # Refuse now what no segment's fit could price.
    tables = (source, *reading.side_tables.values())
    inputs = [each for each in tables if isinstance(each, str | os.PathLike)]
    store = None if folder is None else Folder.prepare(folder, *inputs)

    jobs = [Job(claims, fitting, pricing) for claims in segments.values()]
    resumed = [store.resume(job) if store else job for job in jobs]
    rows = {each.segment: each for each in resumed if isinstance(each, Segment)}
    # The largest go first, so that none is left to run alone at the end.
    jobs = sorted((each for each in resumed if isinstance(each, Job)), key=lambda j: -len(j.claims))
    with closing(_run(jobs, workers, scheduler)) as results:
        for position, result in results:
            job = jobs[position]
            row, content = result if isinstance(result, tuple) else (_lost(job, result), None)
            rows[row.segment] = store.keep(job, row, content) if store and content else row
            if progress:
                announce(f"{len(rows)} of {len(segments)}: {quoted(row.segment)} {row.status}")

    ordered = tuple(rows[name] for name in segments)
    if all(row.status == "failed" for row in ordered):
        raise InputError(
            f"no segment could be fitted. The largest: {rows[jobs[0].claims.name].error}"
        )
    notes = [*everything.notes, "Every segment has the whole file's window and threshold."]
    if store is None:
        notes.append("The fits are not saved. With -o FOLDER they are, and a rerun resumes.")
    warnings = (*everything.warnings, *of_names, *_own_warnings(ordered, everything))
    table = store and str(store.path / TABLE)
    outcome = Segments(by, ordered, table or None, tuple(notes), warnings)
    if table:
        write_csv(table, outcome.summary())
    return outcome


def _sorted_options(options: dict[str, Any]) -> tuple[Reading, dict[str, Any]]:
    """Those for reading, and those for fitting with defaults filled in, so that reruns compare."""
    for_reading = [field.name for field in dataclasses.fields(Reading)]
    parameters = inspect.signature(fit).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.name not in ("claims", "progress")}
    for name in options:
        one_of("keyword", name, [*for_reading, *defaults])
    fitting = {name: options.get(name, default) for name, default in defaults.items()}
    fitting["priors"] = fitting["priors"] or None
    return Reading(**{name: options[name] for name in for_reading if name in options}), fitting


def _pricing(
    contract: Contract | None, principle: Principle | str | None, horizon: float | None, seed: int
) -> dict[str, Any] | None:
    """The keywords of `calib.price`, checked now rather than after every fit."""
    if contract is None and principle is None and horizon is None:
        return None
    if not isinstance(contract, Contract | None):
        raise InputError("the contract must be one pricing.Contract")
    if not isinstance(principle, Principle | None):
        principle = Principle.parse(str(principle))
    years = 1.0 if horizon is None else number("the horizon", horizon, above=0)
    return {"contract": contract, "principle": principle, "horizon": years, "seed": seed}


def _run(
    jobs: Sequence[Job], workers: int, scheduler: str | None
) -> Generator[tuple[int, Any], None, None]:
    if jobs and scheduler is not None:
        return run_on_cluster(jobs, scheduler)
    if (workers := min(workers, len(jobs))) > 1:
        return run_locally(jobs, workers, max(thread_count() // workers, 1))
    return ((position, job()) for position, job in enumerate(jobs))


def _lost(job: Job, error: BaseException | None) -> Segment:
    if error is None:
        return job.failure("its process died, twice; it may have run out of memory")
    return job.failure(f"the cluster could not run it ({type(error).__name__}: {error})")


def _own_warnings(rows: Sequence[Segment], everything: Claims) -> list[str]:
    """Every failure, and the warnings that the whole file does not already give."""
    failures = [f"Segment {quoted(row.segment)} failed: {row.error}" for row in rows if row.error]
    own = [
        f"Segment {quoted(row.segment)}: {warning}"
        for row in rows
        for warning in row.warnings
        if warning not in everything.warnings and not warning.startswith(("Left out:", "Kept:"))
    ]
    if (more := len(own) - _MOST_WARNINGS) > 0:
        own[_MOST_WARNINGS:] = [f"The segments' own rows hold {counted(more, 'more warning')}."]
    return failures + own


def split_claims(
    source: TableSource, by: str, reading: Reading
) -> tuple[Claims, dict[str, Claims], list[str]]:
    """The whole file's claims, each segment's in order of name, and warnings about the names."""
    ledger = read_ledger(source, reading, by)
    column = ledger.rows.table.named(by, "--by")
    with naming(source):
        whole = ledger.all_claims()
        names, segment_of = column.labels()
        if len(names) > MAX_SEGMENTS:
            raise InputError(
                f"the column {quoted(column.name)} has {len(names):,} different values, and the "
                f"limit is {MAX_SEGMENTS:,} segments"
            )
    order = np.argsort(segment_of, kind="stable")
    groups = np.split(order, np.bincount(segment_of).cumsum()[:-1])
    segments = {name: ledger.claims(rows, name) for name, rows in zip(names, groups, strict=True)}
    return whole, segments, _name_warnings(names)


def _name_warnings(names: list[str]) -> list[str]:
    spellings = defaultdict(list)
    for name in names:
        spellings[words(name.casefold())].append(name)
    warnings = [
        f"The segments {listed(alike)} are spelt almost alike, and are fitted apart."
        for key, alike in spellings.items()
        if key and len(alike) > 1
    ]
    if BLANK in names:
        warnings.append(f"Rows that name no segment are fitted together, as {BLANK}.")
    return warnings
