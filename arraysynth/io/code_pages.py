"""Which encoding a file with no byte-order mark is in, and how sure that is."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

_DECLARED = re.compile(
    rb"""(?:[^\n]{0,200}\n)?[ \t]{0,9}(?:#|<\?xml)[^\n]{0,80}?coding ?[:=] ?["']?([-\w]{2,20})"""
)
_WORD = re.compile(rb"[@-~]{0,30}[\x80-\xff][@-~\x80-\xff]*")
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\xa1-\xbf]")
_WESTERN_SIGNS = "°±µ²³¼½¾×«»·–—…„“”‘’\xa0".encode("cp1252")
_RARE_SIGNS = "¤¦¨¬¯´¶¸¹÷†‡ˆ‰˜ƒ¢¥".encode("cp1252")
_SAMPLE_WORDS = 200


@dataclass(frozen=True)
class Guess:
    """An encoding. If it is not `sure`, `others` would give legible text too."""

    encoding: str
    sure: bool = True
    others: tuple[str, ...] = ()


def guess_encoding(data: bytes) -> Guess:
    """Return the encoding that the bytes prove, declare or suggest.

    Windows-1252 is taken unless it gives gibberish. A title is too short for the statistics of a
    detector library, so only two common code pages are told apart, and never for sure.
    """
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return Guess("utf-16-be" if even > odd else "utf-16-le")
    if _decoded(data, "utf-8") is not None:
        return Guess("utf-8")
    declared = _DECLARED.match(head)
    if declared and _decoded(data, declared[1].decode()) is not None:
        return Guess(declared[1].decode())
    words = (word[0] for word in islice(_WORD.finditer(data), _SAMPLE_WORDS))
    if not any(map(_is_gibberish, words)) and _decoded(data, "cp1252") is not None:
        return Guess("cp1252")
    tests = {"cp1251": _is_cyrillic, "gbk": _is_chinese}
    legible = tuple(name for name, test in tests.items() if test(_decoded(data, name) or ""))
    return Guess(legible[0], False) if len(legible) == 1 else Guess("cp1252", False, legible)


def encoding_doubt(data: bytes, kept: Iterable[str]) -> str | None:
    """Return a warning if any text that is kept, such as a title, rests on a guessed code page."""
    sample = next((text for text in kept if not text.isascii()), None)
    if sample is None or data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"PK\3\4")):
        return None
    guess = guess_encoding(data)
    if guess.sure:
        return None
    if guess.encoding != "cp1252":
        return (
            f"the file is not UTF-8 and seems to be {guess.encoding}, which gives {sample[:60]!r}. "
            f"Set encoding = {guess.encoding!r} if that is right, or save the file as UTF-8."
        )
    choices = " or ".join(map(repr, guess.others or ("cp1251", "gbk", "shift_jis")))
    return (
        f"{sample[:60]!r} seems to be in another code page than Windows-1252. "
        f"Set encoding to it, such as {choices}, or save the file as UTF-8."
    )


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (LookupError, ValueError):
        return None


def _is_gibberish(word: bytes) -> bool:
    """Whether a word has more bytes past ASCII than Western accents and signs account for."""
    letters = word.translate(None, _WESTERN_SIGNS)
    accents = sum(byte > 127 for byte in letters)
    if _UTF8_LETTER.search(word) or (accents >= 4 and 2 * accents >= len(letters)):
        return True
    if accents >= 3 and any(byte in _RARE_SIGNS for byte in word):
        return True
    longest = max(map(len, re.findall(rb"[\x80-\xff]+", word)))
    if accents == len(letters):
        return accents >= 2 or (longest >= 4 and accents > 0)
    return longest >= 4 and accents >= 3


def _is_cyrillic(text: str) -> bool:
    """Whether nearly all words past ASCII are Cyrillic alone, in a usual letter case."""
    words = [word for word in re.findall(r"[^\W\d_]+", text[:200_000]) if not word.isascii()]
    sound = [
        word
        for word in words
        if re.fullmatch("[А-яЁёЄєІіЇїЎўҐґ]+", word) and (word[1:].islower() or word.isupper())
    ]
    signs = re.findall(r"[^\w\x00-\x7f°±«»–—…№„“”’\xa0]", text[:200_000])
    longest = max(map(len, sound), default=0)
    return longest >= 3 and sum(map(len, sound)) >= 0.8 * (sum(map(len, words)) + 4 * len(signs))


def _is_chinese(text: str) -> bool:
    """Whether nearly all characters past ASCII are signs or the 3,755 common ones of GB 2312."""
    codes = [sign.encode("gb2312", "replace") for sign in re.findall(r"[^\0-\x7f]", text[:200_000])]
    common = sum(code[0] in b"\xa1\xa3\xa6" or 0xB0 <= code[0] <= 0xD7 for code in codes)
    return bool(common >= 0.9 * len(codes) > 0)
