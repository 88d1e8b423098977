"""The power of a beam's output, E|Σ wₙ xₙ|², for measured signals."""

import numpy as np


def output_rows(antenna, goal):
    """Return rows on unsteered weights whose squares sum to the power.

    Each is one outcome of x. The eigenvectors of a covariance serve as its outcomes.
    """
    count = len(antenna.positions)
    if "snapshots" in goal:
        given = goal["snapshots"] + 1j * goal.get("imag", 0)
        outcomes = given.T if len(given) == count else given
        outcomes = outcomes / len(outcomes) ** 0.5
    else:
        vectors, powers, _ = np.linalg.svd(goal["covariance"] + 1j * goal.get("imag", 0))
        outcomes = (vectors * powers**0.5).T
    return np.vstack([outcomes, goal.get("loading", 0) ** 0.5 * np.eye(count)]) * antenna.steering
