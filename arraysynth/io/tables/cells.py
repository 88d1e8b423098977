"""Numbers as people write them: with a decimal comma, grouped digits or a unit."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from arraysynth.core.errors import InputError
from arraysynth.io.options import Decimal

LARGEST = 1e30
"""No real quantity is larger, and squares of smaller ones cannot overflow."""

_SPELLINGS = {
    "wavelengths": "wavelength wl lambda λ",
    "m": "meter meters metre metres",
    "cm": "",
    "mm": "",
    "in": "inch inches",
    "ft": "feet",
    "deg": "deg. degree degrees °",
    "rad": "radian radians",
    "db": "dbi dbic dbv",
    "linear": "lin",
    "v": "v/m",
    "mv": "",
    "w": "",
    "mw": "",
    "hz": "",
    "khz": "",
    "mhz": "",
    "ghz": "",
}
_RARER_SPELLINGS = {
    "db": "dbil",
    "dbm": "dbmw",
    "dbw": "",
    "dbmv": "",
    "dbuv": "dbµv dbμv",
    "kv": "",
    "uv": "µv μv",
    "kw": "",
    "uw": "µw μw",
    "%": "percent",
    "v": "volt volts",
    "w": "watt watts",
    "mm": "millimeter millimeters millimetre millimetres",
    "cm": "centimeter centimeters centimetre centimetres",
    "deg": "degs",
}
COMMON_UNITS, _RARER_UNITS = (
    {word: unit for unit, words in spellings.items() for word in (unit, *words.split())}
    for spellings in (_SPELLINGS, _RARER_SPELLINGS)
)
UNITS = COMMON_UNITS | _RARER_UNITS
"""The unit that each spelling, in lower case, stands for."""
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

_QUANTITY = re.compile(
    r"([+-]?(?:\d[\d.,']{0,400}(?<![,'])|[.,]\d{1,400}))(?:[ed]([+-]?\d{1,4}))? ?([^\d\s]{1,12})?",
    re.ASCII | re.IGNORECASE,
)
_PLAIN = {mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)", re.ASCII) for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}']\d{{3}})+(?:[{mark}]\d*)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?: \d{3}){1,9}[.,]\d{1,20}", re.ASCII)
_FRACTION = re.compile(r"[.,](\d*)((?:[ed][+-]?\d*)?)$", re.IGNORECASE)


class Quantity(NamedTuple):
    """A number, and the unit written after it."""

    value: float
    unit: str | None


def quantity(cell: str, decimal: Decimal) -> Quantity | None:
    """Return what a cell holds, or None if that is not a real number."""
    match = _QUANTITY.fullmatch(cell)
    if match is None and _SPACED.fullmatch(cell):
        # Without its decimals, 1 200 could as well be two numbers.
        match = _QUANTITY.fullmatch(cell.replace(" ", ""))
    if match is None:
        return None
    digits, exponent, unit = match.groups()
    if unit is not None and unit.lower() not in UNITS:
        return None
    if not _PLAIN[decimal].fullmatch(digits):
        if not _GROUPED[decimal].fullmatch(digits):
            return None
        digits = re.sub(rf"[^-\d{decimal}]", "", digits)
    value = float(f"{digits.replace(',', '.')}e{exponent or 0}")
    return Quantity(value, unit and UNITS[unit.lower()])


def any_quantity(cell: str) -> Quantity | None:
    """Return what a cell holds, read with a decimal point or else with a decimal comma."""
    return quantity(cell, ".") or quantity(cell, ",")


def complex_number(cell: str, decimal: Decimal) -> complex | None:
    """Return a value written as Python, MATLAB or a spreadsheet writes it, such as 1+2i."""
    packed = cell.strip("()").lower().replace(" ", "").replace(decimal, ".").replace("+-", "-")
    if not re.fullmatch(r"[-+.\de]{1,800}[ij]", packed):
        return None
    try:
        return complex(packed[:-1] + "j")
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, real or complex, with either decimal mark."""
    return _reads_with(cell, ".") or _reads_with(cell, ",")


def _reads_with(cell: str, decimal: Decimal) -> bool:
    return quantity(cell, decimal) is not None or complex_number(cell, decimal) is not None


def decimal_mark(cells: Iterable[str]) -> Decimal:
    """Return the decimal mark that the cells use, or say that they leave it open."""
    proof: dict[Decimal, str] = {}
    grouped = None
    for cell in cells:
        if ("," not in cell and "." in proof) or not ("," in cell or "." in cell):
            continue
        point, comma = _reads_with(cell, "."), _reads_with(cell, ",")
        if point and comma and "," in cell and quantity(cell, ".") is None:
            point = False
        if point and comma and "," in cell:
            grouped = cell
        elif point or comma:
            proof.setdefault("." if point else ",", cell)
    remedy = "Set decimal = '.' or ','."
    if len(proof) == 2:
        raise InputError(f"{proof['.']!r} and {proof[',']!r} use different decimal marks. {remedy}")
    if grouped is not None and "," not in proof:
        raise InputError(f"the comma in {grouped!r} may mark decimals or thousands. {remedy}")
    return next(iter(proof), ".")


def check_ending(column: Sequence[str]) -> None:
    """Refuse a last number that is shorter than the fixed format of those above it.

    This is the only sign of a file cut inside its last number. It is for files that lack a
    final line end.
    """
    *above, last = (_FRACTION.search(cell[-60:]) for cell in column[-200:])
    formats = [match for match in above if match is not None]
    if len(formats) < max(len(above), 4) or len({len(match[1]) for match in formats}) > 1:
        return
    if last is None or len(last[0]) < min(len(match[0]) for match in formats):
        raise InputError(
            f"the file ends in {shown(column[-1])}, which is shorter than the numbers above it, so "
            "it seems cut short. Copy it again or, if it is whole, end the last line."
        )


def shown(text: str) -> str:
    """Return a piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
