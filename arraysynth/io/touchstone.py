"""Touchstone files as a problem's coupling. scikit-rf is the `touchstone` extra."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, Ints, to_db
from arraysynth.core.errors import InputError, located, refused_as, require, suggestion, warn
from arraysynth.core.kinds import FilePath, kind
from arraysynth.core.quiet import ignored_warnings
from arraysynth.io.text import decode, read_bytes
from arraysynth.io.touchstone_text import Contents, blocks_of, port_count, read_contents, restated
from arraysynth.spec.coupling import Coupling, port_key, s_parameters

# With this many, a saved design is still within the limit on a file's size.
_MOST_ENTRIES = 8_000_000
# Rounding to four figures, or a solver's own error, may gain this much.
_PASSIVE_DB = 0.01


@kind(Coupling, reads_files=True)
def touchstone(
    path: FilePath,
    *,
    ports: Sequence[int | str] | None = None,
    impedance: float | None = None,
    low: float | None = None,
    high: float | None = None,
    encoding: str | None = None,
) -> Coupling:
    """The coupling in a Touchstone file of version 1 or 2, with S, Y or Z data.

    Args:
        path: The file, such as `panel.s16p` or `panel.ts`.
        ports: For each element in the array's order, its port's number from 1, or its name. By
            default port 1 is the first element, and so on. A port that is left out is matched.
        impedance: That of the sources, in ohms, to which the data are renormalised. By default it
            is the file's own reference, which must then be one resistance for every port.
        low: In Hz. Only the frequencies that are needed to cover `low` to `high` are kept.
        high: In Hz. It is the other end of that range.
        encoding: Of port names that are not Unicode or Windows-1252, such as "gbk".
    """
    require(impedance is None or impedance > 0, f"impedance = {impedance} must be above 0 ohms.")
    require(low is None or high is None or low <= high, "low is above high. Swap them.")
    skrf, data = _scikit_rf(), read_bytes(path)
    with located(path):
        contents = read_contents(_text(data, encoding))
        count = port_count(contents, Path(path).suffix)
        blocks, chosen = blocks_of(contents, count), _chosen(ports, contents, count)
        frequencies = np.array([block.frequency for block in blocks])
        kept = _kept(frequencies, low, high)
        remedy = "Keep fewer frequencies, with low and high."
        limits.check_limit("matrix entries", len(kept) * count**2, _MOST_ENTRIES, remedy)
        references = _references(contents, count, len(blocks))[kept]
        impedance = impedance or _own_impedance(contents, references)
        # skrf.Network would first try to unpickle the file. This class only parses text.
        stream: Any = io.StringIO(restated(contents, count, [blocks[index] for index in kept]))
        stream.name = "restated.ts"
        failure = "the data cannot be turned into a scattering matrix. Check them for vast numbers."
        with refused_as(failure, ValueError, np.linalg.LinAlgError), ignored_warnings():
            numbers = skrf.io.touchstone.Touchstone(stream).get_sparameter_arrays()[1]
            matrices = _scattering(skrf.network, numbers, contents, references, impedance)
        require(np.abs(matrices).max() < 1e30, failure)
    matrices = matrices[:, chosen[:, None], chosen]
    _warn_if_active(path, matrices, frequencies[kept])
    has_names = ports is None and sorted(contents.names) == list(range(1, count + 1))
    return s_parameters(
        matrices.real,
        frequencies[kept].tolist(),
        imag=matrices.imag,
        impedance=impedance,
        names=[contents.names[port + 1] for port in range(count)] if has_names else None,
    )


def _scikit_rf() -> Any:
    try:
        with ignored_warnings():
            import skrf
    except ImportError:
        raise InputError(
            "a Touchstone file needs scikit-rf, which is not installed. It is the extra "
            "'touchstone'. Run: pip install scikit-rf"
        ) from None
    return skrf


def _text(data: bytes, encoding: str | None) -> str:
    try:
        return decode(data, encoding=encoding)
    except InputError:
        # Only comments may be other than ASCII, so an unknown code page changes no number.
        return decode(data, encoding=encoding or "latin-1")


def _chosen(ports: Sequence[int | str] | None, contents: Contents, count: int) -> Ints:
    """Return the index of each element's port."""
    if ports is None:
        return np.arange(count)
    require(ports, "ports is empty. Give one for each element, or leave it out.")
    numbers: dict[int, None] = {}
    for port in ports:
        if isinstance(port, str):
            named = [k for k, name in contents.names.items() if port_key(name) == port_key(port)]
            require(contents.names, f"ports lists {port!r}, but the file names none. Give numbers.")
            require(
                named, f"no port is named {port!r}. {suggestion(port, contents.names.values())}"
            )
            require(len(named) == 1, f"several ports are named {port!r}. Give numbers.")
            port = named[0]
        require(1 <= port <= count, f"ports lists {port}, but the file's count from 1 to {count}.")
        require(port not in numbers, f"ports lists port {port} twice. Give each element its own.")
        numbers[port] = None
    return np.array(list(numbers)) - 1


