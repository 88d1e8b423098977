"""Checks the structure of a Touchstone file, and restates it in the one form that is passed on.

scikit-rf takes a file at its word. It does not count the frequencies, reads the option line by
position, takes a two-port's falling frequency for noise data, and scales version 1 admittances as
if they were impedances. So it is given only version 2 text that has passed these checks.
"""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from arraysynth.core import limits
from arraysynth.core.errors import InputError, require
from arraysynth.io.tables.cells import HERTZ, check_ending, shown

MOST_PORTS = 2_000

_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?", re.ASCII)
_NUMBERS = re.compile(rf"(?:{_NUMBER.pattern}(?:\s++|$))++", re.ASCII)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_PORT_NAME = re.compile(r"port\s*\[?\s*(\d{1,6})\s*\]?\s*[=:]\s*(\S.*)", re.IGNORECASE)
_PORT_IMPEDANCE = re.compile(r"port impedance\s*([-+.\d][-+.\de\s]*)", re.IGNORECASE)
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")
_KNOWN = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "network data",
)
_AGAIN = "Export the file again."


class Row(NamedTuple):
    """A line of numbers: its number in the file, its text and how many it holds."""

    line: int
    text: str
    size: int


@dataclass
class Options:
    """The option line. `resistances` is empty if it gives none."""

    unit: float = 1e9
    parameter: str = "s"
    format: str = "ma"
    resistances: list[float] = field(default_factory=list)


@dataclass
class Contents:
    """What a file says. `port_impedances` are those of HFSS's comments, one list a frequency."""

    options: Options = field(default_factory=Options)
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    port_impedances: list[list[float]] = field(default_factory=list)
    waves: str = "traveling"

    @property
    def is_version_2(self) -> bool:
        return "version" in self.keywords


class Block(NamedTuple):
    """The lines of one frequency, which is in Hz."""

    frequency: float
    rows: list[Row]


def read_contents(text: str) -> Contents:
    """Sort the lines into options, keywords, comments and numbers."""
    contents, section, wraps, has_options = Contents(), "", False, False
    for number, line in enumerate(text.split("\n"), 1):
        data, mark, comment = (part.strip() for part in line.partition("!"))
        if not data:
            wraps = _read_comment(contents, comment, wraps) if mark else wraps
            continue
        wraps, data = False, data.lower()
        if keyword := _KEYWORD.fullmatch(data):
            name = " ".join(keyword[1].split())
            if section != "begin information" or name == "end information":
                section = name
                _read_keyword(contents, name, keyword[2].strip(), number)
        elif section in ("begin information", "noise data"):
            continue
        elif data.startswith("#"):
            options = _options(data, number)
            require(
                not has_options or options == contents.options,
                f"line {number} is a second option line, and differs from the first. Keep one.",
            )
            contents.options, has_options = options, True
        else:
            require(section != "end", f"line {number} comes after [End]. Remove it.")
            data = _numbers(data, number)
            if section == "reference":
                contents.keywords[section] += f" {data}"
            else:
                contents.rows.append(Row(number, data, len(data.split())))
    require(
        has_options,
        "there is no option line, such as '# GHz S MA R 50', so the numbers' meaning is open. "
        "Add it, or check that this is a Touchstone file.",
    )
    require(contents.rows, f"the file holds no data. {_AGAIN}")
    if text.lower().endswith(contents.rows[-1].text):
        check_ending([row.text.split()[-1] for row in contents.rows[-200:]])
    return contents


