"""Opening whatever a price can be made from."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from calib.files.atomic import PathLike
from calib.sources.source import Source
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from pricing.loss_process import LossProcess
    from pricing.risk import Risk

SourceLike: TypeAlias = "Source | PathLike | LossProcess | Risk | Sequence[Risk]"
"""Whatever `load` takes."""

_HDF5_SIGNATURE = b"\x89HDF"


def load(source: SourceLike) -> Source:
    """Open whatever a price can be made from.

    `source` is the path of a saved fit or of a TOML model file, a `LossProcess`, or a `Risk`,
    or a list of them. The result is a `Fit`, a `RatesFit`, a `Model` or the given draws. One that
    is already in memory passes through.
    """
    if isinstance(source, Source):
        return source
    if not isinstance(source, str | os.PathLike):
        return _given(source)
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


def _given(draws: object) -> Source:
    from calib.sources.model_file import GivenDraws, Model
    from pricing.risk import Risk, Risks

    if isinstance(draws, Risk | list | tuple):
        return GivenDraws(Risks.of(draws))
    from pricing.loss_process import LossProcess

    if isinstance(draws, LossProcess):
        return Model(loss=draws)
    hint = ""
    if hasattr(draws, "posterior"):
        hint = ". Turn a trace into a fit first, with calib.specify(claims).from_posterior(trace)"
    raise InputError(
        "the source must be a fit, the path of a saved fit or a model file, a Risk or a list of "
        f"them, not a {type(draws).__name__}{hint}"
    )


def _load_fit(path: Path) -> Source:
    from calib.files.saved_arrays import open_arrays
    from calib.files.storage import open_tree

    quick = open_arrays(path)
    tree: Any
    tree, kind, record = quick if quick and quick[1] == "claims" else open_tree(path)
    if kind == "claims":
        from calib.sources.fit import Fit

        return Fit.from_saved(tree, record)
    if kind in ("rates", "loss"):
        from calib.sources.rates_fit import LossFit, RatesFit

        return RatesFit.from_saved(tree, record) if kind == "rates" else LossFit(tree, record)
    raise InputError(f"{path} holds a fit of kind {kind!r}, which needs a newer claimcalib")
