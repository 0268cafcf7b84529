import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from calib.reading.options import Reading
from calib.segments import cluster
from calib.segments.fitting import split_claims
from calib.segments.folder import Folder
from calib.segments.local import run_locally
from pricing import Contract, Layer

CHEAP = {"model": "poisson", "severity": "exponential", "calendar": "none", "method": "mle"}
CHEAP["draws"] = 10
FLAGS = [part for name, value in CHEAP.items() for part in (f"--{name}", value)]
WINDOW = {"start": "2016-01-01", "end": "2019-12-31", "threshold": 0}  # Exactly four years.


def book(**sizes):
    rng = np.random.default_rng(3)
    lines = np.repeat(list(sizes), list(sizes.values()))
    dates = np.datetime64("2016-01-01") + rng.integers(0, 1461, lines.size)
    return pd.DataFrame({"line": lines, "date": dates, "amount": rng.exponential(5, lines.size)})


def fit(frame, **options):
    return calib.fit_segments(frame, "line", progress=False, **{"workers": 1, **CHEAP, **options})


def results(outcome):
    return [replace(row, fit=None) for row in outcome]


def test_each_segment_is_fitted_and_priced_and_a_failure_spares_the_rest(tmp_path):
    frame = book(fire=120, flood=40, rare=2)
    layer = Contract(per_claim=Layer(limit=10, retention=3))
    outcome = fit(frame, folder=tmp_path, contract=layer, **WINDOW)
    assert [row.status for row in outcome] == ["fitted", "fitted", "failed"]
    assert "too few claims" in outcome["rare"].error
    assert any("'rare' failed" in warning for warning in outcome.warnings)
    for name, rows in frame[frame["line"] != "rare"].groupby("line"):
        rate, scale = len(rows) / 4, rows["amount"].mean()
        expected = rate * scale * (np.exp(-3 / scale) - np.exp(-13 / scale))
        assert outcome[name].premium.mean == pytest.approx(expected, rel=1e-4)
        assert len(calib.load(outcome[name].fit).claims) == len(rows)
    table = pd.read_csv(outcome.table, index_col="segment")
    assert table.loc["fire", "premium"] == pytest.approx(outcome["fire"].premium.mean)


def test_a_claims_rows_and_an_events_claims_are_added_up_within_their_segment():
    frame = book(fire=60, flood=60)
    frame["storm"] = frame["date"].dt.strftime("storm of %Y-%m")
    parts = pd.concat([frame.assign(amount=frame["amount"] * share) for share in (0.75, 0.25)])
    parts["ref"] = parts.index % 60
    _, segments, _ = split_claims(parts, "line", Reading(claim_column="ref", event_column="storm"))
    for name, rows in frame.groupby("line"):
        totals = rows.groupby("storm")["amount"].sum()
        assert segments[name].amounts == pytest.approx(totals.to_numpy())


def test_an_event_layer_is_priced_for_each_segment():
    frame, layer = book(fire=120, flood=60), Contract(per_event=Layer(10, 8), hours=168)
    outcome = fit(frame, contract=layer, **WINDOW)
    alone = calib.fit(calib.read_claims(frame[frame["line"] == "fire"], **WINDOW), **CHEAP)
    assert outcome["fire"].premium.mean == pytest.approx(calib.price(alone, layer).premium.mean)
    with pytest.raises(calib.InputError, match="--hours"):
        fit(frame, contract=Contract(per_event=Layer(10, 8)))


def test_segments_share_the_files_window_and_threshold(tmp_path):
    frame = book(old=60, new=60)
    frame = frame[(frame["line"] == "old") | (frame["date"] > "2019-01-01")]
    whole = calib.read_claims(frame)
    new = calib.load(fit(frame, folder=tmp_path)["new"].fit).claims
    assert (new.start, new.end, new.threshold) == (whole.start, whole.end, whole.threshold)


