"""FEKO far fields (.ffe): blocks of "#Key: value" lines and rows, one per request and frequency."""

import re
from dataclasses import dataclass, field

from arraysynth.core.errors import InputError, require, warn
from arraysynth.io.patterns.rows import count_of, lines_of, numbers_on, pairs, rows_of
from arraysynth.io.patterns.samples import COPY_AGAIN, Samples, gridded, stacked_by_key
from arraysynth.io.tables.lines import Line

_COLUMNS = ["theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
_PLAIN_FRAME = {"origin": "000", "u-vector": "100", "v-vector": "010"}


@dataclass
class _Block:
    keys: dict[str, Line] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)

    def text(self, key: str, default: str = "") -> str:
        return self.keys[key].text.lower() if key in self.keys else default

    def number(self, key: str) -> float:
        require(key in self.keys, f"a block has no '#{key}:' line. {COPY_AGAIN}")
        return numbers_on(self.keys[key], 1, "one number")[0]


def read(text: str) -> list[Samples]:
    """Return one pattern per far-field request, each with all its frequencies."""
    blocks = _blocks(lines_of(text))
    require(blocks, f"there is no block of far-field rows. {COPY_AGAIN}")
    # Requests need not be named, and then only a repeated frequency tells them apart.
    names = [(block.text("configuration name"), block.text("request name")) for block in blocks]
    return stacked_by_key(
        (name, block.number("frequency"), _samples(block))
        for name, block in zip(names, blocks, strict=True)
    )


def _blocks(lines: list[Line]) -> list[_Block]:
    blocks: list[_Block] = []
    for line in lines:
        if line.text.startswith(("##", "**")):
            continue
        if not line.text.startswith("#"):
            if blocks:
                blocks[-1].rows.append(line)
            continue
        if not blocks or blocks[-1].rows:
            blocks.append(_Block())
        key, colon, value = line.text[1:].partition(":")
        if colon:
            blocks[-1].keys[key.strip().lower()] = Line(line.number, value.strip(" \t,;"))
        elif not blocks[-1].labels:
            blocks[-1].labels = re.findall(r'[^"\s,;]+', key.lower())
    return blocks


def _samples(block: _Block) -> Samples:
    system = block.text("coordinate system", "spherical")
    require(system == "spherical", "the far field is not on a sphere. Request a spherical one.")
    counts = [count_of(block.number(f"no. of {a} samples"), "samples") for a in ("theta", "phi")]
    if not {*_COLUMNS} <= {*block.labels}:
        raise InputError(
            "a block lacks the columns Theta, Phi, Re(Etheta), Im(Etheta), Re(Ephi) and Im(Ephi). "
            f"Export a far field. {COPY_AGAIN}"
        )
    rows = rows_of(block.rows, len(block.labels), counts[0] * counts[1])
    rows = rows[:, [block.labels.index(label) for label in _COLUMNS]]
    for key, plain in _PLAIN_FRAME.items():
        mantissas = re.findall(r"(?<![e\d.+-])[+-]?\d+(?:\.\d*)?", block.text(key))
        if mantissas and [*map(float, mantissas)] != [*map(float, plain)]:
            warn(
                f"the .ffe request has its own {key}. It is not applied: the samples are taken "
                "in the element's axes, with their phase as it is."
            )
    return gridded(rows[:, 0], rows[:, 1], pairs(rows[:, 2:]))
