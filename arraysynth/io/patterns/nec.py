"""The printed output of NEC-2 and its translations: one table for each RP card and frequency.

The echo of each data card says what follows, so it serves to tell the runs apart and to count
their rows.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import cosdg

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError, require
from arraysynth.io.patterns.rows import lines_of, numbers_in, rows_of
from arraysynth.io.patterns.samples import COPY_AGAIN, Samples, gridded, stacked, stacked_by_key
from arraysynth.io.tables.cells import shown
from arraysynth.io.tables.levels import polar
from arraysynth.io.tables.lines import Line

SIGNATURE = r"numerical\s+electromagnetics?\s+code|^[-\s\"]{0,99}radiation\s+patterns[-\s\",;]*$"

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_CARD = re.compile(r"(?:data card no|input line)[.:]? ?\d+ ([a-z]{2})\b(.*)")
_FREQUENCY = re.compile(rf"frequency ?[:=] ?({_NUMBER}) ?mhz")
_RANGE = re.compile(rf"exp\(-jkr\)/r ?[:=] ?({_NUMBER}) at phase ?:? ?({_NUMBER})")
_SENSE = re.compile(r"linear|right|left", re.IGNORECASE)
_ROW = re.compile(r'["\s]*[+-]?[.,]?\d')
# These cards change the antenna or its feed, so what follows them is another pattern.
_NEW_RUN = ("ex", "gn", "gd", "ld", "nt", "tl", "nx", "ek")
# NEC prints five figures of a frequency, and of a field with its phase to 0.01°.
_ROUNDING = 6e-5
_SAME_FIELD = 1e-3
# Cuts from cards of their own make one pattern if they are at most this many degrees apart.
_WIDEST_GAP = 45.0


@dataclass(frozen=True)
class _Table:
    """The rows of one card at one frequency in Hz. `fields` holds Eθ and Eφ."""

    frequency: float
    theta: Floats
    phi: Floats
    fields: Complexes


@dataclass
class _State:
    """What the lines so far have set. `counts` are the numbers of rows that a table may have."""

    sweep: Iterator[float] = field(default_factory=lambda: iter(()))
    frequency: float | None = None
    has_ground: bool = False
    is_scattering: bool = False
    counts: tuple[int, ...] = ()
    last_card: str = ""


def read(text: str) -> list[Samples]:
    """Return a pattern for each excitation, or for each RP card that does not join the others."""
    lines, state = lines_of(text), _State()
    runs: list[list[_Table]] = [[]]
    index, in_comments = 0, False
    while index < len(lines):
        words = _words(lines[index])
        heading = words.strip("- ")
        index += 1
        # Comments are free text, and may look like anything.
        in_comments = heading == "comments" or (in_comments and "structure spec" not in words)
        if in_comments:
            continue
        if card := _CARD.search(words):
            _take_card(state, card[1], card[2])
            runs += [[]] if card[1] in _NEW_RUN else []
        elif printed := _FREQUENCY.fullmatch(words):
            # The FR card has one more figure.
            megahertz, listed = _number(printed[1]), next(state.sweep, 0.0)
            state.frequency = 1e6 * (
                listed if abs(listed - megahertz) < _ROUNDING * megahertz else megahertz
            )
        elif words.startswith(("free space", "perfect ground", "finite ground")):
            state.has_ground = not words.startswith("free")
        elif heading == "radiation patterns":
            index, table = _table(lines, index, state)
            runs[-1] += [table] if table else []
    patterns = [pattern for run in runs if run for pattern in _patterns(run)]
    require(patterns, "this NEC output holds no radiation pattern. Add an RP card, and run it.")
    if state.last_card not in ("", "en"):
        note = f"the NEC output stops before its EN card, so patterns may be missing. {COPY_AGAIN}"
        patterns = [replace(pattern, notes=(note,)) for pattern in patterns]
    return patterns


def _words(line: Line) -> str:
    return " ".join(re.sub(r'[;"]|,(?!\d)', " ", line.text[:300].lower()).split())


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _take_card(state: _State, name: str, rest: str) -> None:
    # Fortran leaves no space before a negative number.
    values = [_number(text) for text in re.findall(_NUMBER, rest)] + [0.0] * 10
    state.last_card = name
    mode, first, second = (int(np.clip(value, -1, 100_000)) for value in values[:3])
    if name == "fr":
        with np.errstate(all="ignore"):
            steps = np.arange(max(first, 1))
            sweep = values[4] * values[5] ** steps if mode else values[4] + values[5] * steps
        state.sweep = iter(sweep.tolist())
    elif name == "ex":
        state.is_scattering = mode in (1, 2, 3)
    elif name == "xq":
        state.counts = (182 if mode == 3 else 91,)
    elif name == "rp":
        theta = values[4] + values[6] * np.arange(max(first, 1))
        # Over a ground, NEC leaves out the rows with θ past 90°.
        state.counts = tuple(max(second, 1) * n for n in (len(theta), int((theta <= 90.01).sum())))


def _table(lines: list[Line], index: int, state: _State) -> tuple[int, _Table | None]:
    """Return the index of the line after a table, and the table if it has any rows."""
    place, header = lines[index - 1].number, ""
    while index < len(lines) and not _ROW.match(lines[index].text):
        header += _words(lines[index]) + " "
        index += 1
        if "volts/m" in header:
            break
    require(
        "e(theta)" in header and "e(phi)" in header,
        f"the table at line {place} of this NEC output lacks the columns E(THETA) and E(PHI). "
        "Give the whole file that NEC wrote.",
    )
    start = index
    while index < len(lines) and _ROW.match(lines[index].text):
        index += 1
    after = _words(lines[index]) if index < len(lines) else ""
    if index == start and (after.startswith("average power") or 0 in state.counts):
        return index, None
    require(
        not state.is_scattering,
        "the NEC model is lit by a plane wave, so its pattern is a scattered field. Feed it with "
        "a source (EX 0).",
    )
    if state.frequency is None:
        raise InputError(
            f"no frequency is given before line {place} of this NEC output. Give the whole file."
        )
    rows = rows_of([_without_sense(line) for line in lines[start:index]], 11)
    expected = state.counts[state.has_ground and len(state.counts) > 1] if state.counts else None
    require(
        expected in (None, len(rows)),
        f"the table at line {place} has {len(rows):,} rows before {shown(after or 'the end')} but "
        f"its card asks for {expected or 0:,}. {COPY_AGAIN}",
    )
    # For θ below −90° it prints a field under the ground, where there is none.
    rows = rows[cosdg(rows[:, 0]) > -2e-4] if state.has_ground else rows
    require(rows[:, [7, 9]].min(initial=0) >= 0, f"a magnitude after line {place} is negative.")
    fields = polar(rows[:, [7, 9]], rows[:, [8, 10]])
    if spread := _RANGE.search(header):
        require(_number(spread[1]) > 0, f"the range after line {place} is not valid. Set it to 0.")
        fields = fields / (_number(spread[1]) * np.exp(1j * np.radians(_number(spread[2]))))
    return index, _Table(state.frequency, rows[:, 0], rows[:, 1], fields) if len(rows) else None


def _without_sense(line: Line) -> Line:
    """Return a row without its word for the polarisation's sense, which is blank in a null."""
    text = _SENSE.sub("", line.text)
    if "," in text and numbers_in(text, 11) is None:
        text = re.sub(r',["\s]*,', ",", text)
    return Line(line.number, text)


