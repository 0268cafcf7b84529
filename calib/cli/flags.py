"""The flags that several commands share. `options` makes the library's arguments of them."""

from calib.cli.command import Flag, panel, picked

SOURCE = Flag("source SOURCE", "A saved fit, or a TOML model file.", required=True)
CLAIMS = Flag("claims CLAIMS", "A CSV, TSV, Excel or Parquet file of claims.", required=True)
SEED = Flag("--seed", "Same seed, same result.", 0, least=0, most=2**32 - 1)
DRAWS = Flag("--draws", "The most posterior draws to use.", 1000, least=1)
VERBOSE = Flag("--verbose", "Print every table and remark.", False)
START_LEVEL = Flag("--start-level WHICH", "Start a drifting claim rate from its latest or average.")
PLOT = Flag("--output -o PLOT", "A PNG, SVG or PDF file.")
SAVED_FIT = Flag("--output -o FIT.nc", "Save the fit.")

READING = panel(
    "Reading",
    Flag("--date-column NAME", "The column of dates, or of years as numbers."),
    Flag("--amount-column NAME", "The column of amounts, a sum like Paid+Reserve, or none."),
    Flag("--count-column NAME", "The column of counts, if each row counts a period's claims."),
    Flag("--date-format FORMAT", "day-first, month-first, excel, years, or like %d/%m/%Y."),
    Flag("--threshold AMOUNT", "Leave out smaller claims. By default, the smallest amount.", float),
    Flag("--start DATE", "The window's first day. By default, the first claim's."),
    Flag("--end DATE", "The window's last day. By default, the last claim's."),
    Flag("--exposure FILE", "A table of dates, and the exposure in force from each."),
    Flag("--exposure-column NAME", "The column of that table, or else of the claims file."),
    Flag("--resolution UNIT", "What a date tells: time, day, week, month, half-year, year, ..."),
    Flag("--where COLUMN=A,B", "Keep only these rows, or with != all others.", list[str]),
    Flag("--line-column NAME", "Each claim's line of business."),
    Flag("--line-columns NAMES", "The columns of a claim's parts, one for each line."),
    Flag("--decimal MARK", "The decimal mark: point or comma."),
    Flag("--sheet NAME", "The sheet of a workbook."),
    Flag("--encoding NAME", "The text's encoding, such as cp1250."),
    Flag("--year-start MONTH", "When financial years such as 2006/07 begin, like april."),
    Flag("--covariates FILE", "A table of dates, and series that may move the claim rate."),
    Flag("--covariate-columns NAMES", "Those of its columns to use, with commas. By default, all."),
) | panel(
    "Reading a loss run",
    Flag("--claim-column NAME", "Rows that share it are one claim. Or none."),
    Flag("--claim-rows KIND", "A claim's rows: payments (added up) or valuations (latest)."),
    Flag("--negate-where COLUMN=A", "These rows count against a claim, as recoveries.", list[str]),
    Flag("--age-column NAME", "The age of development at which a row values its claim."),
    Flag("--valuation-columns NAMES", "The columns of a claim's valuations, with commas."),
    Flag("--rows-are-events", "Each row is a whole event, so --per-event needs no --hours.", False),
    Flag("--event-column NAME", "Add up the claims that share it, and fit the events."),
    Flag("--event-hours HOURS", "Add up claims within so many hours, and fit the events.", float),
    Flag("--report-column NAME", "When each claim was reported, to allow for late reports."),
    Flag("--valuation DATE", "When the file was drawn. Later reports are left out."),
    Flag("--inflation RATE", "Restate amounts to next year's money, at 0.04 a year, say.", float),
    Flag("--index FILE", "Restate them by this table of dates and levels of prices."),
    Flag("--index-column NAME", "The column of that table."),
    Flag("--limit-column NAME", "Policy limits. A claim at its limit is censored."),
    Flag("--status-column NAME", "Whether each claim is open or closed. Or none."),
    Flag("--paid-column NAME", "What a claim pays in calib trigger, if not its amount."),
)
ANY_TABLE = picked(READING, "date_column", "date_format", "decimal", "sheet", "encoding")

