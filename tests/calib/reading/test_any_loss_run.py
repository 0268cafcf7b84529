"""For any loss run, in any layout, the total is right, or the reader asks and offers it."""

import numpy as np
import pandas as pd
import pytest

from calib import InputError, read_claims


def book(rng):
    """A row for each claim at the end of each year, up to the file's last."""
    size, drift, noise = rng.integers(6, 40), rng.choice([-0.05, 0, 0.2]), rng.choice([0.02, 0.4])
    days = np.datetime64("2016-01-01") + rng.choice(5 * 365, size, replace=False)
    runs = []
    for claim, day in enumerate(days):
        years = np.arange(day.item().year, 2023)
        incurred = np.round(
            np.exp(rng.normal(9, 1) + rng.normal(drift, noise, years.size).cumsum())
        )
        paid = np.round(np.sort(rng.uniform(0.1, 1, years.size)) * incurred.min())
        columns = {"year": years, "age": years - years[0] + 1, "incurred": incurred, "paid": paid}
        runs.append(pd.DataFrame({"claim": f"K{claim}", "date": str(day), **columns}))
    return pd.concat(runs, ignore_index=True)


def latest(run):
    return run[run["year"] == 2022]


def named(frame, rng, **choices):
    names = {"claim": ["Claim No", "claim_id", "Dossier"], "date": ["Loss Date", "date"], **choices}
    frame = frame[[name for name in names if name in frame]]
    return frame.rename(columns={old: rng.choice(new) for old, new in names.items()})


def by_date(run, rng):
    run = run.assign(valued=run["year"].astype(str) + "-12-31")
    names = {"valued": ["As at", "Valuation", "Run"], "incurred": ["Incurred", "Amount", "Cost"]}
    return named(run, rng, **names), latest(run)["incurred"].sum()


def by_age(run, rng):
    measure, names = [("incurred", ["Incurred", "Loss"]), ("paid", ["Paid"])][rng.integers(2)]
    run = run.assign(age=run["age"] * rng.choice([1, 12]))
    ages = ["Age", "Dev", "Lag", "Months", "Step"]
    return named(run, rng, age=ages, **{measure: names}), latest(run)[measure].sum()


def by_age_unnumbered(run, rng):
    frame = named(run.drop(columns="claim"), rng, age=["Age", "Dev"], incurred=["Incurred"])
    return frame, latest(run)["incurred"].sum()


def across(run, rng):
    column, form = [
        ("age", "Incurred {}y"),
        ("age", "Dev {}"),
        ("year", "{}"),
        ("year", "As at 31/12/{}"),
    ][rng.integers(4)]
    wide = run.pivot(index=["claim", "date"], columns=column, values="incurred")
    wide = wide.iloc[:, :: rng.choice([1, -1])].rename(columns=form.format).reset_index()
    return wide.rename(columns={"claim": "Claim No"}), latest(run)["incurred"].sum()


def measures(run, rng):
    last = latest(run).assign(reserve=lambda each: each["incurred"] - each["paid"])
    labels = {"paid": "Paid", "reserve": rng.choice(["Outstanding", "Case reserve", "O/S"])}
    labels |= {"incurred": rng.choice(["Incurred", "Total"])} if rng.random() < 0.7 else {}
    rows = last.rename(columns=labels).melt(["claim", "date"], list(labels.values()), "kind")
    return named(rows, rng, kind=["Measure", "Basis"], value=["Amount"]), last["incurred"].sum()


def payments(run, rng):
    steps = run["paid"] - run.groupby("claim")["paid"].shift(fill_value=0)
    days = pd.to_datetime(run["year"].astype(str)) + pd.to_timedelta(
        rng.integers(365, 700, len(run)), "D"
    )
    return run.assign(on=days.dt.strftime("%Y-%m-%d"), value=steps, kind="Payment")


def paid_in_steps(run, rng):
    names = {"on": ["Payment Date", "Posted", "Processed"], "value": ["Paid", "Amount"]}
    return named(payments(run, rng), rng, **names), latest(run)["paid"].sum()


def ledger(run, rng):
    paid = payments(run, rng)
    reserves = paid[paid["age"] == 1].assign(kind="Reserve", value=lambda each: each["incurred"])
    back = latest(paid)[::2].assign(kind=rng.choice(["Recovery", "Salvage"]))
    back["value"] = np.round(back["paid"] / 10) * rng.choice([1, -1])
    names = {"on": ["Transaction Date"], "kind": ["Type", "Entry"], "value": ["Amount"]}
    total = latest(run)["paid"].sum() - back["value"].abs().sum()
    return named(pd.concat([paid, reserves, back]), rng, **names), total


def covers(run, rng):
    last = latest(run)
    parts = [
        last.assign(part="Buildings"),
        last[::2].assign(part="Contents", incurred=last["paid"]),
    ]
    rows = pd.concat(parts)
    return named(rows, rng, part=["Cover", "Item"], incurred=["Incurred"]), rows["incurred"].sum()


LAYOUTS = [by_date, by_age, by_age_unnumbered, across, measures, paid_in_steps, ledger, covers]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(6))
def test_the_total_is_right_or_the_reader_asks(saved, answers, layout, seed):
    rng = np.random.default_rng(seed)
    frame, total = layout(book(rng), rng)
    path = saved(frame.sample(frac=1, random_state=seed).to_csv(index=False))
    try:
        claims = read_claims(path)
    except InputError as question:
        right = [options for options, promised in answers(question) if promised == total]
        assert right, question
        claims = read_claims(path, **right[0])
    assert claims.total == total
    assert sum(each["rows"] for each in claims.to_dict()["rows"]) == len(frame)
