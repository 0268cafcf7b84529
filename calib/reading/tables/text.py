"""Bytes to text, whatever saved them."""

import os
from pathlib import Path

from charset_normalizer import from_bytes

from calib.reading.remarks import Remarks, quoted
from likelihoods.errors import InputError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "cp1253"]
_ENCODINGS += ["cp932", "gb18030", "cp949"]
"""In order of preference. cp1250 is too like cp1252 to tell apart, and would turn £ into Ł."""

_MOST_MESS = 10.0
"""Tables are far less tidy than the prose for which the default is meant."""


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The content of a file or a pipe, unless it is longer than `limit`."""
    try:
        with Path(path).expanduser().open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size  # A pipe's is 0.
            limit = limit if size else min(limit, 2**30)
            if size <= limit and len(content := stream.read(-1 if size else limit + 1)) <= limit:
                return content
        reason = f"it is larger than the limit of {limit >> 20:,} MiB"
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else reason
        reason = "it is a folder, not a file" if isinstance(error, IsADirectoryError) else reason
    raise InputError(f"cannot read {path}: {reason}")


def as_utf8(content: bytes, encoding: str | None, remarks: Remarks) -> bytes:
    """The same text in UTF-8, with no byte-order mark."""
    if encoding is None:
        possible = from_bytes(content, cp_isolation=_ENCODINGS, threshold=_MOST_MESS)
        mess = {each.encoding: each.chaos for each in possible}
        if not (names := [name for name in _ENCODINGS if name in mess]):
            raise InputError("the file is not text in any usual encoding: name its --encoding")
        # Valid UTF-8 is no accident, unless it has the zeros of UTF-16.
        encoding = min(names, key=lambda name: (name != "utf_8" or b"\0" in content, mess[name]))
        if not encoding.startswith("utf"):
            remarks.note(f"The text is not UTF-8, and is read as {encoding} (see --encoding).")
    try:
        return content.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError:
        raise InputError(f"the file is not text in {encoding}: name its --encoding") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(encoding)}; try utf-8 or cp1252") from None
