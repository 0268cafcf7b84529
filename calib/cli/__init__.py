"""The `calib` command. Each module in `commands` is one sub-command, named after it.

Those modules load the library only when they run, so that `--help` answers at once.
"""

import gc
import importlib
import pkgutil
import sys
from collections.abc import Sequence

import typer

from calib.cli import commands
from calib.cli.interrupt import stop_if_interrupted, stopping_at_ctrl_c
from calib.console import plain, stderr
from likelihoods.errors import InputError


def build_app(only: str | None = None) -> typer.Typer:
    """The application, with every command or, if `only` names one, with that alone."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True)

    @app.callback()
    def calib() -> None:
        """Fit clustered claims, and price from the posterior. Start with: calib demo"""

    found = {m.name.replace("_", "-"): m.name for m in pkgutil.iter_modules(commands.__path__)}
    for name in [only] if only in found else found:
        module = importlib.import_module(f"{commands.__name__}.{found[name]}")
        app.command(name)(module.run)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input exits with status 2 and one plain message."""
    if arguments is not None:
        _run(list(arguments))
        return
    # The libraries make a million objects that live to the end. Looking them over for garbage, as
    # they load and again on exit, took a fifth of a price's time.
    gc.set_threshold(200_000)
    try:
        with stopping_at_ctrl_c():
            _run(sys.argv[1:])
    finally:
        gc.freeze()


def _run(arguments: list[str]) -> None:
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="calib")
    except InputError as error:
        stop_if_interrupted()
        stderr.print(plain(f"Error: {error}"), soft_wrap=True)
        sys.exit(2)
