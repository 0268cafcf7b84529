"""What all commands share: option groups, `--json`, and the reporting of bad input.

A command is a function `run` that returns an `Output`. A parameter annotated with a dataclass is
a group of options: its fields become flags, and `run` receives the dataclass.
"""

import dataclasses
import inspect
import json
import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from rich.console import RenderableType

from calib.cli.interrupt import stop_if_interrupted
from calib.cli.printing import Brief, print_briefly, print_in_full
from calib.console import ticking

Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Same seed, same result.")]
SourcePath = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A saved fit, or a TOML model file.")
]
Draws = Annotated[int, typer.Option(min=1, help="The most posterior draws to use.")]
StartLevel = Annotated[
    str | None,
    typer.Option(metavar="WHICH", help="Start a drifting claim rate from its latest or average."),
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print every table and remark.")]
_Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


@dataclasses.dataclass(frozen=True)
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


def as_command(run: Callable[..., Output]) -> Callable[..., None]:
    """Wrap `run` as a function whose signature Typer can read."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(run).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters.append(inspect.Parameter("as_json", keyword, default=False, annotation=_Json))

    def command(as_json: bool, **values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        with ticking():
            output = run(**values)
        stop_if_interrupted()
        _print(output, as_json)

    command.__doc__ = run.__doc__
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [each.replace(kind=keyword) for each in parameters]
    )
    return command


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
