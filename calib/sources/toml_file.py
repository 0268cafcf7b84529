"""Reading TOML as people write it, with advice on the usual slips."""

import re
import tomllib
from typing import Any

from calib.reading.remarks import Remarks, quoted
from calib.reading.tables.text import as_utf8
from likelihoods.errors import InputError


def toml_tables(content: bytes, kind: str) -> dict[str, Any]:
    """What the bytes of a file of this `kind` hold."""
    try:
        text = as_utf8(content, None, Remarks()).decode()
    except InputError:
        raise InputError(f"this is not a TOML {kind} file: it is not text") from None
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0").replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a TOML {kind} file: {error}{_hint(text, error)}") from None


def _hint(text: str, error: Exception) -> str:
    """Show the line at fault, and name the usual slips."""
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(place[1]) - 1] if place else lines[-1]
    slips = {
        r"=\s*-?\d+,\d": "write decimals with a point",
        r"=\s*-?\.\d": "put a 0 before the point",
        r"[“”„‘’]": "use straight quotes",
        r"=\s*[A-Za-z]": "put words in quotes, and write nothing but a number for a parameter",
    }
    advice = [f": {cure}" for slip, cure in slips.items() if re.search(slip, line)]
    return f", in {quoted(line.strip())}{''.join(advice[:1])}" if line.strip() else ""
