import calib
from calib.cli.command import Options, Output, command
from calib.cli.flags import DRAWS, PRICE, SEED, SOURCE, VERBOSE
from calib.cli.options import price_options, tower_of
from calib.cli.printing import Brief
from calib.cli.quote_tables import quote_tables


@command(SOURCE, DRAWS, SEED, VERBOSE, terms=PRICE)
def run(source: str, terms: Options, draws: int, seed: int, verbose: bool) -> Output:
    """Price a contract: the premium, how it follows from the past, and what could move it."""
    quote = calib.price(source, tower_of(terms), **price_options(terms), draws=draws, seed=seed)
    brief = None if verbose else Brief(quote.claims_total, every_note=False)
    shown = quote_tables(quote, verbose)
    return Output(quote.to_dict(), shown, quote.warnings, quote.notes, brief)
