"""What a reader assumed and what it doubts, gathered as it goes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, SupportsInt

from likelihoods.errors import InputError

_LONGEST_QUOTE = 60
_LONGEST_NAME = 400
_LONGEST_LIST = 12


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def said(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The notes and the warnings, as a result holds them."""
        return tuple(self.notes), tuple(self.warnings)


class Question(InputError):
    """A file could mean several things. Each of the `answers` holds keywords that settle it."""

    def __init__(self, message: str, answers: Iterable[dict[str, Any]] = ()) -> None:
        super().__init__(message)
        self.answers = list(answers)


def quoted(text: object) -> str:
    r"""Users' text inside a message: short, and with control characters spelt out.

    >>> print(quoted("a\x1b[31m"))
    'a\x1b[31m'
    """
    whole = str(text)
    return repr(whole if len(whole) <= _LONGEST_QUOTE else whole[: _LONGEST_QUOTE - 1] + "…")


def listed(texts: Iterable[object]) -> str:
    items = list(texts)
    more = f" and {len(items) - _LONGEST_LIST:,} more" if len(items) > _LONGEST_LIST else ""
    shown = [quoted(item) for item in items[:_LONGEST_LIST]]
    if len(set(shown)) < len(shown):  # Names that differ only near their ends are given whole.
        shown = [repr(str(item)[:_LONGEST_NAME]) for item in items[:_LONGEST_LIST]]
    return ", ".join(shown) + more


def rows_named(rows: Iterable[SupportsInt]) -> str:
    """Row numbers inside a message.

    >>> rows_named([4]), rows_named([4, 9, 2])
    ('row 4', 'rows 2, 4, 9')
    """
    numbers = sorted(map(int, rows))
    more = f" and {len(numbers) - _LONGEST_LIST:,} more" if len(numbers) > _LONGEST_LIST else ""
    noun = "row" if len(numbers) == 1 else "rows"
    return f"{noun} {', '.join(map(str, numbers[:_LONGEST_LIST]))}{more}"


def counted(number: SupportsInt, noun: str) -> str:
    """A number of things.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{int(number):,} {noun}{'' if int(number) == 1 else 's'}"
