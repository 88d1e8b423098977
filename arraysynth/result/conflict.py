"""Why a mask cannot be met, and what would make it feasible."""

from dataclasses import dataclass

from arraysynth.core.arrays import Numbers
from arraysynth.core.errors import ArraySynthError
from arraysynth.core.text import printable
from arraysynth.result.coordinates import place_text
from arraysynth.result.margins import Place
from arraysynth.spec.changes import every_argument
from arraysynth.spec.problem import Problem, terms_of
from arraysynth.spec.quantities import Quantity


@dataclass(frozen=True)
class Culprit:
    """A constraint that takes part in a conflict.

    Attributes:
        index: Its place among the problem's constraints, from 0.
        label: Its number from 1, with its name or kind.
        limit: The key of the limit that binds: "min_db", "max_db" or "level_db", or "function"
            for the user's own CVXPY constraints.
        where: Where it binds hardest, for a constraint on the pattern.
        easing_db: How far easing this limit alone makes the mask feasible, if that can.
        start: The `start`, in degrees, to which widening the transition makes it feasible.
        removable: Whether it is the user's own, and removing it alone makes the mask feasible.
    """

    index: int
    label: str
    limit: str
    where: Place | None
    easing_db: float | None = None
    start: float | None = None
    removable: bool = False

    def __str__(self) -> str:
        return printable(repr(self))


@dataclass(frozen=True, eq=False)
class Conflict:
    """The proof that a mask is infeasible, in terms that can be acted on.

    Attributes:
        problem: The problem that was posed.
        culprits: The constraints that conflict.
        easing_db: Raising every ceiling and cap by this much makes the mask feasible. So does
            lowering every floor and gain. None if no easing does, or if CVXPY constraints, which
            stay as they are, defeat one of the two. If any level is relative, it is how far every
            ceiling, cap and floor must be eased together.
        restrictions: What the proof assumes.
        weights: Shape (n,), as applied: those that meet the floors and least exceed the ceilings.
            They are zero if no easing helps. With `filters` they are the taps, shape (n, taps).
    """

    problem: Problem
    culprits: tuple[Culprit, ...]
    easing_db: float | None
    restrictions: tuple[str, ...]
    weights: Numbers

    def __str__(self) -> str:
        lines = ["The mask is infeasible. These conflict:"]
        for item in self.culprits:
            where = f" at {place_text(self.problem, item.where, item.index)}" if item.where else ""
            lines.append(f"  {item.label}: {_limit_name(self.problem, item)}{where}")
        lines += [f"This holds under {restriction}." for restriction in self.restrictions]
        if self.remedies:
            lines += ["Any one of these makes the mask feasible:"]
            lines += [f"  {remedy}" for remedy in self.remedies]
        else:
            lines += ["No easing makes it feasible. Move or remove one of them."]
        return printable("\n".join(lines))

    @property
    def remedies(self) -> tuple[str, ...]:
        """Changes of which any one makes the mask feasible, in words."""
        found = []
        if self.easing_db is not None:
            is_relative = any(
                term.quantity.is_relative for term in terms_of(self.problem, Quantity)
            )
            eased = (
                "every ceiling and floor"
                if is_relative
                else "every ceiling, or every floor and gain,"
            )
            found.append(f"ease {eased} by {self.easing_db:.2f} dB")
        for item in self.culprits:
            if item.easing_db is not None:
                found.append(easing_text(self.problem, item))
            if item.start is not None:
                found.append(f"widen the transition: start {item.label} at {item.start:g}°")
            if item.removable:
                found.append(f"remove {item.label}")
        return tuple(map(printable, found))


def easing_text(problem: Problem, culprit: Culprit) -> str:
    """Return the easing of one limit in words."""
    verb = "raise" if culprit.limit == "max_db" else "lower"
    return (
        f"{verb} {_limit_name(problem, culprit)} of {culprit.label} by {culprit.easing_db:.2f} dB"
    )


def _limit_name(problem: Problem, culprit: Culprit) -> str:
    """Return a limit's key if its constraint has one, and else what sort of limit it is."""
    sorts = {"max_db": "the ceiling", "min_db": "the floor"}
    has_key = culprit.limit in every_argument(problem.constraints[culprit.index])
    return culprit.limit if has_key else sorts.get(culprit.limit, culprit.limit)


class InfeasibleError(ArraySynthError):
    """No weights meet the mask. `conflict` says which constraints clash and what to change."""

    def __init__(self, conflict: Conflict) -> None:
        super().__init__(conflict)
        self.conflict = conflict