def port_count(contents: Contents, suffix: str) -> int:
    """Return the number of ports, from the keyword, the file's suffix or the shape of its lines."""
    named = re.fullmatch(r"\.[syzgh](\d{1,6})p", suffix.lower())
    if contents.is_version_2:
        count = _whole(contents, "number of ports")
        require(count, "[Number of Ports] is missing. Add it.")
    elif named:
        count = int(named[1])
    else:
        # Only a line that begins with a frequency holds an odd count of numbers.
        sizes = [row.size for row in contents.rows]
        ends = (place for place, size in enumerate(sizes) if place and size % 2)
        size = sum(sizes[: next(ends, len(sizes))])
        count = math.isqrt(size // 2)
        require(
            size == 2 * count**2 + 1,
            "the number of ports is not clear. End the file's name in .sNp, for N ports.",
        )
    require(count, "a network needs at least one port. Check the file's name.")
    limits.check_limit("ports", count, MOST_PORTS, "Export a part of the array.")
    return count


def blocks_of(contents: Contents, ports: int) -> list[Block]:
    """Return each frequency's lines, once their counts and their order are known to be right."""
    is_full = contents.keywords.get("matrix format", "full") == "full"
    size = 1 + (2 * ports**2 if is_full else ports * (ports + 1))
    blocks, left = list[Block](), 0
    for place, row in enumerate(contents.rows):
        if not left:
            frequency = float(row.text.split(None, 1)[0]) * contents.options.unit
            if blocks and frequency <= blocks[-1].frequency:
                is_noise = all(later.size == 5 for later in contents.rows[place:])
                if is_noise and ports == 2 and not contents.is_version_2:
                    break
                raise InputError(
                    f"line {row.line} should begin a higher frequency than the last, but begins "
                    f"with {row.text.split()[0]}. Check that the file has {ports} ports, and that "
                    "its frequencies rise."
                )
            require(
                0 <= frequency < 1e18, f"line {row.line} has a frequency out of range. {_AGAIN}"
            )
            blocks.append(Block(frequency, []))
            left = size
        is_paired = contents.is_version_2 or row.size % 2 == (left == size)
        require(
            row.size <= left and is_paired,
            f"line {row.line} does not fit: with {ports} ports each frequency has {size} numbers, "
            "in pairs after the first, and begins a new line. Check the number of ports, and that "
            "no number is missing.",
        )
        blocks[-1].rows.append(row)
        left -= row.size
    require(
        not left, f"the last frequency lacks {left} numbers, so the file is cut short. {_AGAIN}"
    )
    announced = _whole(contents, "number of frequencies")
    require(
        announced in (0, len(blocks)),
        f"the file announces {announced} frequencies but has {len(blocks)}. {_AGAIN}",
    )
    return blocks


def restated(contents: Contents, ports: int, blocks: list[Block]) -> str:
    """Return version 2 text whose "S" matrices are the file's numbers as they stand."""
    shape, order = contents.keywords.get("matrix format", "full"), "12_21"
    if ports == 2 and shape == "full":
        order = contents.keywords.get(
            "two-port data order", "" if contents.is_version_2 else "21_12"
        )
        require(
            order in ("12_21", "21_12"), "[Two-Port Data Order] must be 12_21 or 21_12. Add it."
        )
    heading = [
        "[Version] 2.0",
        f"# Hz S {contents.options.format} R 50",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {order}",
        f"[Matrix Format] {shape}",
        "[Network Data]",
    ]
    data = (" ".join(row.text for row in block.rows) for block in blocks)
    return "\n".join([*heading, *data, "[End]", ""])


def _read_comment(contents: Contents, comment: str, wraps: bool) -> bool:
    """Note a port's name or impedances. Return whether more impedances may follow."""
    stated = _PORT_IMPEDANCE.fullmatch(comment)
    numbers = (stated[1] if stated else comment if wraps else "").lower()
    if _NUMBERS.fullmatch(numbers):
        contents.port_impedances += [[]] if stated else []
        contents.port_impedances[-1] += map(float, numbers.split())
        return True
    if named := _PORT_NAME.fullmatch(comment):
        contents.names[int(named[1])] = named[2]
    elif waves := _WAVES.search(comment):
        contents.waves = waves[1]
    return False


def _read_keyword(contents: Contents, name: str, value: str, number: int) -> None:
    require(
        name != "mixed-mode order",
        "the file holds mixed-mode data, whose ports are not single feeds. Export it with one "
        "single-ended port for each element.",
    )
    if name in ("begin information", "end information", "noise data", "end"):
        return
    require(name in _KNOWN, f"line {number} has the unknown keyword {shown(name)}. Remove it.")
    require(name not in contents.keywords, f"line {number} repeats [{name}]. Keep one.")
    require(
        name == "version" or contents.is_version_2,
        f"line {number} has a keyword of version 2, but no [Version] comes before it. Add that.",
    )
    choices = {"version": ("2.0", "2.1"), "matrix format": ("full", "lower", "upper")}.get(name)
    if choices and value not in choices:
        raise InputError(f"line {number}: [{name}] is {shown(value)}. Give {' or '.join(choices)}.")
    contents.keywords[name] = _numbers(value, number) if name == "reference" and value else value


def _options(line: str, number: int) -> Options:
    options, seen = Options(), set()
    for word in re.sub(r"\br(?=[\d.])", "r ", line[1:]).replace(",", ".").split():
        if "r" in seen and _NUMBER.fullmatch(word):
            options.resistances.append(float(word))
            continue
        sort = "unit" if word in HERTZ else "format" if word in ("ma", "db", "ri") else word
        sort = "parameter" if word in ("s", "y", "z", "g", "h") else sort
        require(
            sort not in seen and (word == "r" or sort != word),
            f"line {number} is taken as the option line, but {shown(word)} does not belong there. "
            "Write it as '# GHz S MA R 50', and begin comments with '!'.",
        )
        seen.add(sort)
        if sort != "r":
            setattr(options, sort, HERTZ.get(word, word))
    require(
        options.parameter not in "gh",
        f"the file holds {options.parameter.upper()}-parameters. Export S, Y or Z instead.",
    )
    return options


def _numbers(text: str, number: int) -> str:
    """Return a line of numbers with decimal points, or say which of its words is no number."""
    if _NUMBERS.fullmatch(text):
        return text
    words = text.replace("d", "e").split()
    if "." not in text:
        words = [re.sub(r"(?<=\d),(?=\d)", ".", word, count=1) for word in words]
    for word, written in zip(words, text.split(), strict=True):
        require(
            _NUMBER.fullmatch(word),
            f"line {number}: {shown(written)} is not a number. Part numbers by spaces, and begin "
            "comments with '!'.",
        )
    return " ".join(words)


def _whole(contents: Contents, name: str) -> int:
    value = contents.keywords.get(name, "0")
    require(re.fullmatch(r"[0-9]{1,9}", value), f"[{name}] is {shown(value)}. Give a whole number.")
    return int(value)
