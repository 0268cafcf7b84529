"""Bytes to text, whatever saved them."""

import os
from pathlib import Path

from charset_normalizer import from_bytes

from calib.reading.remarks import Remarks, quoted
from likelihoods.errors import InputError

# Code pages are too alike to tell apart in a table of figures, where a wrong one turns £ into Ł.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_MOST_MESS = 10.0
"""Tables are far less tidy than the prose for which the default is meant."""


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The content of a file or a pipe, unless it is longer than `limit`."""
    try:
        target = Path(path).expanduser()
        if target.is_dir():
            raise InputError(f"cannot read {path}: it is a folder, not a file")
        if target.is_file():
            content = target.read_bytes() if target.stat().st_size <= limit else None
        else:
            with target.open("rb") as stream:
                content = stream.read(min(limit, 2**30) + 1)
                content = None if len(content) > min(limit, 2**30) else content
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else None
        reason = reason or getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot read {path}: {reason}") from None
    if content is None:
        raise InputError(f"cannot read {path}: it is larger than the limit of {limit >> 20:,} MiB")
    return content


def as_utf8(content: bytes, encoding: str | None, remarks: Remarks) -> bytes:
    """The same text in UTF-8, with no byte-order mark."""
    if encoding is None:
        possible = from_bytes(content, cp_isolation=_ENCODINGS, threshold=_MOST_MESS)
        found = min(possible, key=lambda match: match.encoding != "utf_8", default=None)
        if found is None:
            raise InputError("the file is not text in Unicode or cp1252: name its --encoding")
        if (encoding := found.encoding) == "cp1252":
            remarks.note("The text is not UTF-8, and is read as cp1252 (see --encoding).")
    try:
        return content.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError:
        raise InputError(f"the file is not text in {encoding}: name its --encoding") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(encoding)}; try utf-8 or cp1252") from None
