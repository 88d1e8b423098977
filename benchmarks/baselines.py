"""The same designs written by hand for other solvers. Nothing here uses arraysynth.

Each function takes element positions in wavelengths and returns one weight per element. Directions
are sampled `density` times per lobe width 1/D, on a grid and along the regions' edges.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

DENSITY = 4
# The angle of the fundamental wedge, and of the normal to the period's edge within it.
_WEDGES = {"triangular": (np.pi / 6, np.pi / 6), "square": (np.pi / 4, 0.0), "line": (0.0, 0.0)}


@dataclass(frozen=True)
class RadialMask:
    """A zero-phase mask on a centred lattice whose period reaches a sine of 1 at its nearest.

    Each band is (start, stop, low, high): limits on the signed field between two sines. A stop
    of infinity is the edge of the period, and a band from 0 to 0 fixes the gain.
    """

    lattice: str
    bands: tuple[tuple[float, float, float, float], ...]
    objective: str


@dataclass(frozen=True)
class Reduced:
    """low ≤ rows · x ≤ high, where x is N times the weight of each orbit of elements."""

    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray
    shares: np.ndarray  # of the elements, in each orbit
    is_energy: bool


def symmetric_design(
    positions: np.ndarray, mask: RadialMask, solver: str, density: int = DENSITY
) -> np.ndarray:
    """Return the weights of least energy or least peak, with one unknown per orbit."""
    x, y = np.abs(positions[:, :2]).T
    orbits = _orbits(x, y, _WEDGES[mask.lattice][0])
    u, v, low, high = _samples(mask, 1 / (density * 2 * np.hypot(x, y).max()))
    # Rows are scaled by their limit, so that the solver's tolerance is relative to it.
    rows = _orbit_patterns(x, y, orbits, u, v) / (len(x) * high[:, None])
    shares, is_energy = np.bincount(orbits) / len(x), mask.objective == "weight_energy"
    reduced = Reduced(rows, low / high, np.ones(len(u)), shares, is_energy)
    return SOLVERS[solver](reduced)[orbits] / len(x)


def _orbits(x: np.ndarray, y: np.ndarray, wedge: float) -> np.ndarray:
    """Number the orbits: elements that the mirrors fold onto one point of the wedge."""
    angle = np.abs((np.arctan2(y, x) + wedge) % (2 * wedge) - wedge) if wedge else 0
    folded = np.round(np.hypot(x, y) * np.exp(1j * angle), 6)
    return np.unique(folded, return_inverse=True)[1]


def _orbit_patterns(x, y, orbits, u, v) -> np.ndarray:
    """Sum each orbit's field. Four mirror images add to a product of cosines, from two tables."""
    quadrant = np.round(x + 1j * y, 6)
    _, first, images = np.unique(quadrant, return_index=True, return_counts=True)

    def cosines(places: np.ndarray, sines: np.ndarray) -> np.ndarray:
        distinct, index = np.unique(sines, return_inverse=True)
        return np.cos(2 * np.pi * np.outer(places[first], distinct)).take(index, axis=1)

    gather = sparse.csr_array((images.astype(float), (orbits[first], np.arange(len(first)))))
    return np.ascontiguousarray((gather @ (cosines(x, u) * cosines(y, v))).T)


def _samples(mask: RadialMask, step: float) -> tuple[np.ndarray, ...]:
    """Return u, v and the two limits. Each direction appears once, with its tightest limits."""
    wedge, normal = _WEDGES[mask.lattice]
    axis = np.arange(0, np.sqrt(2), step)
    grid = (axis[:, None] + 1j * axis).ravel()
    grid = grid[(np.angle(grid) <= wedge + 1e-9) & ((grid * np.exp(-1j * normal)).real < 1)]
    radii = {sine for band in mask.bands for sine in band[:2] if 0 < sine < np.inf}
    arcs = [sine * np.exp(1j * _spaced(0, wedge, step / sine)) for sine in sorted(radii)]
    rim = np.exp(1j * normal) * (1 + 1j * _spaced(-np.tan(normal), np.tan(wedge - normal), step))
    points = np.concatenate([grid, *arcs, rim])
    low, high = np.full(len(points), -np.inf), np.full(len(points), np.inf)
    for start, stop, floor, ceiling in mask.bands:
        inside = (np.abs(points) >= start - 1e-12) & (np.abs(points) <= stop + 1e-12)
        low[inside] = np.maximum(low[inside], floor)
        high[inside] = np.minimum(high[inside], ceiling)
    bound = np.isfinite(high)
    return points.real[bound], points.imag[bound], low[bound], high[bound]


