from calib.cli.command import Output, Seed, SourcePath
from calib.cli.reading_flags import ClaimsPath, ReadingFlags


def run(source: SourcePath, claims: ClaimsPath, reading: ReadingFlags, seed: Seed = 0) -> Output:
    """The exact log-likelihood of the claims' arrivals under a model file or a fit."""
    from calib.sources.loading import load
    from calib.sources.loglik import loglik

    result = loglik(load(source), reading.read(claims), seed=seed)
    line = (
        f"Log-likelihood of {result.claims:,} claims ({result.basis}) under {result.model}: "
        f"{result.loglik:.9g}"
    )
    return Output(result.to_dict(), [line], result.warnings, result.notes)
