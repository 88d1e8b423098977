"""Responses: linear maps from the weights to the field, with their adjoints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, Ints, in_blocks, to_db
from arraysynth.fields.transform import Transform
from arraysynth.mask.cases import Samples
from arraysynth.mask.model import ArrayModel
from arraysynth.spec.quantities import TOTAL, Channel

# Up to these sizes a product with a stored matrix is quicker than a transform.
_LATTICE_ENTRIES = 2e5
_SCATTERED_ENTRIES = 3e6


@dataclass(frozen=True, eq=False)
class PatternSamples:
    """One channel's field at some samples. Each sample has a magnitude of its own."""

    channel: Channel
    samples: Samples

    def __len__(self) -> int:
        return len(self.samples)


@dataclass(frozen=True, eq=False)
class LinearResponse:
    """A few complex values, `rows @ weights`, which have one magnitude: their length.

    Attributes:
        rows: Shape (k, n).
        phase: Shape (k,): the unit vector that stands for zero phase.
        field: Where it reads the pattern, if it does.
        spreading: For a point in the near field, the far field that comes to a field of 1 there.
    """

    rows: Complexes
    phase: Complexes
    field: PatternSamples | None = None
    spreading: float = 1.0

    @classmethod
    def of(
        cls,
        model: ArrayModel,
        points: Floats,
        channel: Channel,
        factors: Sequence[complex] | Floats = (1,),
    ) -> "LinearResponse":
        """Return Σ factors · F(points), at the design frequency and the problem's own steering."""
        return cls.at(model, model.cases.nominal(points), channel, factors)

    @classmethod
    def at(
        cls,
        model: ArrayModel,
        samples: Samples,
        channel: Channel,
        factors: Sequence[complex] | Floats = (1,),
    ) -> "LinearResponse":
        """Return Σ factors · F(samples)."""
        rows = model.rows(samples, channel)
        phase = model.zero_phase(samples[:1], channel, rows[:1])[0]
        summed = np.tensordot(np.asarray(factors), rows, 1) * model.active
        return cls(summed, phase, PatternSamples(channel, samples))

    def __len__(self) -> int:
        return 1

    @property
    def channel(self) -> Channel:
        """The pattern that it reads, or the usual one."""
        return self.field.channel if self.field else TOTAL

    @property
    def where(self) -> Samples | None:
        """The directions that it reads, if any."""
        return self.field.samples if self.field else None

    @property
    def in_phase(self) -> Complexes:
        """The row, shape (n,), whose product with weights is real where they have zero phase."""
        return np.asarray(self.phase.conj() @ self.rows, dtype=complex)

    def level_db(self, weights: Complexes) -> float:
        """Return the magnitude in dB."""
        return float(to_db(np.linalg.norm(self.rows @ weights)))


@dataclass(frozen=True, eq=False)
class WrittenRows:
    """Several responses, shape (m, k, n), each with a magnitude of its own."""

    rows: Complexes

    def __len__(self) -> int:
        return len(self.rows)


Part = PatternSamples | LinearResponse | WrittenRows


