"""Opening whatever a price can be made from."""

from pathlib import Path

from calib.files.atomic import PathLike
from calib.sources.source import Source
from likelihoods.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF"


def load(source: Source | PathLike) -> Source:
    """Open a saved fit or a TOML model file. A fit or model already in memory passes through."""
    if isinstance(source, Source):
        return source
    path = Path(source)
    try:
        with path.open("rb") as file:
            opening = file.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    if opening == _HDF5_SIGNATURE:
        return _load_fit(path)
    if path.suffix.lower() == ".nc":
        raise InputError(f"{path} is damaged, or is not a fit saved by claimcalib")
    from calib.sources.model_file import read_model

    return read_model(path)


def _load_fit(path: Path) -> Source:
    from calib.files.storage import open_tree

    tree, kind, record = open_tree(path)
    if kind == "claims":
        from calib.sources.fit import Fit

        return Fit.from_saved(tree, record)
    if kind == "rates":
        from calib.sources.rates_fit import RatesFit

        return RatesFit.from_saved(tree, record)
    raise InputError(f"{path} holds a fit of kind {kind!r}, which needs a newer claimcalib")
