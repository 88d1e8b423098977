"""What a program's solution says in the problem's own terms."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, from_db, to_db
from arraysynth.solvers.duals import Proof
from arraysynth.solvers.program import Program, SampledCones, Solution, Status
from arraysynth.synthesis.convex.program.formulation import BuiltProgram, Formulation
from arraysynth.synthesis.convex.program.options import ALL_FLOORS
from arraysynth.synthesis.convex.working_set import WorkingSet

HOPELESS_DB = 100.0
"""An easing of more than this is no remedy."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """The end of one refinement.

    Attributes:
        status: Solved if the last program was, and the pattern keeps to its limits. Infeasible if
            the solver proved that the user's own constraints leave no weights.
        cost_db: The program's cost, as the objective's or the easing's dB.
        bound_db: A bound on that from the duals, if one was found.
        energy_db: If the bound holds only for weights below some energy, that energy.
        guard_binds: Whether that is because the guard on superdirective weights binds.
        multipliers: For each region, the Lagrange multiplier of each sample.
        cap_multipliers: The same for each cap, by the index of its constraint.
        swept_multipliers: The same for each swept limit, at each of its places.
        overshoot_db: How far the pattern passes the program's limits between the samples.
        is_relaxation: Whether the program's bound holds for the mask, as in `BuiltProgram`.
    """

    status: Status
    weights: Complexes
    cost_db: float = np.inf
    bound_db: float | None = None
    energy_db: float | None = None
    guard_binds: bool = False
    multipliers: Sequence[Floats] = ()
    cap_multipliers: Mapping[int, float] = field(default_factory=dict)
    swept_multipliers: Mapping[int, Floats] = field(default_factory=dict)
    overshoot_db: float = 0.0
    is_relaxation: bool = True

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED

    def lifted(self, share: float = 1.0) -> Complexes:
        """Return the weights of an easing of all floors, raised by a share of that easing."""
        return self.weights * from_db(share * min(self.cost_db, 200))


def attempt_of(
    formulation: Formulation,
    working: WorkingSet,
    built: BuiltProgram,
    solution: Solution,
    proof: Proof,
) -> Attempt:
    """Read the solution of a program on the working set."""
    program = built.program
    cost = program.cost(solution.x) + solution.extra_cost
    duals = {
        cones.name: float(z[0].sum()) for cones, z in zip(program.cones, solution.z, strict=True)
    }
    # The guard's dual is how much the cost would fall if the guard were e times as wide.
    guard_binds = duals.get("guard", 0.0) > 1e-3 * abs(cost)
    caps: dict[int, float] = defaultdict(float)
    for name in filter(lambda name: name.startswith("cap"), duals):
        caps[int(name.split()[1])] += duals[name]
    is_limited = guard_binds or proof.radius < program.radius
    return Attempt(
        solution.status,
        formulation.weights(solution.x, built),
        built.cost.db(cost),
        built.cost.db(proof.bound)
        if built.is_relaxation and built.cost.is_telling(proof.bound)
        else None,
        float(to_db(formulation.units.unit * proof.radius)) if is_limited else None,
        guard_binds,
        multipliers_of(working, program, solution),
        caps,
        {
            int(cones.name.split()[1]): z[0]
            for cones, z in zip(program.cones, solution.z, strict=True)
            if cones.name.startswith("swept")
        },
        is_relaxation=built.is_relaxation,
    )


def failure_of(formulation: Formulation, built: BuiltProgram, solution: Solution) -> Attempt:
    """Read a failure. As a proof of infeasibility, it holds only within any guard."""
    status, weights = solution.status, formulation.weights(solution.x, built)
    if not built.is_relaxation:
        status = Status.FAILED if status is Status.INFEASIBLE else status
        return Attempt(status, weights, is_relaxation=False)
    if not np.isfinite(built.program.radius):
        return Attempt(status, weights)
    energy_db = float(to_db(formulation.units.unit * built.program.radius))
    return Attempt(status, weights, energy_db=energy_db, guard_binds=status is Status.INFEASIBLE)


def hopeless_easing(
    formulation: Formulation, working: WorkingSet, built: BuiltProgram, solution: Solution
) -> Attempt | None:
    """Read a failed easing of all floors as solved, if its duals prove that none is enough.

    The factor on the floors is then 0, where no solver can reach a relative duality gap.
    """
    program = built.program
    if built.options.ease != ALL_FLOORS or not built.is_relaxation or program.extension:
        return None
    bound = program.bound(solution.x, solution.z, solution.y)
    if not bound > -from_db(-HOPELESS_DB):
        return None
    solved = replace(solution, status=Status.SOLVED, x=0 * solution.x)
    attempt = attempt_of(formulation, working, built, solved, Proof(bound, program.radius))
    return replace(attempt, guard_binds=False, energy_db=None)


def multipliers_of(working: WorkingSet, program: Program, solution: Solution) -> list[Floats]:
    """Return, for each region, the Lagrange multiplier of each sample."""
    totals = np.zeros(program.operator.shape[1])
    for cones, z in zip(program.cones, solution.z, strict=True):
        if isinstance(cones, SampledCones):
            totals += np.bincount(cones.samples, z[0], len(totals))
    return working.by_region(totals)