def _spaced(start: float, stop: float, step: float) -> np.ndarray:
    return np.linspace(start, stop, int(np.ceil((stop - start) / step)) + 1)


def _by_cvxpy(reduced: Reduced) -> np.ndarray:
    import cvxpy as cp

    x = cp.Variable(len(reduced.shares))
    rows, low, high = reduced.rows, reduced.low, reduced.high
    fixed = low == high
    constraints = [rows[~fixed] @ x >= low[~fixed], rows[~fixed] @ x <= high[~fixed]]
    if fixed.any():
        constraints.append(rows[fixed] @ x == high[fixed])
    cost = reduced.shares @ cp.square(x) if reduced.is_energy else cp.norm_inf(x)
    _solve_with_clarabel(cp.Problem(cp.Minimize(cost), constraints))
    return x.value


def _by_tuned_cvxpy(reduced: Reduced) -> np.ndarray:
    """Make the field a variable, so that the dense rows appear once, and factor with QDLDL."""
    import cvxpy as cp

    x, field = cp.Variable(len(reduced.shares)), cp.Variable(len(reduced.rows))
    constraints = [field == reduced.rows @ x, field >= reduced.low, field <= reduced.high]
    cost = reduced.shares @ cp.square(x) if reduced.is_energy else cp.norm_inf(x)
    _solve_with_clarabel(cp.Problem(cp.Minimize(cost), constraints), direct_solve_method="qdldl")
    return x.value


def _solve_with_clarabel(problem, **settings) -> None:
    problem.solve(solver="CLARABEL", **settings)
    if problem.status not in ("optimal", "optimal_inaccurate"):
        raise RuntimeError(problem.status)


def _with_peak(reduced: Reduced) -> tuple[np.ndarray, ...]:
    """Return the cost, rows and limits of the linear program in (x, t), with |x| ≤ t."""
    count = len(reduced.shares)
    eye, ones = np.eye(count), np.ones((count, 1))
    rows = np.block([[reduced.rows, np.zeros((len(reduced.rows), 1))], [eye, ones], [-eye, ones]])
    low = np.r_[reduced.low, np.zeros(2 * count)]
    high = np.r_[reduced.high, np.full(2 * count, 1e30)]
    return np.r_[np.zeros(count), 1.0], rows, low, high


def _by_daqp(reduced: Reduced) -> np.ndarray:
    import daqp

    count = len(reduced.shares)
    if reduced.is_energy:
        hessian, cost = np.diag(reduced.shares), np.zeros(count)
        rows, low, high = reduced.rows, reduced.low, reduced.high
    else:
        hessian, (cost, rows, low, high) = None, _with_peak(reduced)
    sense = np.where(low == high, 5, 0).astype(np.intc)  # 5 marks an equality
    x, _, flag, _ = daqp.solve(hessian, cost, rows, high, low, sense, iter_limit=10**6)
    if flag < 1:
        raise RuntimeError(f"exit flag {flag}")
    return x[:count]


