"""One small result of every kind that the figures and the report must handle."""

from functools import cache

import numpy as np

import arraysynth as syn

DISC = syn.triangular(spacing=3**-0.5, radius=4)
LINE = syn.linear(20)
AWKWARD = '_$x^$ <b>&"天线" \\$ 📡\x1b[31m'


def checked(array, constraints=(), weights=None, **options):
    """Steered weights, uniform by default, against a mask that they need not meet."""
    problem = syn.Problem(array, constraints, **options)
    beam = problem.steer.vector if problem.steer else np.array([0.0, 0.0, 1.0])
    steering = np.exp(-2j * np.pi * array.positions @ beam)
    return syn.check(problem, steering * (1 if weights is None else weights), rescale=True)


def conflict(array, constraints):
    try:
        syn.solve(syn.Problem(array, constraints))
    except syn.InfeasibleError as error:
        return error.conflict
    raise AssertionError("the mask is feasible")


def _scattered(dimensions):
    return np.random.default_rng(1).uniform(-2, 2, (30, dimensions))


def _front_table():
    theta, phi = np.arange(0, 61, 5), np.arange(0, 360, 30)
    return syn.elements.tabulated(theta, phi, np.outer(np.cos(np.radians(theta)), np.ones(12)))


def _shelf(start=14, max_db=-25, **options):
    return [syn.gain(), syn.shelf(start, max_db=max_db, **options)]


MAKERS = {
    "line": lambda: syn.solve(syn.Problem(LINE, [*_shelf(10), syn.null(40, max_db=-70)])),
    "one": lambda: checked(syn.linear(1), [syn.gain()]),
    "two": lambda: checked(syn.points([[0, 0], [0.3, 0.4]]), _shelf()),
    "missed": lambda: checked(DISC, _shelf(), title=AWKWARD),
    "steered": lambda: checked(
        DISC,
        [*_shelf(max_db=-12), syn.null(50, -100, name=AWKWARD), syn.null(30, 170, radius=6)],
        steer={"theta": 30, "phi": 40},
        failed=[3, 50, 51],
    ),
    "period": lambda: checked(
        syn.rectangular(0.3, shape=(8, 8)),
        _shelf(40, extent="period"),
        1 + 0.6 * (-1) ** np.add.outer(range(8), range(8)).ravel(),
    ),
    "sloping": lambda: syn.solve(
        syn.Problem(DISC, _shelf(max_db=syn.envelope(14, -20, -25)), steer={"theta": 15})
    ),
    "irregular": lambda: checked(
        syn.points(_scattered(2), dead=[4]), _shelf(20, -8), element=syn.elements.cosine()
    ),
    "solid": lambda: checked(syn.points(_scattered(3)), _shelf(20, -8)),
    "cylinder": lambda: checked(
        syn.cylinder(1.0, 12, rows=3),
        [syn.gain(), syn.mask(syn.cone(180, radius=130), max_db=-18)],
        element=syn.elements.cosine(),
    ),
    "partial": lambda: checked(
        DISC, [syn.gain(), syn.shelf(14, 50, max_db=-22)], element=_front_table()
    ),
    "polarised": lambda: checked(
        DISC,
        [
            syn.gain(polarization="co"),
            syn.shelf(14, max_db=-15, polarization="co"),
            syn.mask(syn.cone(radius=60), max_db=-60, polarization="cross"),
        ],
        element=syn.elements.dipole("x", height=0.25),
    ),
    "port": lambda: checked(
        LINE, [*_shelf(8, -12), syn.shelf(14, max_db=-15, port="difference_x")]
    ),
    "band": lambda: checked(LINE, _shelf(9, -15), band=syn.band(0.2), steer={"theta": 30}),
    "scan": lambda: checked(syn.rectangular(0.7, shape=(6, 6)), _shelf(20, -10), scan=syn.scan(35)),
    "robust": lambda: checked(
        LINE, _shelf(8, -12), tolerances=syn.tolerances(phase=10, probability=0.99, trials=0)
    ),
    "difference": lambda: syn.solve(
        syn.Problem(DISC, [syn.difference_beam("y"), syn.shelf(18, max_db=-22)], syn.slope())
    ),
    "chesley": lambda: syn.solve(syn.Problem(DISC, taper=syn.tapers.chesley(-25, 3))),
    "chirp": lambda: syn.solve(syn.Problem(DISC, taper=syn.tapers.linear_chirp(0.1))),
    "minimax": lambda: syn.solve(syn.Problem(LINE, [syn.gain()], syn.peak_sidelobe(9))),
    "conflict": lambda: conflict(DISC, _shelf(7, -40)),
    "hopeless": lambda: conflict(syn.linear(1), [syn.gain(), syn.gain(-20, theta=30)]),
    "zero": lambda: syn.check(syn.Problem(DISC, _shelf()), np.zeros(len(DISC))),
}


@cache
def sample(name):
    return MAKERS[name]()
