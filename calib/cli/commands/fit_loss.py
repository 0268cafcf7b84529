from typing import Any

import calib
from calib.cli.command import Flag, Output, check_output, command
from calib.cli.display import estimates_table
from calib.cli.flags import ANY_TABLE, SAVED_FIT, SEED


@command(
    Flag("path SERIES", "The accumulated loss at each date.", required=True),
    Flag("--column NAME", "The loss's column."),
    Flag("--interest FORCE", "The known interest. Other growth is after-losses.", float),
    SAVED_FIT,
    Flag("--draws N", "Draws of the parameters.", 1000),
    SEED,
    *ANY_TABLE,
)
def run(path: str, output: str | None, **options: Any) -> Output:
    """Fit losses that accumulate at a stochastic rate of interest to their running total."""
    check_output(output, path)
    fit = calib.fit_loss(path, **options)
    data = fit.to_dict()
    title = f"The loss process, by the moments of {data['observations']:,} values"
    shown: list[Any] = [estimates_table(title, fit.parameters)]
    if output is not None:
        fit.save(output)
        shown.append(f"Saved to {output}. Next: calib price {output}")
    return Output({**data, "fit": output}, shown, fit.warnings, fit.notes)
