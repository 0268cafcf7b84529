"""A table from a paper, beside the values that this library computes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    """`tolerance` is the paper's rounding or Monte Carlo error. `misprint` explains a known one."""

    row: str
    column: str
    printed: float
    computed: float
    tolerance: float
    misprint: str = ""

    @property
    def agrees(self) -> bool:
        return abs(self.computed - self.printed) <= self.tolerance


@dataclass(frozen=True)
class Table:
    number: int
    title: str
    cells: list[Cell]
