"""`calib price`."""

from calib.cli.command import Output, Seed, SourcePath
from calib.cli.price_flags import PriceFlags, quote_tables


def run(source: SourcePath, terms: PriceFlags, seed: Seed = 0) -> Output:
    """Price a contract: the premium, how uncertain it is, and how variable the loss is."""
    quote = terms.quote(source, seed=seed)
    return Output(quote.to_dict(), quote_tables(quote), quote.warnings, quote.notes)
