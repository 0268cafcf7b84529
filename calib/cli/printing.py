"""A result in the terminal: its tables, and then all of its remarks or only the largest."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich.console import RenderableType
from rich.text import Text

from calib.console import plain, stderr, stdout
from calib.remark import kind_of, leads, ranked, with_size
from calib.wording import listed, slip

_FEWEST_REMARKS = 3


@dataclass(frozen=True)
class Brief:
    """At most `most` remarks fill what the tables leave of `lines`.

    `total` is that of all claims. Notes that are plain text are left out, unless `every_note`.
    """

    total: float = 0.0
    lines: int = 45
    most: int = 5
    every_note: bool = True


def print_in_full(
    shown: Sequence[RenderableType], notes: Sequence[str], warnings: Sequence[str]
) -> None:
    said = [(each, False) for each in notes] + [(each, True) for each in warnings]
    _print(shown, [(each, _worded(each, warns), warns) for each, warns in said])


def print_briefly(
    shown: Sequence[RenderableType], notes: Sequence[str], warnings: Sequence[str], brief: Brief
) -> None:
    room = brief.lines - 1 - sum(map(_height, shown))
    said: list[tuple[str, Text, bool]] = []
    candidates = [note for note in notes if brief.every_note or kind_of(note)]
    for remark in ranked(warnings, candidates, brief.total)[: brief.most]:
        warns = remark in warnings
        text = _worded(slip(with_size(remark, brief.total)), warns)
        room -= _height(text)
        if room < 0 and len(said) >= _FEWEST_REMARKS:
            break
        said.append((remark, text, warns))
    _print(shown, said)
    left = {
        kind: len(set(remarks) - {remark for remark, _, _ in said})
        for kind, remarks in (("warning", warnings), ("note", notes))
    }
    more = [f"{count} more {kind}{'s' * (count > 1)}" for kind, count in left.items() if count]
    if more:
        stdout.print(plain(f"--verbose prints everything, with {listed(more)}.", style="dim"))


def _worded(remark: str, warns: bool) -> Text:
    return plain(f"Warning: {remark}", "yellow") if warns else plain(f"Note: {remark}", "dim")


def _print(shown: Sequence[RenderableType], said: Sequence[tuple[str, Text, bool]]) -> None:
    def say(leading: bool) -> None:
        for remark, text, warns in said:
            if leads(remark) == leading:
                (stderr if warns else stdout).print(text)

    say(leading=True)
    for item in shown:
        stdout.print(plain(item) if isinstance(item, str) else item)
    say(leading=False)


def _height(item: RenderableType) -> int:
    return len(stdout.render_lines(plain(item) if isinstance(item, str) else item, pad=False))