def _by_highs(reduced: Reduced) -> np.ndarray:
    import highspy

    count = len(reduced.shares)
    if reduced.is_energy:
        cost, rows, low, high = np.zeros(count), reduced.rows, reduced.low, reduced.high
    else:
        cost, rows, low, high = _with_peak(reduced)
    highs, free = highspy.Highs(), np.full(len(cost), highspy.kHighsInf)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")  # A dense matrix has nothing to remove.
    highs.addVars(len(cost), -free, free)
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    matrix = sparse.csr_array(rows)
    highs.addRows(len(rows), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if reduced.is_energy:
        # Entries of order 1 stay clear of the regularisation that HiGHS adds.
        index, diagonal = np.arange(count), reduced.shares / reduced.shares.min()
        highs.passHessian(count, count, highspy.HessianFormat.kTriangular, index, index, diagonal)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(highs.modelStatusToString(highs.getModelStatus()))
    return np.array(highs.getSolution().col_value[:count])


SOLVERS = {
    "CVXPY + Clarabel": _by_cvxpy,
    "CVXPY + Clarabel, tuned": _by_tuned_cvxpy,
    "DAQP": _by_daqp,
    "HiGHS": _by_highs,
}


@dataclass(frozen=True)
class NullMask:
    """Least peak sidelobe with a 0 dB beam and a null sector. Angles are degrees."""

    beam: tuple[float, float]
    start: float
    null: tuple[float, float]
    null_radius: float
    null_db: float


def station_design(positions: np.ndarray, mask: NullMask) -> np.ndarray:
    """Return complex weights for elements anywhere, by CVXPY and Clarabel."""
    import cvxpy as cp

    count, centred = len(positions), positions - positions.mean(axis=0)
    span = np.linalg.norm(positions[:, None] - positions, axis=2).max()
    sidelobes, nulls = _station_samples(mask, 1 / (DENSITY * span))
    x, peak = cp.Variable(2 * count), cp.Variable()

    def field(directions: np.ndarray, scale: float):
        waves = np.exp(2j * np.pi * directions @ centred.T) / (count * scale)
        real, imag = waves.real, waves.imag
        return cp.vstack([np.hstack([real, -imag]) @ x, np.hstack([imag, real]) @ x])

    # Sidelobes are counted from 1/√N, where a random layout has them.
    constraints = [
        field(_unit(*mask.beam)[None], 1) == np.array([[1], [0]]),
        cp.SOC(peak * np.ones(len(sidelobes)), field(sidelobes, count**-0.5)),
        cp.SOC(np.ones(len(nulls)), field(nulls, 10 ** (mask.null_db / 20))),
    ]
    _solve_with_clarabel(cp.Problem(cp.Minimize(peak), constraints))
    return (x.value[:count] + 1j * x.value[count:]) / count


def _station_samples(mask: NullMask, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return unit vectors in the sidelobe region and in the null sector."""

    def circle(radius: float) -> np.ndarray:
        return radius * np.exp(1j * _spaced(0, 2 * np.pi, step / radius)[:-1])

    beam, null = complex(*_unit(*mask.beam)[:2]), _unit(*mask.null)
    start, radius = np.sin(np.radians(mask.start)), np.radians(mask.null_radius)
    axis = step * np.arange(-int(1 / step), int(1 / step) + 1)
    grid = (axis[:, None] + 1j * axis).ravel()
    uv = np.concatenate([grid, circle(1), beam + circle(start)])
    uv = uv[(np.abs(uv) <= 1 + 1e-12) & (np.abs(uv - beam) >= start - 1e-12)]
    points = np.stack([uv.real, uv.imag, np.sqrt(np.maximum(1 - np.abs(uv) ** 2, 0))], axis=1)
    down, around = _unit(mask.null[0] + 90, mask.null[1]), _unit(90, mask.null[1] + 90)
    rim = circle(np.sin(radius))
    rim = np.cos(radius) * null + np.outer(rim.real, down) + np.outer(rim.imag, around)
    in_null = points @ null >= np.cos(radius)
    return points[~in_null], np.vstack([points[in_null], rim])


def _unit(theta: float, phi: float) -> np.ndarray:
    theta, phi = np.radians([theta, phi])
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
