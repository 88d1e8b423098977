"""Random cone programs for the tests of the back ends."""

import numpy as np

from arraysynth.solvers.interior import InteriorPoint
from arraysynth.solvers.operator import DenseOperator
from arraysynth.synthesis.convex.program.builder import Builder


def random_program(seed, quadratic, samples=40):
    """A feasible program with linear cones, second-order cones, an equality and an epigraph."""
    rng = np.random.default_rng(seed)
    builder = Builder(DenseOperator(rng.normal(size=(2, 40, 6))))
    every = np.arange(samples)
    builder.sampled(every, every, np.eye(3, 2, -1)[:, :, None] * np.ones(samples), {"level": 1.0})
    builder.sampled(every, every, rng.normal(size=(1, 2, 40))[:, :, :samples], {"": 4.0})
    builder.direct("ball", (7, 1), {"": 3.0}, (np.arange(1, 7), 0, np.arange(6), 1.0))
    builder.equal(np.ones(6), {"": 1.0})
    builder.cost(builder.variable("level"), 1.0)
    root = rng.normal(size=(6, 6))
    builder.quadratic = {"none": None, "diagonal": rng.uniform(1, 2, 6), "full": root @ root.T}[
        quadratic
    ]
    return builder.program(radius=3.0)


def solve(program, solver=None):
    return (solver or InteriorPoint()).solve(program, 1e-7, None, lambda x: None)
