"""The work on one segment. It goes to a worker and back by value, so no disk need be shared."""

import hashlib
import json
import tempfile
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import calib
from calib.reading.claims import Claims
from calib.segments.outcome import Segment
from calib.sources.fit import Fit
from calib.sources.loading import load
from likelihoods.errors import InputError

VERSION = metadata.version("claimcalib")


@dataclass(frozen=True, eq=False)
class Job:
    """Fit `claims`, unless `saved` is that fit already, and price it if there is `pricing`."""

    claims: Claims
    fitting: dict[str, Any]
    pricing: dict[str, Any] | None
    saved: bytes | None = None
    version: str = VERSION

    def fit_key(self) -> str:
        """A digest of everything that decides the fit."""
        claims = self.claims
        about = [self.version, self.fitting, str(claims.start), claims.years, claims.resolution]
        about += [claims.threshold, claims.exposure_unit, claims.threshold_given]
        about += [claims.valuation, claims.event_hours, claims.index and claims.index.growth]
        about += [claims.covariates and (claims.covariates.labels, claims.covariates.end)]
        digest = hashlib.sha256(json.dumps(about, sort_keys=True, default=repr).encode())
        for name, values in claims.to_dataset().data_vars.items():
            digest.update(f"{name}{values.size}".encode() + np.asarray(values, "<f8").tobytes())
        return digest.hexdigest()

    def price_key(self) -> str:
        return repr(self.pricing and sorted(self.pricing.items()))

    def failure(self, reason: str) -> Segment:
        return Segment(self.claims.name, len(self.claims), "failed", error=reason)

    def __call__(self) -> tuple[Segment, bytes | None]:
        """The segment's row and, if it was fitted, the content of its saved fit. Never raises."""
        if self.version != VERSION:
            return self.failure(f"a worker has claimcalib {VERSION}, not {self.version}"), None
        try:
            fit, content = self._fit()
        except Exception as error:
            return self.failure(_reason(error)), None
        row = Segment(
            self.claims.name,
            len(self.claims),
            "fitted" if self.saved is None else "reused",
            fit.model,
            fit.severity,
            {name: each.to_dict() for name, each in fit.parameters.items()},
            warnings=fit.warnings,
        )
        try:
            return self._priced(row, fit), content
        except Exception as error:
            return replace(row, error=f"no price: {_reason(error)}"), content

    def _fit(self) -> tuple[Fit, bytes]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "segment.nc"
            if self.saved is None:
                calib.fit(self.claims, **self.fitting, progress=False).save(path)
            else:
                path.write_bytes(self.saved)
            # Always from the file, so that a resumed run prices exactly as the first did.
            loaded = load(path)
            assert isinstance(loaded, Fit)
            return loaded, path.read_bytes()

    def _priced(self, row: Segment, fit: Fit) -> Segment:
        if self.pricing is None:
            return row
        quote = calib.price(fit, **self.pricing)
        return replace(
            row,
            count=quote.count,
            expected_loss=quote.expected_loss,
            premium=quote.premium,
            warnings=tuple(dict.fromkeys([*row.warnings, *quote.warnings])),
        )


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
