"""Tables 1 to 9 of Dassios, Jang and Zhao (2019), A generalised CIR process, Risks 7, 103."""

from dataclasses import replace

from examples.paper_table import Cell, Table
from pricing import Cir, LossProcess, zero_prices

LOSS = LossProcess(initial=1, interest=0.05, volatility=1, shock_rate=5, shock_size=1, self_size=2)
RATE = Cir(0.05, 0.05, 0.05, 0.8, shock_rate=3, shock_size=0.01, self_size=0.02)
CASES = {
    "both jumps": {},
    "no self-exciting": {"self_size": 0},
    "only self-exciting": {"shock_rate": 0},
}

VARIANCES = {
    0.0: 567.88,
    0.5: 581.10,
    0.6: 586.92,
    0.7: 593.80,
    0.8: 601.73,
    0.9: 610.72,
    1.0: 620.77,
}
BY_BETA = {
    10: (6.18, 14.22, 1.16, 1.28, 15.91, 11.75),
    5: (6.18, 14.22, 1.28, 1.58, 18.03, 13.35),
    1: (6.18, 14.22, 2.86, 15.17, 72.77, 59.89),
    0.5: (6.18, 14.22, 7.77, 230.81, 620.77, 567.88),
    0.25: (6.18, 14.22, 57.40, 26376, 46440, 45156),
}
BY_SIGMA = {0.01: 0.9368, 0.1: 0.9369, 0.5: 0.9389, 0.8: 0.9419, 10: 0.9889}
BY_ALPHA = {
    float("inf"): (0.955201, 0.955585),
    100: (0.941880, 0.942340),
    90: (0.940422, 0.940889),
    70: (0.936278, 0.936768),
    50: (0.928904, 0.929434),
    30: (0.912734, 0.912116),
    5: (0.742420, 0.743715),
    1: (0.391674, 0.393072),
}
BY_RHO = {
    100: (0.598136, 0.600077),
    50: (0.755870, 0.757248),
    30: (0.830054, 0.831095),
    20: (0.869833, 0.870677),
    10: (0.911518, 0.912143),
    5: (0.933104, 0.933612),
    3: (0.941880, 0.942340),
    2: (0.946300, 0.946734),
    0: (0.955201, 0.955585),
}
MISPRINTS = {"α = 30": "the paper swaps this row's two columns"}


def _price(rate: Cir) -> float:
    return float(zero_prices([rate], [1.0])[0, 0])


def _by_case(base, measure, row: str, printed: tuple[float, ...], tolerance: float) -> list[Cell]:
    misprint = MISPRINTS.get(row, "")
    return [
        Cell(row, case, value, measure(replace(base, **changes)), tolerance, misprint)
        for (case, changes), value in zip(CASES.items(), printed, strict=False)
    ]


def _volatilities() -> list[Cell]:
    cells, steady = [], replace(LOSS, volatility=0).variance()
    for sigma, printed in VARIANCES.items():
        variance, row = replace(LOSS, volatility=sigma).variance(), f"σ = {sigma:g}"
        cells += [
            Cell(row, "variance", printed, variance, 0.005),
            # The paper subtracts two rounded values.
            Cell(row, "less that at σ = 0", round(printed - 567.88, 2), variance - steady, 0.01),
        ]
    return cells


def _after_losses() -> list[Cell]:
    cells = []
    for beta, printed in BY_BETA.items():
        both = replace(LOSS, self_size=1 / beta)
        outside, own = replace(both, self_size=0), replace(both, shock_rate=0)
        computed = {
            "mean (19)": outside.mean(),
            "variance (22)": outside.variance(),
            "mean (20)": own.mean(),
            "variance (23)": own.variance(),
            "variance (21), headed as a mean": both.variance(),
            "variance (24)": replace(both, volatility=0).variance(),
        }
        cells += [
            Cell(f"β = {beta:g}", column, value, found, 0.5 if value > 1e4 else 0.005)
            for (column, found), value in zip(computed.items(), printed, strict=True)
        ]
    return cells


def tables() -> list[Table]:
    means = _by_case(LOSS, LossProcess.mean, "mean", (24.28, 6.18, 7.77), 0.005)
    means[0] = replace(means[0], misprint="24.27498 was rounded twice")
    variances = _by_case(LOSS, LossProcess.variance, "variance", (620.77, 14.22, 230.81), 0.005)
    by_sigma = [
        Cell(f"σ = {sigma:g}", "both jumps", printed, _price(replace(RATE, volatility=sigma)), 5e-5)
        for sigma, printed in BY_SIGMA.items()
    ]
    by_alpha, by_rho = [], []
    for alpha, printed in BY_ALPHA.items():
        rate = replace(RATE, shock_size=1 / alpha)
        by_alpha += _by_case(rate, _price, f"α = {alpha:g}", printed, 5e-7)
    for rho, printed in BY_RHO.items():
        by_rho += _by_case(replace(RATE, shock_rate=rho), _price, f"ρ = {rho:g}", printed, 5e-7)
    base = _by_case(RATE, _price, "B(0, 1)", (0.9419, 0.9423, 0.9552), 5e-5)
    equal = replace(RATE, level=0.6, shock_size=0.02)
    alike = _by_case(equal, _price, "B(0, 1)", (0.916950, 0.917546, 0.942909), 5e-7)
    return [
        Table(1, "The expected loss", means),
        Table(2, "The variance of the loss", variances),
        Table(3, "The variance of the loss, by volatility", _volatilities()),
        Table(4, "The loss, by the size 1/β of after-losses", _after_losses()),
        Table(5, "The one-year bond", base),
        Table(6, "The bond, by volatility", by_sigma),
        Table(7, "The bond, by the size 1/α of outside jumps", by_alpha),
        Table(8, "The bond, by the rate of outside jumps", by_rho),
        Table(9, "The bond, with jumps of both kinds alike", alike),
    ]
