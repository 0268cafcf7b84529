"""What all commands share: their flags' form, `--json`, and the checks of what they write.

A command is a function `run` that returns an `Output`, under the decorator `command`. Most flags
are keywords of the library's functions, and `run` passes them on as they come.
"""

import inspect
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import RenderableType

from calib.cli.interrupt import stop_if_interrupted
from calib.cli.printing import Brief, print_briefly, print_in_full
from calib.console import ticking
from calib.files.atomic import check_writable

Options = dict[str, Any]
"""The values of a group of flags, by their names as keywords."""


@dataclass(frozen=True)
class Flag:
    """`usage` is like "--output -o FILE" or, for an argument, "source SOURCE".

    `default` is a value or, if the default is None, the type. `list[str]` makes it repeatable.
    """

    usage: str
    help: str
    default: Any = str
    required: bool = False
    panel: str | None = None
    least: int | None = None
    most: int | None = None

    @property
    def name(self) -> str:
        return self.usage.replace("/", " ").split()[0].removeprefix("--").replace("-", "_")

    def parameter(self) -> inspect.Parameter:
        """The flag as Typer reads it."""
        is_type = callable(self.default)
        default = None if is_type else self.default
        kind = self.default if is_type else Path if isinstance(default, Path) else type(default)
        *names, last = self.usage.split()
        names, metavar = ([*names, last], None) if last.startswith("-") else (names, last)
        shown: Options = {"help": self.help, "metavar": metavar, "rich_help_panel": self.panel}
        shown |= {"show_default": default is not None, "min": self.least, "max": self.most}
        info = typer.Option(*names, **shown) if names[0][0] == "-" else typer.Argument(**shown)
        return inspect.Parameter(
            self.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if self.required else default,
            annotation=Annotated[kind, info],
        )


def panel(title: str | None, *flags: Flag) -> dict[str, Flag]:
    """A group of flags by name, which `--help` shows under this title."""
    return {flag.name: replace(flag, panel=title) for flag in flags}


def picked(group: dict[str, Flag], *names: str) -> list[Flag]:
    return [group[name] for name in names]


@dataclass(frozen=True)
class Output:
    """A result twice over: `data` for `--json`, and `shown` for people.

    `notes` say what was assumed, and `warnings` what may be wrong. Both go to both, but a `brief`
    result shows people only the largest.
    """

    data: dict[str, Any]
    shown: Sequence[RenderableType]
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    brief: Brief | None = None


def command(*flags: Flag, **groups: dict[str, Flag]) -> Callable[[Callable[..., Output]], Any]:
    """Make `run` a command of Typer's. It gets each flag as a keyword, and each group as one."""
    every = [*(flag for group in groups.values() for flag in group.values()), *flags]
    every.append(Flag("--json", "Print one JSON object and nothing else.", False))
    parameters = [flag.parameter() for flag in every]

    def wrap(run: Callable[..., Output]) -> Callable[..., None]:
        def main(json: bool, **values: Any) -> None:
            given = {key: {name: values.pop(name) for name in each} for key, each in groups.items()}
            with ticking():
                output = run(**values, **given)
            stop_if_interrupted()
            _print(output, as_json=json)

        main.__doc__ = run.__doc__
        main.__annotations__ = {each.name: each.annotation for each in parameters}
        main.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return main

    return wrap


def check_output(path: str | None, *inputs: str | None) -> None:
    """Refuse now, before any long work, a file that cannot be written or is one of `inputs`."""
    if path is not None:
        check_writable(path, *filter(None, inputs))


def check_plot(path: str | None, *inputs: str | None) -> None:
    """The same for a picture, whose name must also say its format."""
    if path is not None:
        from calib.plotting import picture_format

        picture_format(path, *filter(None, inputs))


def _print(output: Output, as_json: bool) -> None:
    notes, warnings = list(dict.fromkeys(output.notes)), list(dict.fromkeys(output.warnings))
    if as_json:
        whole = {**output.data, "notes": notes, "warnings": warnings}
        print(json.dumps(_jsonable(whole), indent=2, allow_nan=False))
    elif output.brief:
        print_briefly(output.shown, notes, warnings, output.brief)
    else:
        print_in_full(output.shown, notes, warnings)


def _jsonable(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)
