"""Example data, one call away. `data/README.md` gives each file's source and licence."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import calib
from calib.reading.claims import Claims
from likelihoods.checks import one_of

if TYPE_CHECKING:
    from calib.reading.rates import Rates

__all__ = [
    "danish_fire",
    "danish_fire_by_cover",
    "hhs_breaches",
    "liability_run",
    "loss_run",
    "path",
    "storm_book",
    "us_rates",
    "us_tbill",
]

_FILES = {
    "danish_fire": "danish_fire.csv",
    "danish_fire_by_cover": "danish_fire_by_cover.csv",
    "hhs_breaches": "hhs_breaches_2009_2015.csv",
    "liability_run": "simulated_liability_run.csv",
    "loss_run": "simulated_loss_run.csv",
    "storm_book": "simulated_storm_book.csv",
    "us_rates": "us_rates_monthly.csv",
    "us_tbill": "us_tbill_quarterly.csv",
}


def path(name: str) -> Path:
    """The CSV file behind one of the functions here.

    >>> path("danish_fire").name
    'danish_fire.csv'
    """
    package = Path(__file__).parent
    # A wheel holds the folder inside the package, and a checkout beside it.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return folder / _FILES[one_of("data set", name, _FILES)]


def danish_fire(**options: Any) -> Claims:
    """2,167 Danish fire losses of 1980 to 1990, of at least 1, in millions of 1985 kroner.

    Keywords go to `calib.read_claims`.
    """
    return calib.read_claims(path("danish_fire"), **options)


def danish_fire_by_cover(**options: Any) -> Claims:
    """The same fires, each in three parts: building, contents and profits.

    Keywords go to `calib.read_claims`.
    """
    parts: dict[str, Any] = {"line_columns": ["building", "contents", "profits"]}
    return calib.read_claims(path("danish_fire_by_cover"), **(parts | options))


def hhs_breaches(**options: Any) -> Claims:
    """1,151 US health-data breaches of 2009 to 2015, by day of report and people affected.

    Keywords go to `calib.read_claims`.
    """
    return calib.read_claims(path("hhs_breaches"), **options)


def loss_run(**options: Any) -> Claims:
    """A simulated broker's loss run of 2015 to 2024, read as a renewal would read it.

    Its parts are added up by claim, restated at 4% a year, censored at their policy limits, and
    given their report dates. Keywords go to `calib.read_claims`, in place of those here.
    """
    renewal: dict[str, Any] = {
        "start": "2015-01-01",
        "threshold": 50_000,
        "report_column": "Report Date",
        "valuation": "2024-12-31",
        "inflation": 0.04,
        "limit_column": "Policy Limit",
    }
    return calib.read_claims(path("loss_run"), **(renewal | options))


def liability_run(**options: Any) -> Claims:
    """A simulated liability loss run of 2015 to 2024, with every claim at each year's end.

    It is restated at 4% a year, and given its report dates. Keywords go to `calib.read_claims`.
    """
    renewal: dict[str, Any] = {
        "start": "2015-01-01",
        "threshold": 100_000,
        "report_column": "Report Date",
        "inflation": 0.04,
    }
    return calib.read_claims(path("liability_run"), **(renewal | options))


def storm_book(**options: Any) -> Claims:
    """2,419 simulated claims of 2000 to 2024. Most come in storms, whose claims are also larger.

    Keywords go to `calib.read_claims`.
    """
    return calib.read_claims(path("storm_book"), **options)


def us_tbill(**options: Any) -> Rates:
    """The 3-month US Treasury bill rate, by quarter from 1959 to 2009.

    Keywords go to `calib.read_rates`.
    """
    return calib.read_rates(path("us_tbill"), **{"unit": "percent", **options})


def us_rates(**options: Any) -> Rates:
    """US zero-coupon yields at ten maturities, by month from 1946 to 1991.

    Keywords go to `calib.read_rates`.
    """
    return calib.read_rates(path("us_rates"), **{"unit": "percent", **options})
