"""Text as editors and spreadsheets save it: which encoding, and which look-alike characters."""

from __future__ import annotations

import codecs

#: Assumed for text that is not Unicode. Digits and separators are the same in all code pages.
CODE_PAGE = "cp1252"

#: For ``str.translate``: the minus signs that word processors put before a number.
PLAIN_MINUS = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011", "-"))

#: For ``str.translate``: unusual spaces become plain ones, and invisible marks go.
PLAIN_SPACES = str.maketrans(
    "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " " * 7, "\u200b\u200e\u200f\u2060\ufeff"
)

# The UTF-32 mark starts with the UTF-16 one, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def detect_encoding(start: bytes) -> str:
    """Name the codec of a file from its first bytes, which may end inside a character."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly Latin text.
    head = start[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 32:
        return "utf-16-le" if odd > even else "utf-16-be"
    # A code page's letters are seldom valid UTF-8, so a stray byte does not outvote those that are.
    text = codecs.getincrementaldecoder("utf-8")(errors="replace").decode(start)
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", errors="ignore")) - invalid
    return "utf-8" if valid >= invalid else CODE_PAGE
