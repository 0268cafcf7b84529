"""Reprint the papers' tables beside the printed values: python examples/paper_tables.py"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from examples import dassios_tables, jang_tables
from examples.paper_table import Table

PAPERS = {"Jang, Laub, Siu and Zhao": jang_tables, "Dassios, Jang and Zhao": dassios_tables}


def show(paper: str, table: Table) -> None:
    print(f"\n{paper}, Table {table.number}: {table.title}")
    labels = [f"{cell.row}, {cell.column}" for cell in table.cells]
    width = max(map(len, labels))
    print(f"{'':{width}} {'printed':>13} {'computed':>13} {'allowed':>9}")
    for label, cell in zip(labels, table.cells, strict=True):
        remark = f"misprint: {cell.misprint}" if cell.misprint else "" if cell.agrees else "DIFFERS"
        figures = f"{cell.printed:13.8g} {cell.computed:13.8g} {cell.tolerance:9.2g}"
        print(f"{label:{width}} {figures}  {remark}".rstrip())


def main() -> int:
    cells = []
    for paper, module in PAPERS.items():
        for table in module.tables():
            show(paper, table)
            cells += table.cells
    misprints = sum(bool(cell.misprint) for cell in cells)
    differing = sum(not (cell.agrees or cell.misprint) for cell in cells)
    print(
        f"\nOf {len(cells)} values, {misprints} are known misprints and {differing} others differ."
    )
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