def test_a_rerun_reuses_only_what_is_unchanged(tmp_path, monkeypatch):
    frame = book(a=30, b=30, c=30)

    def statuses(frame, **options):
        return [row.status for row in fit(frame, folder=tmp_path, **{**WINDOW, **options})]

    first = fit(frame, folder=tmp_path, **WINDOW)
    with monkeypatch.context() as patched:
        patched.setattr("calib.fitting.specification.fit", None)
        assert statuses(frame[::-1]) == ["reused"] * 3
        priced = fit(frame, folder=tmp_path, horizon=2, **WINDOW)
        assert (priced["a"].status, priced["a"].count.mean) == ("reused", pytest.approx(15, 1e-4))
        longer = fit(frame, folder=tmp_path, horizon=4, **WINDOW)
        assert longer["a"].count.mean == pytest.approx(30, 1e-4)
    frame.loc[0, "amount"] += 1
    Path(first["b"].fit).write_bytes(b"damaged")
    assert statuses(frame) == ["fitted", "fitted", "reused"]
    assert statuses(frame, seed=1) == ["fitted"] * 3
    assert statuses(frame, seed=1, end="2020-01-01") == ["fitted"] * 3


def test_names_stay_text(calib_run, tmp_path):
    names = ["../../out", "=1+1", "\x1b[2J[/b]", "Süd", "SÜD", ""]
    frame = book(**dict.fromkeys(names, 8))
    frame.loc[24, "line"] = " Su\u0308d"
    frame.to_csv(tmp_path / "book.csv", index=False)
    folder = tmp_path / "fits"
    run = calib_run(
        "fit", tmp_path / "book.csv", "--by", "line", "--workers", 1, "-o", folder, *FLAGS
    )
    assert run.status == 0 and "\x1b" not in run.out + run.err
    assert "almost alike" in run.err and "(blank)" in run.out
    assert sorted(tmp_path.iterdir()) == [tmp_path / "book.csv", folder]
    assert len(list(folder.glob("*.nc"))) == len(names)
    assert "'=1+1" in pd.read_csv(folder / "segments.csv")["segment"].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "hawks"}, "did you mean 'hawkes'"),
        ({"treshold": 1}, "did you mean 'threshold'"),
        ({"folder": __file__}, "is a file"),
        ({"principle": "sd=lots"}, "principle"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(calib.InputError, match=message):
        fit(book(a=9, b=9), **options)


def test_results_do_not_depend_on_the_number_of_workers():
    frame = book(a=30, b=50, c=2, d=20)
    assert results(fit(frame, workers=2)) == results(fit(frame, workers=1))


def test_further_segments_reuse_the_compiled_model(monkeypatch):
    sampled = {"method": "nuts", "draws": 50, "chains": 2}
    fit(book(a=30, b=40), **sampled)
    monkeypatch.setattr("nutpie.compile_pymc_model", None)
    assert [row.status for row in fit(book(c=25, d=90), **sampled)] == ["fitted"] * 2


def test_a_task_that_kills_its_worker_spares_the_rest():
    tasks = [partial(pow, 2, 3), partial(os._exit, 1), partial(pow, 3, 2), partial(pow, 5, 2)]
    assert dict(run_locally(tasks, 2, 1)) == {0: 8, 1: None, 2: 9, 3: 25}


@pytest.fixture
def dask(tmp_path):
    """A scheduler on loopback: its address, and a function that starts a worker by name."""
    started = []

    def start(module, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *local]
        started.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        notice = tmp_path / "scheduler.json"
        start("dask_scheduler", "--port", "0", "--scheduler-file", notice)
        deadline = time.monotonic() + 120
        while not (notice.exists() and notice.read_text().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        address = json.loads(notice.read_text())["address"]
        yield address, partial(start, "dask_worker", address, "--no-nanny", "--nthreads", "1")
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_midway(dask, tmp_path, monkeypatch):
    import distributed

    address, start_worker = dask
    frame = book(**{f"line {n}": 20 + n for n in range(8)})
    with monkeypatch.context() as patched:
        patched.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 0)
        with pytest.raises(calib.InputError, match="has no workers"):
            fit(frame, scheduler=address, workers=None)
    workers = {worker.pid: worker for worker in (start_worker(), start_worker())}
    keep, interrupted = Folder.keep, []
    with distributed.Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=120)
        process_at = watcher.run(os.getpid)

        def end_a_busy_worker(*arguments):
            if not interrupted:
                busiest, tasks = max(watcher.processing().items(), key=lambda pair: len(pair[1]))
                workers[process_at[busiest]].kill()
                interrupted.append(len(tasks))
            return keep(*arguments)

        monkeypatch.setattr(Folder, "keep", end_a_busy_worker)
        outcome = fit(frame, scheduler=address, workers=None, folder=tmp_path / "fits")
        assert interrupted[0] > 0 and len(watcher.nthreads()) == 1
    assert [row.status for row in outcome] == ["fitted"] * 8
    assert results(outcome) == results(fit(frame))
