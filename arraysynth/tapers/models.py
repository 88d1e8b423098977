"""Zeros of the ideal patterns, whose sidelobes stay level for ever, in standard beamwidths."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from arraysynth.core.arrays import Floats
from arraysynth.core.errors import require
from arraysynth.fields.brackets import greatest, roots_between

# Bayliss 1968, figure 4: A and the first four zeros as polynomials in the signed level in dB.
_BAYLISS_FIT = np.array(
    [
        [0.30387530, -0.05042922, -0.00027989, -0.00000343, -0.00000002],
        [0.98583020, -0.03338850, 0.00014064, 0.00000190, 0.00000001],
        [2.00337487, -0.01141548, 0.00041590, 0.00000373, 0.00000001],
        [3.00636321, -0.00683394, 0.00029281, 0.00000161, 0.00000000],
        [4.00518423, -0.00501795, 0.00021735, 0.00000088, 0.00000000],
    ]
)
_CHESLEY_TERM_RATIO = 10.0
# With that ratio the first two zeros merge and leave the real axis at about −55 dB. Capping
# A₁² − A₂² keeps them apart, and changes nothing above −30 dB.
_CHESLEY_WIDEST_GAP = 3.5


def taylor_parameter(ratio: float) -> float:
    """Return Taylor's A, for which cosh πA is the main beam's field over the sidelobes'."""
    return math.acosh(ratio) / math.pi


def taylor_zeros(ratio: float, count: int) -> Floats:
    """Return the first zeros of cos π√(u² − A²)."""
    zeros: Floats = np.hypot(taylor_parameter(ratio), np.arange(count) + 0.5)
    return zeros


def fitted_bayliss_zeros(ratio: float, count: int) -> Floats:
    """Return the first zeros of Bayliss's model, from his polynomials."""
    level_db = -20 * math.log10(ratio)
    parameter, *moved = polyval(level_db, _BAYLISS_FIT.T)
    zeros = np.r_[moved, np.hypot(parameter, np.arange(5, max(count, 5) + 1))]
    require(
        (np.diff(zeros) > 0).all(),
        f"at {level_db:g} dB Bayliss's polynomials put the zeros out of order. "
        "Use zeros = 'exact'.",
    )
    return np.asarray(zeros[:count], dtype=float)


def exact_bayliss_zeros(ratio: float, count: int) -> Floats:
    """Return the first zeros of the odd pattern whose sidelobes are all exactly level.

    Bayliss approached it by moving four zeros. It is Zolotarev's polynomial of infinite degree:
    cos θ(u), with θ′ = π (u² − p²) / √((u² − a²)(u² − b²)). The main lobe passes the sidelobe
    level at a and b and peaks at p. With m = (a / b)², b = K′/π and p² = b² E′/K′.
    """
    from scipy.optimize import brentq

    def main_lobe_excess(log_m: float) -> float:
        m = math.exp(log_m)
        k_prime, e_prime = special.ellipkm1(m), special.ellipe(1 - m)
        peak = math.asin(math.sqrt((1 - e_prime / k_prime) / (1 - m)))
        height = k_prime * special.ellipeinc(peak, 1 - m) - e_prime * special.ellipkinc(peak, 1 - m)
        return float(height - math.acosh(ratio))

    m = math.exp(brentq(main_lobe_excess, -100, -0.01, xtol=1e-13))
    k_prime, e_prime = special.ellipkm1(m), special.ellipe(1 - m)
    edge = k_prime / math.pi
    orders = np.arange(1.0, count + 1)

    def phase_past_zero(u: Floats) -> Floats:
        angle = np.arcsin(edge / u)
        phase: Floats = (
            (k_prime - e_prime) * (special.ellipk(m) - special.ellipkinc(angle, m))
            - k_prime * (special.ellipe(m) - special.ellipeinc(angle, m))
            + k_prime * np.sqrt(1 - m * np.sin(angle) ** 2) / np.tan(angle)
        )
        return phase - math.pi * (orders - 0.5)

    return roots_between(phase_past_zero, np.full(count, edge), edge + orders + 1)


def _chesley_model(s: Floats, first: float, second: float) -> Floats:
    """Return cos π√(u² − A₁²) − K cos π√(u² − A₂²) at s = u² − A₂², with K making it 0 at u = 0."""
    scale = math.cosh(math.pi * first) / math.cosh(math.pi * second)
    inner, outer = np.cos(np.pi * np.sqrt([s + second**2 - first**2 + 0j, s + 0j])).real
    return np.asarray(inner - scale * outer, dtype=float)


def chesley_zeros(first: float, second: float, count: int) -> Floats:
    """Return the first zeros of Chesley's model with parameters A₁ > A₂."""
    # The second term rules the sidelobes, so one zero lies between each two of its extrema.
    extrema = np.arange(1.0, count + 2) ** 2
    signs = np.sign(_chesley_model(extrema, first, second))
    require(
        (signs == (-1) ** np.arange(count + 1)).all(),
        "terms_db are so far apart that the first sidelobes merge with the main lobe. "
        "Bring them closer, or give sidelobe_db alone.",
    )
    offsets = roots_between(lambda s: _chesley_model(s, first, second), extrema[:-1], extrema[1:])
    return np.sqrt(offsets + second**2)


def chesley_ratio(first: float, second: float) -> float:
    """Return the peak of Chesley's model over its highest sidelobe."""

    def model(s: Floats) -> Floats:
        return _chesley_model(s, first, second)

    null = float(chesley_zeros(first, second, 1)[0]) ** 2 - second**2
    return greatest(model, -(second**2), null, 64) / greatest(model, null, 100, 512)


def chesley_parameters(ratio: float) -> tuple[float, float]:
    """Return the A₁ and A₂ that put the model's highest sidelobe at the level."""
    from scipy.optimize import brentq

    def first_for(second: float) -> float:
        advised = taylor_parameter(_CHESLEY_TERM_RATIO * math.cosh(math.pi * second))
        return min(advised, math.sqrt(second**2 + _CHESLEY_WIDEST_GAP))

    def excess(second: float) -> float:
        return math.log(chesley_ratio(first_for(second), second) / ratio)

    require(
        excess(0) < 0,
        f"sidelobe_db = {20 * math.log10(ratio):g} is above any that Chesley's pattern can have. "
        "Give 5 dB or more.",
    )
    second = float(brentq(excess, 0, taylor_parameter(ratio) + 2, xtol=1e-9))
    return first_for(second), second
