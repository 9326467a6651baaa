"""Text as editors and spreadsheets save it: its encoding, and its look-alike characters."""

from __future__ import annotations

import codecs
import json
from typing import Any

#: As the ``errors`` of a decoder: bytes that are not Unicode are read as Windows-1252.
OR_WINDOWS = "adamhe_cp1252"

#: For ``str.translate``: the minus signs that word processors put before a number.
PLAIN_MINUS = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011", "-"))

#: For ``str.translate``: unusual spaces become plain ones, and invisible marks go.
PLAIN_SPACES = str.maketrans(
    "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " " * 7, "\u200b\u200e\u200f\u2060\ufeff"
)


def decode(data: bytes, errors: str = OR_WINDOWS) -> str:
    """Return the text of a file in UTF-8, or in UTF-16 or UTF-32 as its first bytes show."""
    return data.decode(json.detect_encoding(data), errors)


def _as_windows(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(OR_WINDOWS, _as_windows)
