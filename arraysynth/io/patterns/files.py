"""The constructors of elements from pattern files."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Literal

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Floats
from arraysynth.core.errors import InputError, located, require, warn
from arraysynth.core.kinds import FilePath, kind
from arraysynth.elements import Element, embedded, tabulated
from arraysynth.elements.base import Copolar
from arraysynth.geometry.directions import from_angles
from arraysynth.geometry.layouts import METRES, SPEED_OF_LIGHT
from arraysynth.io.options import Angles, Decimal, ReadOptions, Scale, Sheet, Where
from arraysynth.io.patterns.formats import read_patterns, recognised
from arraysynth.io.patterns.samples import Samples, to_spherical
from arraysynth.io.positions.columns import VOCABULARY
from arraysynth.io.positions.listing import position_table, read_listing
from arraysynth.io.tables.unused import interpret
from arraysynth.io.tables.workbook import read_table_text
from arraysynth.io.unsupported import naming_format

# The samples, their Cartesian form and their splines.
_COPIES_HELD = 6


@kind(Element, reads_files=True)
def pattern_file(
    path: FilePath,
    *,
    frequency: float | None = None,
    copolar: Copolar | None = None,
    normalize: bool = True,
    offset: tuple[float, float, float] | None = None,
    format: str | None = None,
    block: int | None = None,
    columns: Sequence[str] | None = None,
    scale: Scale | None = None,
    angles: Angles | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    sheet: Sheet | None = None,
) -> Element:
    """The pattern in a file from HFSS, CST, FEKO, GRASP or NEC-2, or in a θ/φ table.

    Those files are .ffd, .ffs or text, .ffe, .cut and NEC's printed output. A table may be text
    or .xlsx, and an HFSS report in long or wide form. A warning names any column of numbers that
    was not used and might matter.

    Args:
        path: The file.
        frequency: In Hz. Use the pattern at this frequency, whatever the array's is.
        copolar: "x", "y", "rhcp" or "lhcp". By default, the strongest toward the front. A
            file's co-polar component is taken to be Ludwig's y, unless this is "x".
        normalize: Scale the peak total field to 1. If false, the file's own values are kept:
            volts, or the square root of a gain.
        offset: Where the antenna stood, (x, y, z) in metres from the origin of the file's phase.
            The phase of that displacement is removed.
        format: "ffd", "ffs", "cst_text", "ffe", "cut", "nec" or "table", if it is not recognised.
        block: Which pattern, from 1, of a .cut, .ffe or NEC file that holds several.
        columns: For a table, a label for each column in place of its header, "-" to skip one.
        scale: For a table, "db", "amplitude" or "power", for levels with no unit.
        angles: For a table, "deg" or "rad", for angles and phases with no unit.
        decimal: For a table, "." or ",", if it leaves the decimal mark open.
        encoding: Of a file that is not Unicode or Windows-1252.
        where: For a table, read only the rows or traces with these values, such as {"h": "2mm"}.
        sheet: The name of a workbook's sheet, or its number from 1.
    """
    samples = _read(Path(path), ReadOptions.among(locals()), format, block)
    with located(path):
        if offset is not None:
            samples = _recentred(samples, np.array(offset), frequency)
        return _element(_aligned(samples, copolar), frequency, copolar, normalize)


@kind(Element, reads_files=True)
def embedded_files(
    paths: FilePath | Sequence[FilePath],
    *,
    phase_reference: Literal["element", "origin"] | None = None,
    offsets: Sequence[tuple[float, float, float]] | None = None,
    frequency: float | None = None,
    copolar: Copolar | None = None,
    normalize: bool = True,
) -> Element:
    """One embedded pattern per element, from a list of files or from one file for them all.

    Args:
        paths: The pattern files in the array's order; or an HFSS element index
            (exportelement.txt); or NEC output that feeds each element in turn.
        phase_reference: "element" if each file's phase is referred to its own element, as is
            assumed of an index. "origin" if all are referred to one point.
        offsets: For "origin" without an index: each element's (x, y, z) from that point, in
            metres, shape (n, 3).
        frequency: In Hz. Use the patterns at this frequency, whatever the array's is.
        copolar: "x", "y", "rhcp" or "lhcp". By default, that of the first pattern.
        normalize: Scale all by one factor, so that the strongest has a peak total field of 1.
    """
    places = None if offsets is None else np.array(offsets)
    if isinstance(paths, str | Path):
        path = Path(paths)
        text = read_table_text(path, ReadOptions())
        if recognised(text, path.suffix) == "nec":
            with located(path):
                runs = _nec_runs(path, text, phase_reference, places, frequency)
                members = [_element(run, frequency, None, normalize) for run in runs]
            return embedded(members, copolar=copolar)
        require(offsets is None, "offsets does not apply to an index, which has them. Remove it.")
        files, places = _indexed(path, text)
    else:
        files = [Path(path) for path in paths]
        require(files, "paths is empty. Give one file per element.")
        require(
            phase_reference is not None,
            "the files do not say what their phase is referred to. "
            "Set phase_reference = 'element', or 'origin' with offsets.",
        )
        require(
            len(offsets or ()) == (len(files) if phase_reference == "origin" else 0),
            "offsets goes with phase_reference = 'origin' and gives (x, y, z) for every file.",
        )
    read = {files[0]: _read(files[0], ReadOptions())}
    needed = _COPIES_HELD * len(files) * read[files[0]].values.nbytes
    limits.check_memory("the embedded patterns", needed, "Export fewer angles or frequencies.")
    read |= {file: _read(file, ReadOptions()) for file in dict.fromkeys(files) if file not in read}
    if places is not None and phase_reference is None:
        _check_reference([read[file] for file in files], places)
    patterns = []
    for index, file in enumerate(files):
        with located(file):
            samples = read[file]
            if places is not None and phase_reference == "origin":
                samples = _recentred(samples, places[index], frequency)
            patterns.append(_element(_aligned(samples, copolar), frequency, None, normalize))
    return embedded(patterns, copolar=copolar)


def _read(
    path: Path, options: ReadOptions, format: str | None = None, block: int | None = None
) -> Samples:
    text = read_table_text(path, options)
    name = recognised(text, path.suffix) if format is None else format.lower()
    with located(path):
        # Every other reader calls NEC output unsupported.
        with contextlib.nullcontext() if name == "nec" else naming_format(text, path):
            patterns = read_patterns(text, name, options)
        count = len(patterns)
        require(
            count == 1 if block is None else 1 <= block <= count,
            f"the file holds {count} pattern{'s' * (count > 1)} (requests, beams or unlabelled "
            f"frequencies). Set block to a number from 1 to {count}.",
        )
    pattern = patterns[(block or 1) - 1]
    for note in pattern.notes:
        warn(f"{path}: {note}")
    return pattern


def _nec_runs(
    path: Path, text: str, reference: str | None, places: Floats | None, frequency: float | None
) -> list[Samples]:
    """Return the patterns of one NEC output, each with its phase referred to its own element."""
    runs = read_patterns(text, "nec", ReadOptions())
    if places is None or reference == "element" or len(places) != len(runs):
        raise InputError(
            f"NEC refers the phase of its {len(runs)} patterns to the model's origin. Set "
            "phase_reference = 'origin', and offsets to one (x, y, z) for each. There must "
            "be one pattern for each element, from an EX card and an RP card of its own."
        )
    needed = _COPIES_HELD * sum(run.values.nbytes for run in runs)
    limits.check_memory("the embedded patterns", needed, "Export fewer angles or frequencies.")
    for note in runs[0].notes:
        warn(f"{path}: {note}")
    return [_recentred(run, place, frequency) for run, place in zip(runs, places, strict=True)]


def _aligned(samples: Samples, copolar: Copolar | None) -> Samples:
    """Put a co-polar component along x if the user says so. No file records its direction."""
    if not (samples.is_copolar and copolar == "x"):
        return samples
    phi = np.broadcast_to(samples.phi, samples.values.shape[:3]).ravel()
    # The change of basis is a rotation by φ, which −φ undoes.
    on_ludwig = to_spherical(-phi, samples.values.reshape(-1, 2), "ludwig")
    values = to_spherical(phi, on_ludwig, "copolar").reshape(samples.values.shape)
    return dataclasses.replace(samples, values=values, is_copolar=False)


def _element(
    samples: Samples, frequency: float | None, copolar: Copolar | None, normalize: bool
) -> Element:
    return tabulated(
        samples.theta,
        samples.phi,
        samples.values[0] if samples.frequencies is None else samples.values,
        frequencies=samples.frequencies,
        frequency=frequency,
        copolar=copolar or ("y" if samples.is_copolar else None),
        normalize=normalize,
    )


def _recentred(samples: Samples, offset: Floats, frequency: float | None) -> Samples:
    """Remove the phase of a displacement.

    This is done on the samples because that phase may turn too fast to be interpolated.
    """
    frequencies = samples.frequencies or (None if frequency is None else (frequency,))
    if frequencies is None:
        raise InputError("the file has no frequency, which an offset needs. Set frequency, in Hz.")
    delays = from_angles(samples.theta[:, None], samples.phi) @ offset / SPEED_OF_LIGHT
    phasors = np.exp(-2j * np.pi * np.multiply.outer(frequencies, delays))
    phasors = phasors if samples.values.ndim == 3 else phasors[..., None]
    return dataclasses.replace(samples, values=samples.values * phasors)


def _indexed(path: Path, text: str) -> tuple[list[Path], Floats]:
    """Return the files that an HFSS index lists, and their elements' positions in metres."""
    with located(path):
        table = position_table(text, ReadOptions())
        listing = interpret(table, VOCABULARY, lambda trial: read_listing(trial, "m"))
        places = listing.coordinates
        if listing.files is None or places.units not in METRES:
            raise InputError(
                "this is not an element index, with a File Name column and X, Y, Z in metres. "
                "Give one, or a list of pattern files."
            )
    for note in table.notes:
        warn(f"{path}: {note}")
    # An index that is passed around names files beside it, wherever they were first written.
    names = [PureWindowsPath(name).name for name in listing.files]
    files = [path.parent / (name if "." in name[-4:] else f"{name}.ffd") for name in names]
    return files, places.points * METRES[places.units]


def _check_reference(patterns: Sequence[Samples], places: Floats) -> None:
    """Warn if two distant elements' patterns agree only once their displacement is removed."""
    far = int(np.linalg.norm(places - places[0], axis=1).argmax())
    first, other = patterns[0], patterns[far]
    if other.frequencies is None or first.values.shape != other.values.shape:
        return
    moved = _recentred(other, places[far] - places[0], None)
    as_is, recentred = (abs(np.vdot(first.values[0], s.values[0])) for s in (other, moved))
    if recentred > 1.5 * as_is:
        warn(
            "the embedded patterns seem to be referred to a common origin, not to each element. "
            "Set phase_reference = 'origin', or 'element' if they are not."
        )