SAMPLING = panel(
    "Fitting",
    Flag(
        "--method NAME",
        "nuts samples the posterior, mle is quick, moments is for binned counts.",
        "nuts",
    ),
    Flag("--draws N", "Draws for each chain. By default 500, or 1,000 if those mix badly.", int),
    Flag("--chains N", "The number of chains.", 4),
    Flag("--prior NAME=PRIOR", "Replace a prior: 'branching=beta(2,8)'. Repeatable.", list[str]),
) | panel(None, SEED)
FITTING = SAMPLING | panel(
    "Fitting",
    Flag(
        "--model NAME",
        "poisson, hawkes, shot-noise, dcp, regime, mmpp, power-law, storms or auto. "
        "With --line-column, hawkes lets lines excite each other, and independent does not.",
        "auto",
    ),
    Flag(
        "--severity FAMILY",
        "auto (averaged tails), best (one family), exponential, gamma, weibull, lognormal, "
        "gpd, pareto, spliced, markov or none.",
        "auto",
    ),
    Flag("--calendar TERMS", "Any of level,trend,season,weekday, or none or auto.", "auto"),
    Flag("--regimes N", "The number of regimes of the regime model.", 2),
    Flag(
        "--largest-storm N",
        "The most claims that one storm can have. By default 10 times the most seen.",
        int,
    ),
    Flag("--splice AMOUNT", "Where the tail of spliced sizes starts.", float),
    Flag("--bands N", "The number of bands of markov sizes.", int),
    Flag(
        "--spread/--no-spread",
        "Spread dated claims over their day, or insist on exact daily counts.",
        bool,
    ),
    Flag(
        "--develop/--no-develop",
        "Develop open claims. By default, where the file has enough valuations.",
        bool,
    ),
    Flag(
        "--development-factors TABLE", "Factors to ultimate by age: a file, or such as 1.8,1.3,1.1."
    ),
    Flag(
        "--development-spread X",
        "With factors, an open claim's coefficient of variation, such as 0.5.",
        float,
    ),
    Flag("--development-from FILE", "Another loss run, whose valuations develop these claims."),
)

