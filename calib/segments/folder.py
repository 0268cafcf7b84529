"""The folder of saved fits, from which a rerun resumes.

Beside each fit is a receipt with digests of what it was made from and of the file itself. A fit is
reused only if both match.
"""

import hashlib
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

from calib.files.atomic import PathLike, atomic_path, check_writable
from calib.reading.vocabulary import words
from calib.segments.job import Job
from calib.segments.outcome import Segment
from likelihoods.errors import InputError

TABLE = "segments.csv"


@dataclass(frozen=True)
class Folder:
    path: Path

    @classmethod
    def prepare(cls, path: PathLike, *inputs: PathLike) -> "Folder":
        """Make the folder if need be, and refuse now if it cannot be written to."""
        folder = Path(path)
        try:
            folder.mkdir(exist_ok=True)
        except FileExistsError:
            raise InputError(f"{folder} is a file, but segments are saved in a folder") from None
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        check_writable(folder / TABLE, *inputs)
        return cls(folder)

    def fit_path(self, name: str) -> Path:
        """Only plain letters and digits of a name reach the disk. A digest keeps names apart.

        >>> Folder(Path("fits")).fit_path("../Süd").name
        'sud-7a88870b30.nc'
        """
        letters = "-".join(re.findall("[a-z0-9]+", words(name)))[:40] or "segment"
        return self.path / f"{letters}-{_digest(name.encode())[:10]}.nc"

    def resume(self, job: Job) -> Segment | Job:
        """The finished row if there is one, or else the work that remains."""
        path = self.fit_path(job.claims.name)
        try:
            receipt = json.loads(path.with_suffix(".json").read_bytes())
            content = path.read_bytes()
            if (receipt["inputs"], receipt["file"]) != (job.fit_key(), _digest(content)):
                return job
            row = Segment.from_dict(receipt["row"])
            if row.error is None and receipt["pricing"] == job.price_key():
                return replace(row, status="reused", fit=str(path))
        except (OSError, ValueError, KeyError, TypeError):
            return job
        return replace(job, saved=content)

    def keep(self, job: Job, row: Segment, content: bytes) -> Segment:
        """Save a fit, then its receipt, so that an interruption between them costs only a refit."""
        path = self.fit_path(job.claims.name)
        receipt = {
            "inputs": job.fit_key(),
            "file": _digest(content),
            "pricing": job.price_key(),
            "row": row.to_dict(),
        }
        if job.saved is None:
            with atomic_path(path) as draft:
                draft.write_bytes(content)
        with atomic_path(path.with_suffix(".json")) as draft:
            draft.write_text(json.dumps(receipt), encoding="utf-8")
        return replace(row, fit=str(path))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
