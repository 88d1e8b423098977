"""Element patterns given as a Python function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, finite_array
from arraysynth.core.errors import InputError, require
from arraysynth.core.kinds import kind
from arraysynth.elements.base import Copolar, Element
from arraysynth.elements.sphere import cartesian, detail_of, strongest_copolar
from arraysynth.geometry.directions import to_angles


@dataclass(frozen=True, eq=False, repr=False)
class Function(Element):
    pattern: Callable[..., Any]
    aperture: float
    copolar: Copolar | None

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        theta, phi = to_angles(directions)
        parts = _call(self.pattern, theta, phi)
        require(
            len(parts) == (1 if self.copolar is None else 2),
            "the element's function returned one field in one call and two in another. "
            "Return the same form every time.",
        )
        return parts[0] if self.copolar is None else cartesian(theta, phi, *parts)

    @property
    def detail(self) -> float:
        return self.aperture


@kind(Element)
def function(
    pattern: Callable[..., Any], *, copolar: Copolar | None = None, detail: float | None = None
) -> Element:
    """The field that `pattern(theta, phi)` returns, unscaled and the same at every frequency.

    Args:
        pattern: Takes θ in 0..180° and φ in −180..180° as arrays of shape (m,). Returns the
            complex field, shape (m,), or a pair (Eθ, Eφ) of them. It must be finite everywhere.
        copolar: "x", "y", "rhcp" or "lhcp". By default, the strongest toward the front.
        detail: The size in wavelengths of an aperture whose pattern varies as fast, which sets
            how densely masks are checked. By default it is estimated on a 1° grid, so give it
            if the pattern has features narrower than 2°.
    """
    require(detail is None or detail >= 0, f"detail = {detail} must be 0 or more wavelengths.")
    theta, phi = np.mgrid[0:181, -180:181].astype(float)
    parts = [part.reshape(theta.shape) for part in _call(pattern, theta.ravel(), phi.ravel())]
    require(np.any(parts), "the element's function is 0 everywhere. Return a field.")
    if len(parts) == 1:
        require(copolar is None, "copolar needs Eθ and Eφ. Remove it, or return both.")
        samples = parts[0][..., None]
    else:
        copolar = copolar or strongest_copolar(theta, phi, *parts)
        samples = cartesian(theta, phi, *parts)
    if detail is None:
        detail = detail_of(theta[:, 0], phi[0], samples)
    return Function(pattern, detail, copolar)


def _call(pattern: Callable[..., Any], theta: Floats, phi: Floats) -> list[Complexes]:
    """Return the one or two components that the function gives, each of shape (m,)."""
    try:
        # np.where(theta < 90, cos ** 1.5, 0) is fine, though its unused branch is NaN.
        with np.errstate(all="ignore"):
            result = pattern(theta.copy(), phi.copy())
    except Exception as error:
        raise InputError(
            f"the element's function raised {type(error).__name__}: {error}. "
            "It must take two arrays, θ and φ in degrees."
        ) from error
    is_pair = (
        isinstance(result, tuple)
        or (isinstance(result, list) and any(np.ndim(part) for part in result[:2]))
        or (isinstance(result, np.ndarray) and result.shape == (2, len(theta)))
    )
    parts = [
        finite_array("the result of the element's function", part, complex_ok=True)
        for part in (result if is_pair else [result])
    ]
    require(
        len(parts) == 1 + is_pair and all(part.shape in ((), theta.shape) for part in parts),
        f"the element's function did not return one value for each of {len(theta)} directions. "
        "Return an array shaped like θ, or a pair (Eθ, Eφ) of them.",
    )
    return [np.broadcast_to(part, theta.shape).astype(complex) for part in parts]
