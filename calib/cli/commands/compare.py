import calib
from calib.cli.command import Flag, Output, command
from calib.cli.fit_tables import comparison_tables


@command(Flag("fits FIT...", "Saved fits of the same claims.", list[str], required=True))
def run(fits: list[str]) -> Output:
    """Rank fits by their forecasts, and choose the simplest that is as good as the best."""
    result = calib.compare(fits)
    data = result.to_dict()
    files = fits if len(fits) > 1 else None
    for row in data["ranking"]:
        row["fit"] = fits[row["position"] if files else 0]
    shown: list = [*comparison_tables(result, files), result.reason]
    return Output(data, shown, result.warnings, result.notes)