def _patterns(tables: list[_Table]) -> list[Samples]:
    """Return one run's tables as one pattern if they make one, and else one for each grid."""
    by_frequency: dict[float, list[_Table]] = {}
    for table in tables:
        by_frequency.setdefault(table.frequency, []).append(table)
    try:
        return [stacked([_joined(own) for own in by_frequency.values()], list(by_frequency))]
    except InputError:
        if len(tables) == 1:
            raise
    return stacked_by_key(
        (np.r_[each.theta, each.phi].tobytes(), each.frequency, _joined([each])) for each in tables
    )


def _joined(tables: list[_Table]) -> Samples:
    """Return the grid that tables of one frequency fill, with no gap between them."""
    angles = np.vstack([np.column_stack([table.theta, table.phi]) for table in tables]) + 0.0
    fields = np.vstack([table.fields for table in tables])
    places, first, which = np.unique(angles, axis=0, return_index=True, return_inverse=True)
    require(
        np.abs(fields - fields[first][which.ravel()]).max() <= _SAME_FIELD * np.abs(fields).max(),
        "a direction is listed twice with different fields. Give the file as NEC wrote it.",
    )
    grid = gridded(places[:, 0], places[:, 1], fields[first])
    for name in "theta", "phi":
        own = max(np.diff(np.unique(getattr(table, name))).max(initial=0) for table in tables)
        gap = np.diff(getattr(grid, name)).max(initial=0)
        require(gap <= (own or _WIDEST_GAP) + 0.02, "the RP cards leave a gap. Use one card.")
    return grid
