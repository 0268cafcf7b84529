"""Bytes to text, whatever saved them."""

import codecs
import os
import re
from pathlib import Path

from calib.reading.remarks import Remarks, quoted
from likelihoods.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE = 2**16
_WESTERN = "cp1252"
_OTHER_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp850", "mac_roman"]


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
    if encoding is None and content.isascii() and b"\0" not in content[:_SAMPLE]:
        return content
    chosen = encoding or _find_encoding(content, remarks)
    try:
        return content.decode(chosen).lstrip("\ufeff").encode()
    except UnicodeError:
        raise InputError(f"the file is not text in {chosen}: name its --encoding") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(chosen)}; try utf-8 or cp1252") from None


def _find_encoding(content: bytes, remarks: Remarks) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 50:
        raise InputError("the file is not text")
    try:
        content.decode()
    except UnicodeDecodeError:
        page = _code_page(content)
        remarks.notes.append(f"The text is not UTF-8, and is read as {page} (see --encoding).")
        return page
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Western European, unless runs of bytes beyond ASCII show another script."""
    from charset_normalizer import from_bytes

    western = not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content)
    if western and not re.search(rb"[\xc0-\xff]{4}|[\x80-\xff]{6}", content[:_SAMPLE]):
        return _WESTERN
    best = from_bytes(content[:_SAMPLE].rpartition(b"\n")[0], cp_isolation=_OTHER_PAGES).best()
    if best is not None and _decodes(content, best.encoding):
        return best.encoding
    return _WESTERN if western else "latin-1"


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