class Response:
    """The map from drives to the values of several parts, laid end to end.

    The weights are `spread @ drives`, or without a `spread` the drives themselves. Values are as
    in `ArrayModel.rows`.

    Attributes:
        owners: For each value, the number of the magnitude that it is a component of.
        matrix: The whole map, if it is stored as one.
    """

    def __init__(
        self,
        model: ArrayModel,
        parts: Sequence[Part],
        spread: sparse.csr_array | None = None,
        precision: float = 1e-9,
        *,
        lean: bool = False,
    ) -> None:
        self._model, count = model, len(model.active)
        self._spread = sparse.eye_array(count, format="csr") if spread is None else spread
        self._gather = self._spread.T.conj().tocsr()
        widths = [
            model.components(part.channel)
            if isinstance(part, PatternSamples)
            else part.rows.shape[-2]
            for part in parts
        ]
        lengths = np.array([len(part) for part in parts], dtype=np.intp)
        self.owners: Ints = np.repeat(
            np.arange(lengths.sum()), np.repeat(np.array(widths, dtype=np.intp), lengths)
        )
        self._firsts = (
            None
            if max(widths, default=1) == 1
            else np.flatnonzero(np.diff(self.owners, prepend=-1))
        )
        most = _LATTICE_ENTRIES if model.sources and model.sources.lattice else _SCATTERED_ENTRIES
        entries = len(self.owners) * self._spread.shape[1]
        is_stored = model.sources is None or entries <= most
        limits.check_memory(
            "the matrix of samples", 32 * entries * is_stored, "Use a smaller array."
        )
        places = np.split(np.arange(len(self.owners)), np.cumsum(lengths * widths, dtype=np.intp))
        stored, by_port = [], dict[str, list[tuple[Ints, PatternSamples]]]()
        for own, part in zip(places, parts, strict=False):
            if isinstance(part, PatternSamples) and not is_stored:
                by_port.setdefault(part.channel.port, []).append((own, part))
            else:
                stored.append((own, self._written_out(part)))
        self._stored = np.concatenate([places[-1], *(own for own, _ in stored)])
        self._rows = np.vstack(
            [np.zeros((0, self._spread.shape[1]), complex), *(rows for _, rows in stored)]
        )
        self.matrix = self._rows if is_stored else None
        # All the samples of one port share a transform, whose cost is mostly its FFT.
        self._ports = [
            _PortTransform(model, shared, precision, lean) for shared in by_port.values()
        ]
        self._is_one_transform = len(self._ports) == 1 and not len(self._stored)

    def forward(self, drives: Complexes) -> Complexes:
        """Return the values."""
        if self.matrix is not None:
            return self.matrix @ drives
        weights = np.asarray(self._spread @ drives, dtype=complex)
        if self._is_one_transform:
            return self._ports[0].forward(weights)
        values = np.empty(len(self.owners), dtype=complex)
        values[self._stored] = self._rows @ drives
        for port in self._ports:
            values[port.places] = port.forward(weights)
        return values

    def adjoint(self, values: Complexes) -> Complexes:
        """Apply the conjugate transpose of `forward`."""
        if self.matrix is not None:
            return np.asarray(values.conj() @ self.matrix).conj()
        if self._is_one_transform:
            return np.asarray(self._gather @ self._ports[0].adjoint(values))
        pulled = np.zeros(self._spread.shape[0], dtype=complex)
        for port in self._ports:
            pulled += port.adjoint(values[port.places])
        return np.asarray(self._gather @ pulled + np.conj(values[self._stored].conj() @ self._rows))

    def magnitudes(self, values: Complexes) -> Floats:
        """Return the magnitude at each sample and of each `LinearResponse`, along the last axis."""
        powers = values.real**2 + values.imag**2
        return np.sqrt(
            powers if self._firsts is None else np.add.reduceat(powers, self._firsts, -1)
        )

    def _written_out(self, part: Part) -> Complexes:
        count = len(self._model.active)

        def spread(rows: Complexes) -> Complexes:
            return np.asarray(self._spread.T @ rows.reshape(-1, count).T).T

        if not isinstance(part, PatternSamples):
            return spread(part.rows)
        if not len(part):
            return spread(np.zeros(0, dtype=complex))
        return in_blocks(lambda at: spread(self._model.rows(at, part.channel)), part.samples, count)


class _PortTransform:
    """The fast transform to all the samples of one port, and where its values go."""

    def __init__(
        self,
        model: ArrayModel,
        parts: list[tuple[Ints, PatternSamples]],
        precision: float,
        lean: bool,
    ) -> None:
        self.places = np.concatenate([own for own, _ in parts])
        gains = np.concatenate(
            [model.element_gain(part.samples, part.channel) for _, part in parts]
        )
        self._gains = None if model.antenna.is_isotropic else gains
        port = parts[0][1].channel.port
        self._signs = None if port == "sum" else model.port_signs(port)
        assert model.sources is not None
        offsets = model.source_offsets(Samples.joined([part.samples for _, part in parts]))
        self._transform = Transform(
            model.sources, offsets, centre=model.centre, precision=precision, lean=lean
        )

    def forward(self, weights: Complexes) -> Complexes:
        values = self._transform.forward(weights if self._signs is None else weights * self._signs)
        return values if self._gains is None else values * self._gains

    def adjoint(self, values: Complexes) -> Complexes:
        pulled = self._transform.adjoint(values if self._gains is None else values * self._gains)
        return pulled if self._signs is None else pulled * np.conj(self._signs)
