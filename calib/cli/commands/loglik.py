import calib
from calib.cli.command import Options, Output, command
from calib.cli.flags import CLAIMS, READING, SEED, SOURCE


@command(SOURCE, CLAIMS, SEED, reading=READING)
def run(source: str, claims: str, reading: Options, seed: int) -> Output:
    """The exact log-likelihood of the claims' arrivals under a model file or a fit."""
    result = calib.loglik(calib.load(source), calib.read_claims(claims, **reading), seed=seed)
    line = (
        f"Log-likelihood of {result.claims:,} claims ({result.basis}) under {result.model}: "
        f"{result.loglik:.9g}"
    )
    return Output(result.to_dict(), [line], result.warnings, result.notes)