# A term that is given once holds for every layer. Otherwise each layer needs its own.
CONTRACT = panel(
    "Contract",
    Flag(
        "--per-claim LAYER",
        "A layer of each claim, such as 20xs10. Several make a tower.",
        list[str],
    ),
    Flag(
        "--per-event LAYER",
        "A layer of each event, such as 150xs100. Several make a tower.",
        list[str],
    ),
    Flag("--hours HOURS", "The longest that one event lasts.", float),
    Flag("--least-claims N", "The fewest claims that make an event.", 1),
    Flag(
        "--aggregate LAYER",
        "A layer of the period's total, such as infxs25. Several make a tower.",
        list[str],
    ),
    Flag(
        "--reinstatements N",
        "How often the limit is reinstated: 2, or 2,1 by layer. By default without end.",
        list[str],
    ),
    Flag(
        "--reinstatement-price SHARE",
        "A reinstatement's cost as a share of the premium, by default 1; or 0,1 for each in "
        "turn. Repeat the flag for each layer.",
        list[str],
    ),
    Flag(
        "--share SHARE",
        "The share of the cover that is written: 0.5, or 0.5,0.2 by layer.",
        list[str],
    ),
    Flag(
        "--lines A,B",
        "The lines that are covered, by default all. Repeat for each layer.",
        list[str],
    ),
    Flag("--programme FILE", "A TOML file of layers, in place of the flags above."),
)
_COVER = panel(
    "Contract",
    Flag("--horizon YEARS", "The length of the cover.", 1.0),
    Flag("--inception DATE", "When cover starts. By default, where the data end."),
    Flag("--annual", "Aggregate terms and reinstatements start afresh each year.", False),
    Flag("--cedant NAME", "Whose cover it is, for headings."),
    Flag("--currency UNIT", "The amounts' unit, for headings."),
    Flag(
        "--level --start-level WHICH",
        "Start a drifting claim rate from its latest or its average level.",
    ),
    Flag("--index-clause KIND", "The index clause: full, franchise=0.1 or severe=0.1."),
    Flag(
        "--clause-inflation RATE", "The index's yearly growth. By default, claims inflation.", float
    ),
)
CURVE = panel(
    "Today's curve",
    Flag("--market-curve FILE", "Quoted yields by maturity, which are matched exactly."),
    Flag("--curve KIND", "zero (the default) or par yields, forward or discount."),
    Flag("--date DATE", "The curve's date. By default the latest."),
    Flag("--curve-frequency N", "Coupons a year behind par yields. By default 2.", int),
    Flag("--curve-unit UNIT", "percent, decimal or bp."),
    Flag("--curve-date-format FORMAT", "day-first, month-first or a pattern, such as %d/%m/%Y."),
    Flag("--compounding HOW", "annual, semiannual or continuous (the default)."),
    Flag("--curve-sheet NAME", "The sheet of a workbook of curves."),
    Flag("--curve-column NAME", "The column of the quotes."),
)
_PREMIUM = panel(
    "Premium",
    Flag(
        "--principle NAME=X", "expected-value=0.1, variance=0.01, sd=0.2 or cost-of-capital=0.08."
    ),
    Flag("--minimum-rate-on-line SHARE", "The least rate on line a year, such as 0.02.", 0.0),
    Flag(
        "--capital-level LEVEL",
        "The level of the capital that lines share. By default 0.995.",
        float,
    ),
    Flag("--offered AMOUNT", "A gross premium to test. Give one for each layer.", list[str]),
    Flag("--brokerage SHARE", "The broker's share of the gross premium.", 0.0),
    Flag("--expenses SHARE", "The expenses' share of the gross premium.", 0.0),
    Flag(
        "--subject-premium AMOUNT",
        "The cedant's premium over the cover, to quote a rate on.",
        float,
    ),
    Flag(
        "--stress DATES",
        "Force claims at these dates, or years from the start of cover.",
        list[str],
    ),
)
_ESSCHER = panel(
    "Esscher measure",
    Flag("--esscher LOADINGS", "Its loadings, such as theta=1.25,psi=1.25,nu=-0.05,b=0,cap=100."),
    Flag("--esscher-form FORM", "exact, or published as in the paper.", "exact"),
    Flag("--market LAYER=X", "A market premium, such as 20xs10=95, that implies the loading."),
    Flag("--solve-for NAME", "The loading that --market sets: theta (default), psi or nu."),
)
_DISCOUNTING = panel(
    "Discounting",
    Flag("--discount FORCE", "A force of interest, such as 0.03.", float),
    Flag(
        "--discount-terms BASIS",
        "Aggregate terms apply to nominal claims, or to discounted ones.",
        "nominal",
    ),
    Flag("--rates SOURCE", "A saved fit of rates, or a file with a rate model."),
    Flag(
        "--market-price-of-risk X",
        "Makes the rate model's real-world dynamics risk-neutral.",
        float,
    ),
    Flag(
        "--payment-pattern SHARES",
        "Paid 0, 1, 2… years after a claim: 0.2,0.5,0.3, or paid, or none.",
    ),
)
_EXPOSURE_RATING = panel(
    "Exposure rating",
    Flag("--profile FILE", "A risk profile: bands of size, with their premium."),
    Flag("--exposure-curve CURVE", "c=3 or riebesell=0.2. By default the profile's column c."),
    Flag("--loss-ratio SHARE", "The expected loss ratio on the profile's premium.", float),
    Flag("--exposure-sd X", "The uncertainty of the exposure rate's log. By default 0.5.", float),
)
PRICE = CONTRACT | _COVER | CURVE | _PREMIUM | _ESSCHER | _DISCOUNTING | _EXPOSURE_RATING

COUPON = (
    Flag("--coupon", "The coupon, as a decimal a year: 0.05 for 5%.", 0.0),
    Flag("--frequency", "Coupons a year.", 1),
)
RATE_MODEL = (
    Flag("--rates SOURCE", "A saved fit of rates, or a file with a rate model."),
    Flag(
        "--market-price-of-risk",
        "Makes real-world dynamics risk-neutral. A negative one raises yields.",
        float,
    ),
)
