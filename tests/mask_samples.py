"""Arrays, elements and sums by hand that the tests of masks and their verdicts share."""

import cvxpy as cp
import dense
import numpy as np

import arraysynth as syn

GAIN = syn.gain()
CYLINDER = {
    "array": syn.cylinder(1.3, 16, rows=5, axis="z"),
    "element": syn.elements.cosine(),
    "steer": syn.direction(90, 0),
}


def field(array, weights, points):
    return np.exp(2j * np.pi * points @ array.positions.T) @ weights


def least_energy_db(array, beam, points, max_db, signs=1):
    """Solve unit gain under one ceiling by hand."""
    w = cp.Variable(len(array), complex=True)
    rows = np.exp(2j * np.pi * points @ array.positions.T) * signs
    pin = np.exp(2j * np.pi * array.positions @ beam) @ w == 1
    problem = cp.Problem(cp.Minimize(cp.norm(w)), [pin, cp.abs(rows @ w) <= 10 ** (max_db / 20)])
    return dense.db(problem.solve(solver="CLARABEL"))


def dipped(centre, depth_db, width):
    """An element with a smooth dip, or with a negative depth a bump, around one direction."""

    def pattern(theta, phi):
        away = np.degrees(np.arccos(np.clip(dense.vector(theta, phi) @ centre, -1, 1)))
        return 10 ** (-depth_db * np.exp(-((away / width) ** 2)) / 20)

    return pattern
