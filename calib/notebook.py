"""Results as tables, for notebooks. All text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from calib.remark import with_size
from calib.wording import slip


def html_table(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    warnings: Sequence[str] = (),
    total: float = 0.0,
) -> str:
    """A table, with the `warnings` under it."""

    def row(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in rows)
    said = "".join(f"<li>{escape(slip(with_size(each, total)))}</li>" for each in warnings)
    return (
        f"<p><b>{escape(title)}</b></p><table><thead>{row(header, 'th')}</thead>"
        f"<tbody>{body}</tbody></table><ul>{said}</ul>"
    )
