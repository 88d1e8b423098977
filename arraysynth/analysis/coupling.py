"""The match that each element's source sees while the whole array is driven."""

from typing import Literal, Protocol, get_args, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.analysis.directivity import radiated_powers
from arraysynth.analysis.normalised import unit_weights
from arraysynth.analysis.retuned import retuned
from arraysynth.core import limits
from arraysynth.core.arrays import Complexes, Floats, Numbers, read_only, to_db
from arraysynth.core.errors import located, require, require_choice, require_type
from arraysynth.fields.pattern import Pattern, broadcast_together
from arraysynth.fields.ports import accepted_share, is_driven, total_reflection, vswr_of
from arraysynth.fields.transform import phasors
from arraysynth.geometry.array import Array
from arraysynth.geometry.directions import Direction, from_angles, from_azel

Steering = Literal["phase", "delay"]


@runtime_checkable
class Network(Protocol):
    """The scattering matrices that `touchstone` and `s_parameters` return."""

    @property
    def impedance(self) -> float: ...

    def check_suits(self, array: Array, low: float = 1.0, high: float = 1.0) -> None: ...

    def reflected(self, array: Array, incident: Complexes, ratio: Floats | float) -> Complexes: ...


class ActiveMatch:
    """The waves at the ports of a coupled array, for a pattern's weights as incident waves.

    By default the weights are taken as they are, at the design frequency. Give `theta` and `phi`,
    or `azimuth` and `elevation`, in degrees, to steer the same taper there from the pattern's own
    `steer`. Give `frequency` in Hz, or `ratio` over the design frequency, to leave that. These
    broadcast together to a shape (...), and each result has a value for every such case.
    `steering` says whether the beam is steered by "phase" or by true time "delay".

    Attributes:
        incident: Shape (..., n): the waves a that the sources send. |a|² is their available power.
        reflected: Shape (..., n): the waves b = S a that return, also to dead elements.
    """

    incident: Complexes
    reflected: Complexes

    def __init__(
        self,
        pattern: Pattern,
        coupling: Network,
        *,
        theta: ArrayLike | None = None,
        phi: ArrayLike | None = None,
        azimuth: ArrayLike | None = None,
        elevation: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        ratio: ArrayLike | None = None,
        steering: Steering = "phase",
    ) -> None:
        unit_weights(pattern)
        require_type("coupling", coupling, Network, "what touchstone or s_parameters returns")
        require_choice("steering", steering, get_args(Steering))
        given = {"theta": theta, "phi": phi, "azimuth": azimuth, "elevation": elevation}
        given |= {"frequency": frequency, "ratio": ratio}
        beams, ratios = _cases(pattern, {k: v for k, v in given.items() if v is not None})
        array, self._shape = pattern.array, ratios.shape
        limits.check_memory("the waves", 100 * ratios.size * len(array), "Ask for fewer cases.")
        self._beams, self._ratios = beams.reshape(-1, 3), ratios.reshape(-1)
        with located("coupling"):
            coupling.check_suits(array, self._ratios.min(), self._ratios.max())
        shifts = self._beams * (self._ratios[:, None] if steering == "delay" else 1)
        incident = pattern.weights * phasors(array.positions, pattern.beam - shifts)
        returned = coupling.reflected(array, incident, self._ratios)
        self.incident = read_only(incident.reshape(*self._shape, -1))
        self.reflected = read_only(returned.reshape(*self._shape, -1))
        self._pattern, self._reference = pattern, coupling.impedance

    def __repr__(self) -> str:
        worst_db = np.max(self.total_reflection_db)
        return f"<ActiveMatch of {len(self._ratios):,} cases, total reflection {worst_db:z.2f} dB>"

    @property
    def reflection(self) -> Numbers:
        """Shape (..., n): each active reflection coefficient b/a. Undriven ports are masked."""
        driven = is_driven(self._pattern.weights)
        return self._masked(self.reflected / np.where(driven, self.incident, 1))

    @property
    def reflection_db(self) -> Numbers:
        """20 log |`reflection`|. It passes 0 dB where a port gets back more than it sends."""
        return self._masked(to_db(np.ma.getdata(self.reflection)))

    @property
    def vswr(self) -> Numbers:
        """Shape (..., n): each active VSWR. It is infinite where |`reflection`| is 1 or more."""
        return self._masked(vswr_of(np.abs(np.ma.getdata(self.reflection))))

    @property
    def impedance(self) -> Numbers:
        """Shape (..., n): each active impedance in ohms, Z₀ (a + b) / (a − b)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = (self.incident + self.reflected) / (self.incident - self.reflected)
            return self._masked(self._reference * ratios)

    @property
    def total_reflection_db(self) -> Floats:
        """Shape (...): the total active reflection coefficient, 10 log(Σ|b|² / Σ|a|²)."""
        return to_db(total_reflection(self.incident, self.reflected))

    @property
    def mismatch_loss_db(self) -> Floats:
        """Shape (...): −10 log of the share of the incident power that the array accepts."""
        return -to_db(np.sqrt(accepted_share(total_reflection(self.incident, self.reflected))))

    def realised_gain_db(
        self, *, toward: Direction | None = None, half_space: bool = False, absolute: bool = False
    ) -> Floats:
        """Return the gain over the incident power in dBi, shape (...), on each beam or `toward`.

        The element patterns must be embedded ones: those with one port driven and all the others
        in matched loads. By default only their shapes and relative levels count, and the array is
        taken to be lossless, so this is the directivity less `mismatch_loss_db`. `half_space` is
        as for `directivity_db`.

        With `absolute`, |g|² is taken to be each element's own realised gain, and the result is
        |F|² / Σ|a|². That includes any loss in the patterns, and does not use the coupling.
        """
        require_type("toward", toward, Direction | None, "one such as direction(theta=20, phi=30)")
        require(
            not (absolute and half_space), "absolute counts no radiated power. Remove half_space."
        )
        antenna, count = self._pattern.antenna, len(self._ratios)
        waves = self.incident.reshape(count, -1)
        waves = waves / np.linalg.norm(waves, axis=1, keepdims=True)
        aims = self._beams if toward is None else np.tile(toward.vector, (count, 1))
        rows = antenna.responses(aims, "total", self._ratios)
        levels_db = to_db(np.linalg.norm(np.einsum("mcn,mn->mc", rows, waves), axis=1))
        if absolute:
            return levels_db.reshape(self._shape)[()]
        powers = np.zeros(count)
        for ratio in np.unique(self._ratios):
            own = np.flatnonzero(self._ratios == ratio)
            powers[own] = radiated_powers(
                retuned(antenna, ratio), waves[own], half_space, self._pattern.beam
            )
        require(powers.min() > 0, "the array radiates no power there. Check the element pattern.")
        directivity_db = (levels_db - 10 * np.log10(powers / (4 * np.pi))).reshape(self._shape)
        return np.asarray(directivity_db - self.mismatch_loss_db)[()]

    def _masked(self, values: Numbers) -> Numbers:
        undriven = np.broadcast_to(~is_driven(self._pattern.weights), values.shape)
        return np.ma.masked_array(values, undriven.copy())


def _cases(pattern: Pattern, given: dict[str, ArrayLike]) -> tuple[Floats, Floats]:
    """Return each case's steering direction, shape (..., 3), and frequency ratio, shape (...)."""
    values = dict(zip(given, broadcast_together(complex_ok=False, **given), strict=True))
    is_polar, is_azel = values.keys() & {"theta", "phi"}, values.keys() & {"azimuth", "elevation"}
    require(
        not (is_polar and is_azel),
        "both pairs of angles are given. Keep theta and phi, or azimuth and elevation.",
    )
    require("theta" in values or "phi" not in values, "phi is given without theta. Add theta.")
    require(not values.keys() >= {"frequency", "ratio"}, "give frequency or ratio, and not both.")
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    require(all(shape), f"{' or '.join(values)} is empty. Give at least one value.")
    beams = pattern.beam
    if is_polar:
        beams = from_angles(values["theta"], values.get("phi", 0.0))
    elif is_azel:
        beams = from_azel(values.get("azimuth", 0.0), values.get("elevation", 0.0))
    ratios = values.get("ratio", np.ones(shape))
    if "frequency" in values:
        require(
            pattern.array.frequency,
            "frequency is in Hz but the array has none. Give it one, or give ratio instead.",
        )
        ratios = values["frequency"] / (pattern.array.frequency or 1.0)
    require(
        ratios.min() >= 0.01 and ratios.max() <= 100,
        "a frequency is far from the array's own. Give frequency in Hz, or ratio near 1.",
    )
    return np.broadcast_to(beams, (*shape, 3)), np.asarray(ratios)