def _kept(frequencies: Floats, low: float | None, high: float | None) -> Ints:
    """Return the indices of the frequencies above 0 Hz that span a range."""
    usable = np.flatnonzero(frequencies > 0)
    require(len(usable), "the file holds only 0 Hz. Export it at the array's frequencies.")
    listed = frequencies[usable]
    require(
        (low or 0) <= listed[-1] * (1 + 1e-6) and (high is None or high >= listed[0] * (1 - 1e-6)),
        f"low and high lie outside the file's {listed[0]:g} to {listed[-1]:g} Hz. Give them in Hz.",
    )
    first = 0 if low is None else max(int(np.searchsorted(listed, low, "right")) - 1, 0)
    last = len(listed) if high is None else int(np.searchsorted(listed, high)) + 1
    return usable[first:last]


def _references(contents: Contents, ports: int, count: int) -> Complexes:
    """Return the reference impedance of each port at each frequency, shape (count, ports)."""
    stated = [float(word) for word in contents.keywords.get("reference", "").split()]
    require(
        len(stated) == ports or "reference" not in contents.keywords,
        f"[Reference] lists {len(stated)} impedances for {ports} ports. Give one for each, and "
        "put [Network Data] before the data.",
    )
    stated = stated or contents.options.resistances
    require(
        len(stated) in (0, 1, ports),
        f"the option line lists {len(stated)} resistances. Give one, or one for each port.",
    )
    references = np.broadcast_to(np.array(stated or [50], dtype=complex), (count, ports))
    if contents.port_impedances and contents.options.parameter == "s":
        sizes = {len(row) for row in contents.port_impedances}
        require(
            len(contents.port_impedances) == count and sizes in ({2 * ports}, {2 * ports**2}),
            "the 'Port Impedance' comments do not give every port at every frequency. Export the "
            "file again, renormalised to one impedance.",
        )
        own = np.array(contents.port_impedances).view(complex)
        # A terminal design has a whole matrix, whose diagonal holds the ports' own impedances.
        own = own if own.shape[1] == ports else own[:, :: ports + 1]
        require(
            not stated or np.allclose(own, references, rtol=1e-6),
            "the option line and the 'Port Impedance' comments give different references. If the "
            "data were renormalised, remove those comments. If not, remove R and its value.",
        )
        references = own
    require(
        np.isfinite(references).all() and references.real.min() > 0,
        "a reference impedance is not above 0 ohms. Export the file again, renormalised to 50.",
    )
    return references


def _own_impedance(contents: Contents, references: Complexes) -> float:
    first = float(references[0, 0].real)
    remedy = "Give impedance, that of the sources in ohms, such as 50."
    require(
        np.allclose(references, first, rtol=1e-6, atol=0),
        f"the file's reference impedances are complex, or differ by port or frequency. {remedy}",
    )
    require(
        first != 1 or contents.options.parameter == "s",
        f"the file's R = 1 only says that its {contents.options.parameter.upper()} data are not "
        f"scaled. {remedy}",
    )
    return first


def _scattering(
    network: Any, numbers: Complexes, contents: Contents, references: Complexes, impedance: float
) -> Complexes:
    """Return the scattering matrices for sources of one real impedance."""
    parameter, wanted = contents.options.parameter, np.full(references.shape, impedance, complex)
    if parameter == "s":
        if np.allclose(references, wanted, rtol=1e-6, atol=0):
            return numbers
        return np.asarray(
            network.renormalize_s(numbers, references.copy(), wanted, "power", contents.waves)
        )
    # Version 1 divides impedances by the reference, and multiplies admittances by it.
    roots = np.ones(references.shape) if contents.is_version_2 else np.sqrt(references.real)
    scales = roots[:, :, None] * roots[:, None, :]
    if parameter == "z":
        return np.asarray(network.z2s(numbers * scales, wanted))
    return np.asarray(network.y2s(numbers / scales, wanted))


def _warn_if_active(path: FilePath, matrices: Complexes, frequencies: Floats) -> None:
    gains_db = to_db(np.linalg.norm(matrices, 2, axis=(1, 2)))
    if gains_db[worst := int(gains_db.argmax())] > _PASSIVE_DB:
        warn(
            f"{path}: the data are not passive. At {frequencies[worst]:g} Hz some weights would "
            f"get back {gains_db[worst]:.2f} dB more power than they send, so reflections and "
            "realised gain may be wrong. Check the option line, the calibration or the mesh."
        )
