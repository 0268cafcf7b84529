from typing import Annotated

import typer

from calib.cli.command import Output
from calib.cli.fit_flags import comparison_tables


def run(
    fits: Annotated[
        list[str], typer.Argument(metavar="FIT...", help="Saved fits of the same claims.")
    ],
) -> Output:
    """Rank fits by their forecasts, and choose the simplest that is as good as the best."""
    from calib.fitting.comparison import compare

    result = compare(fits)
    data = result.to_dict()
    files = fits if len(fits) > 1 else None
    for row in data["ranking"]:
        row["fit"] = fits[row["position"] if files else 0]
    shown: list = [*comparison_tables(result, files), result.reason]
    return Output(data, shown, result.warnings, result.notes)
