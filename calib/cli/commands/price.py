"""`calib price`."""

from calib.cli.command import Output, Seed, SourcePath, Verbose
from calib.cli.price_flags import PriceFlags, quote_tables
from calib.cli.printing import Brief


def run(source: SourcePath, terms: PriceFlags, seed: Seed = 0, verbose: Verbose = False) -> Output:
    """Price a contract: the premium, how it follows from the past, and what could move it."""
    quote = terms.quote(source, seed=seed)
    brief = None if verbose else Brief(quote.claims_total, every_note=False)
    shown = quote_tables(quote, verbose)
    return Output(quote.to_dict(), shown, quote.warnings, quote.notes, brief)
