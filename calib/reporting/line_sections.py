"""An account of several lines: what each costs and holds in capital, and what links them."""

from dataclasses import astuple

from calib.quoting.premium.by_line import Account
from calib.quoting.premium.quote import Quote
from calib.reporting.cells import interval, share
from calib.reporting.page import Block, Picture, ReportTable, Section
from calib.sources.lines import DEPENDENCE, MATRIX_TITLE, Lines
from calib.sources.matrix_plot import draw_matrix
from calib.wording import percent


def account_section(quote: Quote, account: Account) -> Section:
    gross, net, level = account.gross, account.net, percent(account.level)
    rows = account.rows()
    prices = [
        (label, each.expected_loss.mean, each.technical_premium, interval(each.premium))
        for label, each in (("As modelled", quote), ("Lines independent", account.independent))
    ]
    tables = [
        ReportTable(
            "Expected loss and capital",
            ["", "Gross", "Ceded", "Net", "Net capital", "Gross capital"],
            rows,
            f"A line's capital is its mean loss in periods beyond the account's VaR at {level}, "
            "less its mean in all periods.",
            totals=[len(rows) - 1],
        ),
        ReportTable(
            "The whole account",
            ["", "Mean", f"VaR {level}", f"TVaR {level}", "Capital"],
            [("Gross", *astuple(gross)), ("Net", *astuple(net))],
            f"From {account.periods:,} simulated periods, before any premium.",
        ),
        ReportTable(
            "What dependence costs",
            ["", "Expected loss", "Technical premium", "90% interval"],
            prices,
        ),
    ]
    return Section("Line by line", [table.trimmed() for table in tables])


def dependence_section(lines: Lines) -> Section:
    rows = [
        (row.line, row.claims, row.total or "", share(row.share.mean), interval(row.share, share))
        for row in sorted(lines.rows, key=lambda row: -row.claims)
    ]
    kind = "Share of cost" if lines.dependence == "parts" else "Share of claims"
    table = ReportTable("The lines", ["", "Claims", "Total", kind, "90% interval"], rows)
    blocks: list[Block] = [f"{DEPENDENCE[lines.dependence]}.", table.trimmed()]
    if matrix := lines.branching:
        names = lines.matrix_names
        blocks += [
            Picture(
                "Which lines excite which",
                "Branching ratios, with 90% intervals. A cell is as dark as its interval's start.",
                lambda axes: draw_matrix(axes, names, matrix),
                wide=True,
                height=1.5 + 0.55 * len(matrix),
            ),
            ReportTable(MATRIX_TITLE, ["", *names], lines.matrix_cells),
        ]
    return Section("What links the lines", blocks)
