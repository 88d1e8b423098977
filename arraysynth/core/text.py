"""Text that a console can show, whatever its code page."""

import codecs
import sys
import unicodedata
from typing import TextIO

_SPELLINGS = {
    "°": " deg",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "—": "-",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "∞": "inf",
    "√": "sqrt",
    "½": "1/2",
    "²": "^2",
    "³": "^3",
    "µ": "u",
    "λ": "lambda",
    "′": "'",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
}


def printable(text: str) -> str:
    """Return text that standard output and error can encode, with no control characters.

    Control characters in a user's text could drive a terminal.
    """
    text = "".join(mark if mark.isprintable() or mark == "\n" else " " for mark in text)
    return for_console(text)


def for_console(text: str) -> str:
    """Return the text with any characters that standard output or error lacks spelt in ASCII."""
    return encodable(encodable(text, sys.stdout), sys.stderr)


def encodable(text: str, stream: TextIO | None) -> str:
    """Return the text with any characters that the stream's encoding lacks spelt in ASCII."""
    if text.isascii():
        return text
    try:
        encode = codecs.getencoder(getattr(stream, "encoding", None) or "utf-8")
    except (LookupError, TypeError):
        return text
    spellings = {}
    for mark in set(text):
        try:
            encode(mark)
        except UnicodeError:
            spellings[ord(mark)] = _spelt(mark)
    return text.translate(spellings)


def _spelt(mark: str) -> str:
    """Return a sign's usual spelling, a Greek letter's name, a bare letter, or else an escape."""
    if mark in _SPELLINGS:
        return _SPELLINGS[mark]
    parts = unicodedata.normalize("NFKD", mark)
    bare = "".join(part for part in parts if not unicodedata.combining(part))
    if bare.isascii():
        return bare
    name = unicodedata.name(bare[0], "").split()
    if name[:1] == ["GREEK"] and "LETTER" in name:
        return name[-1].capitalize() if "CAPITAL" in name else name[-1].lower()
    return mark.encode("ascii", "backslashreplace").decode()
