"""What a column's label means.

A label is either listed in a reader's vocabulary, or its meaning is inferred from its words, as for
"Element phase shift (deg)". Every word must be known, so "phase error" is not taken for a phase.
"""

import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace

from arraysynth.io.tables.cells import COMMON_UNITS, UNITS

_BRACKETED_UNIT = re.compile(r"(.+?) ?[\[({]([^\[\](){}]*)[\])}]")
_SUFFIXED_UNIT = re.compile(r"(.+?)(?: in | ?[_ /,] ?)([^_ /,]+)")
_FUNCTION_OF_W = re.compile(r"(?i:(abs|re|real|im|imag|arg|angle|phase)\(w\))|(mag)\(w\)")
# HFSS writes Freq='2.4GHz' Phi='90deg' after the quantity of each trace.
_SETTING = re.compile(
    r"(\$?[^\W\d_]\w*) ?= ?(?:'([^']*)'|([^\s,;()\[\]']+(?: ?(?:deg|.?hz)\b)?))", re.I
)
# It may also name the solution, as in "- Setup1 : LastAdaptive".
_SOLUTION = re.compile(r"- \w+ ?: ?\w+")
_NUMBERED_CUT = re.compile(r"(?<![a-z])(phi)[_ ]?(-?\d+(?:\.\d+)?)(?:_?deg|°)?()(?![\d.])", re.I)
_RESPELT = {
    r"\[ *\]": " linear ",
    r"v/m\b": "v",
    "in[- ]phase": "inphase",
    r"w/m\^?[2²]": "w",
    r"\b([12]0) ?\* ?log10": r"db\1",
}
_JOINED_UNITS = ("db", "dbi", "dbm", "deg", "rad", "mm", "cm", "lin", "linear")
_LONGEST_LABEL = 200
_LONGEST_WORD = 40


@dataclass(frozen=True)
class Heading:
    """A column's label, the role that the label gives it, if any, and the unit in the label.

    `settings` are the names and values that the label fixes, such as Phi and 90deg. They are
    left out of `label`.
    """

    label: str = ""
    role: str = ""
    unit: str | None = None
    inferred: bool = False
    settings: tuple[tuple[str, str], ...] = ()


Header = tuple[Heading, ...]


@dataclass(frozen=True)
class Vocabulary:
    """The labels that one reader knows, all in lower case.

    Attributes:
        labels: The role of each listed label, without its spaces and punctuation.
        words: What each word of other labels means: "" if it adds nothing, as "element" does.
        infer: The role and unit for a label's set of meanings and its unit.
        extras: Words for columns that cannot change what this reader returns.
        traces: Whether a label may fix settings, as in a wide report.
    """

    labels: Mapping[str, str]
    words: Mapping[str, str]
    infer: Callable[[set[str], str | None], Heading]
    extras: frozenset[str] = frozenset()
    traces: bool = False

    def heading(self, label: str) -> Heading:
        """Return what the label means."""
        if len(label) > 5 * _LONGEST_LABEL:
            return Heading(label)
        settings = _SETTING.findall(label) or _NUMBERED_CUT.findall(label) if self.traces else []
        if settings:
            rest = _SOLUTION.sub("", _NUMBERED_CUT.sub("", _SETTING.sub("", label)))
            rest = re.sub(r"\([ ,;]*\)", "", rest).strip(" -_,;:@") or "gain"
            fixed = tuple((name, first or second) for name, first, second in settings)
            return replace(self._meaning(rest), inferred=True, settings=fixed)
        return self._meaning(label)

    def _meaning(self, label: str) -> Heading:
        listed = self._listed(label)
        if listed.role and (not listed.unit or listed.unit in UNITS):
            return listed
        inferred = self._inferred(label)
        return replace(inferred, label=label, inferred=True) if inferred.role else listed

    def _listed(self, label: str) -> Heading:
        known = self.labels
        # In abs(w), w is the weight and not watts.
        lowered = " ".join(_FUNCTION_OF_W.sub(r"\1\2", label).lower().split())
        # HFSS reports write a quantity in dB as dB(GainTotal) [].
        lowered = re.sub(r"^db\((\w+)\)(?: ?\[\])?$", r"\1 [db]", lowered)
        if match := _BRACKETED_UNIT.fullmatch(lowered[:_LONGEST_LABEL]):
            name, unit = squashed(match[1]), match[2].replace(" ", "")
            if name in known and (unit in UNITS or squashed(lowered) not in known or not unit):
                return Heading(label, known[name], UNITS.get(unit, unit))
        if squashed(lowered) in known:
            return Heading(label, known[squashed(lowered)])
        match = _SUFFIXED_UNIT.fullmatch(lowered[:_LONGEST_LABEL])
        if match and squashed(match[1]) in known and match[2] in COMMON_UNITS:
            return Heading(label, known[squashed(match[1])], UNITS[match[2]])
        return Heading(label)

    def _inferred(self, label: str) -> Heading:
        words = words_of(label, self.words)
        meanings, units = set(), set()
        for place, word in enumerate(words, 1):
            # A word such as "w" or "in" is a unit only at the end.
            if word in UNITS and (word not in self.words or 1 < place == len(words)):
                units.add(UNITS[word])
            elif word in self.words:
                meanings.add(self.words[word])
            else:
                return Heading()
        if len(units) > 1:
            units -= {"linear"}
        if "db" in units:
            units -= {"v", "mv"}
        return (
            Heading() if len(units) > 1 else self.infer(meanings - {""}, min(units, default=None))
        )


def by_word(**meanings: str) -> dict[str, str]:
    """Return the meaning of each of the space-separated words. A meaning also names itself."""
    return {
        squashed(word): meaning
        for meaning, words in meanings.items()
        for word in (meaning, *words.split())
    }


def word_set(words: str) -> frozenset[str]:
    """Return the space-separated words."""
    return frozenset(words.split())


def neutral(words: str) -> dict[str, str]:
    """Return the space-separated words, as ones that add nothing to a label's meaning."""
    return dict.fromkeys(words.split(), "")


def axis_labels(axis: str) -> str:
    """Return the labels that people give a coordinate."""
    words = "pos", "position", "coord", "coordinate", "loc", "location"
    return " ".join(f"{axis}{word} {word}{axis}" for word in words)


def squashed(label: str) -> str:
    """Return the label in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", label.lower())


def words_of(label: str, known: Container[str]) -> list[str]:
    """Return the label's words in lower case. Known words that run together are parted."""
    lowered = label[:_LONGEST_LABEL].lower()
    for written, plain in _RESPELT.items():
        lowered = re.sub(written, plain, lowered)
    runs = re.findall(r"[^\W_]+|[°%]", lowered)
    return [word for run in runs for word in (run not in UNITS and _parted(run, known)) or [run]]


def _parted(run: str, known: Container[str], most: int = 5) -> list[str] | None:
    if run in known or run in _JOINED_UNITS:
        return [run]
    if most > 1 and len(run) <= _LONGEST_WORD:
        for end in range(len(run) - 1, 0, -1):
            if run[:end] in known and (rest := _parted(run[end:], known, most - 1)):
                return [run[:end], *rest]
    return None
