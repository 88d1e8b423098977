"""The problem as a user of CVXPY would write it, to find weights that refute a bound or a proof.

Samples only relax a mask, so a sampled optimum that does not beat the claim ends the search. One
that does gains the places where it breaks the mask as samples, and is solved again.
"""

import functools
import re
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from audit.oracle import coupling, dense, odd, references, swept
from audit.oracle.interference import output_rows
from audit.oracle.limits import ODD_BEAMS, limits_of
from audit.oracle.margins import step_rows, violation
from audit.oracle.objectives import MAXIMISED, mean_square
from audit.oracle.sphere import db, from_db

# The limits are tightened by this much, so that the weights can meet them exactly between samples.
_TIGHTER_DB = 0.004
_ROUNDS = 6
_CASES, _RIPPLE_CASES = 24, 60
# Weights are kept within this many times the norm of uniform ones, which CVXPY can resolve.
_LARGEST = 1e3


@dataclass(frozen=True)
class Restrictions:
    """What a claim assumes. `unknown` lists what the oracle cannot follow."""

    phase: str = "any"
    energy_db: float | None = None
    keeps_elements: bool = False
    is_under_lobes: bool = False
    lobe_distance: float | None = None
    unknown: tuple = ()

    @classmethod
    def read(cls, texts):
        found, unknown = {}, []
        for text in texts:
            if text.startswith(("zero phase", "fixed phase")):
                found["phase"] = text.split()[0]
            elif energy := re.match(r"weight energy of at most (\S+) dB", text):
                found["energy_db"] = float(energy[1]) - 0.05
            elif "choice of active elements" in text:
                found["keeps_elements"] = True
            elif "nowhere above its lobes" in text:
                found["is_under_lobes"] = True
            elif distance := re.match(r"the lobes peak (\S+) from the null", text):
                found["lobe_distance"] = float(distance[1])
            else:
                unknown.append(text)
        return cls(**found, unknown=tuple(unknown))


@dataclass(frozen=True)
class Attempt:
    """`outcome` is "upheld", "undecided" or "refuted", which comes with unsteered weights."""

    outcome: str
    weights: np.ndarray | None = None


class Model:
    """A convex part of the problem. Where a phase must be fixed, it is that of `reference`.

    With no `goal`, the cost is the factor by which the ceilings and caps must rise.
    """

    def __init__(self, antenna, constraints, goal, restrictions, reference):
        self.antenna, self.goal, self.restrictions = antenna, goal, restrictions
        self.constraints, self.reference, self._powers = list(constraints), reference, {}
        if restrictions.is_under_lobes:
            level_db = odd.odd_beam_of(antenna.table).get("level_db", 0) + 3 * _TIGHTER_DB
            self.constraints.append({"kind": "shelf", "start": 0, "max_db": level_db})
        basis = antenna.basis
        if restrictions.keeps_elements:
            basis = basis[:, np.abs(reference) @ np.abs(basis) > 0]
        if not antenna.is_real:
            basis = np.hstack([basis, 1j * basis])
        levels = [self._level_of(item) for item in self.constraints]
        self.level = max(levels, default=0) or float(np.abs(reference).sum())
        self.basis = basis * self.level / antenna.active.sum() ** 0.5
        self.limits = [limit for item in self.constraints for limit in limits_of(item)]
        self.sidelobes = limits_of(goal)[0] if goal and limits_of(goal) else None
        self.samples = {
            limit: dense.scatter(antenna, limit.region, 3 * self.basis.shape[1])
            + dense.search(antenna, limit, reference).samples[:60]
            for limit in (*self.limits, *filter(None, [self.sidelobes]))
        }

    def refute(self, claim_db):
        """Look for weights that meet the exact mask at a cost below `claim_db`."""
        is_in_dbi = any(limit.relative_to not in (None, "beam") for limit in self.samples)
        for number in range(0 if is_in_dbi and self.antenna.is_swept else _ROUNDS):
            status, cost_db, weights = self._solve()
            if status == cp.INFEASIBLE or (weights is not None and cost_db >= claim_db):
                return Attempt("upheld")
            if weights is None:
                break
            if self._add_violations(weights, cost_db, claim_db, 1, number):
                continue
            if self._add_violations(weights, cost_db, claim_db, 4, number):
                continue
            if self._add_turned_floors(weights):
                continue
            others = [item for item in self.constraints if not limits_of(item)]
            if all(violation(self.antenna, item, weights).least_db < 1e-4 for item in others):
                return Attempt("refuted", weights)
            break
        return Attempt("undecided")

    def _add_violations(self, weights, cost_db, claim_db, effort, seed):
        is_broken = False
        error = dense.uncertainty(self.antenna, weights)
        for limit in self.samples:
            found = dense.search(self.antenna, limit, weights, effort=effort, seed=seed + 1).samples
            excess_db = dense.excess_db(self.antenna, limit, weights, found, error)
            is_broken |= (excess_db > (claim_db if limit is self.sidelobes else 0)).any()
            is_near = excess_db > (cost_db if limit is self.sidelobes else 0) - 0.3
            self.samples[limit] += found[is_near][:50]
        return is_broken

    def _add_turned_floors(self, weights):
        """Under zero phase a floor or a beam counts by its real part, and not its magnitude."""
        is_broken = False
        for limit in self.samples if self.restrictions.phase == "zero" else ():
            if limit.is_floor:
                samples = dense.scatter(self.antenna, limit.region, 3000)
                field = limit.rows(self.antenna, samples) @ weights
                level_db = limit.level_db(samples, self.antenna)
                level_db += references.reference_db(self.antenna, limit, weights, samples, 0)
                shares = field.sum(axis=1).real / from_db(level_db)
                shares /= np.abs(shares).min(initial=np.inf) if limit is self.sidelobes else 1
                worst = np.argsort(shares)[:20]
                is_broken |= bool(shares.min(initial=1) < 0.999)
                self.samples[limit] += samples[worst]
            elif limit.relative_to == "beam" and limit is not self.sidelobes:
                found = dense.search(self.antenna, limit, weights)
                beam = (self.antenna.rows(references.on_beam(found.samples)) @ weights)[:, 0]
                turned_db = found.excess_db + db(np.abs(beam)) - db(np.maximum(beam.real, 1e-100))
                is_broken |= bool(turned_db.max(initial=0) > 0.01)
                self.samples[limit] += found.samples[turned_db > 0][:20]
        return is_broken

    def _level_of(self, item):
        if item["kind"] in ("gain", "focus", "robust_gain", *ODD_BEAMS):
            return dense.gain_level(item)
        for limit in (
            limit for limit in limits_of(item) if limit.is_floor and not limit.relative_to
        ):
            samples = dense.scatter(self.antenna, limit.region, 20)
            return float(from_db(limit.level_db(samples, self.antenna).max(initial=-300)))
        return 0.0

    def _phases(self, rows):
        """Return the unit vector, shape (m, c), along which the field lies at each row."""
        if self.restrictions.phase == "zero":
            return np.ones(rows.shape[:2])
        field = rows @ self.reference + 1e-100
        return field / np.linalg.norm(field, axis=1, keepdims=True)

    def _parts(self, rows):
        """Return the real and imaginary parts of rows (m, c, n), as an expression (2c, m)."""
        matrix = rows @ self.basis
        pairs = [(matrix[:, c].real, matrix[:, c].imag) for c in range(rows.shape[1])]
        return cp.vstack([part @ self._x for pair in pairs for part in pair])

    def _pinned(self, rows, values, scale):
        target = np.stack([values.real, values.imag], axis=2).reshape(len(rows), -1).T
        return self._parts(rows / self.level) == scale * (target / self.level)

    def _norm(self, order):
        parts = self._parts(np.eye(len(self.basis))[:, None] / self.level)
        if order == 2:
            return cp.norm(parts, "fro")
        return (cp.sum if order == 1 else cp.max)(cp.norm(parts, 2, axis=0))

    def _limit(self, limit, scale, level):
        samples, antenna = self.samples[limit], self.antenna
        rows = limit.rows(antenna, samples) / level[:, None, None]
        room = antenna.room(rows) * self.level * self._spread if antenna.allowance else 0
        if not limit.is_floor:
            return cp.SOC(scale + np.zeros(len(rows)) - room, self._parts(rows))
        along = np.einsum("mc,mcn->mn", self._phases(rows).conj(), rows)
        return (along @ self.basis).real @ self._x >= scale + room

    def _power_rows(self, name):
        goal = {"kind": "directivity", "half_space": name == "half_space"}
        if name not in self._powers:
            self._powers[name] = np.linalg.qr(mean_square(self.antenna, goal).matrix, mode="r")
        return self._powers[name][None]

    def _size(self, rows, *, is_upper):
        """Return the length at each row over the level, or for a lower bound its tangent."""
        if is_upper:
            return cp.norm(self._parts(rows / self.level), 2, axis=0)
        field = rows @ self.reference + 1e-100
        is_zero = self.restrictions.phase == "zero" and rows.shape[1] == 1
        phases = self._phases(rows) if is_zero else field / np.linalg.norm(field, axis=1)[:, None]
        return (
            np.einsum("mc,mcn->mn", phases.conj(), rows) @ self.basis / self.level
        ).real @ self._x

    def _reference(self, limit):
        """Return a relative limit's 0 dB over the level, on the safe side."""
        if limit.relative_to != "beam":
            return self._size(self._power_rows(limit.relative_to), is_upper=limit.is_floor)[0]
        rows = self.antenna.rows(references.on_beam(self.samples[limit]))
        room = self.antenna.room(rows) * self._spread if self.antenna.allowance else 0
        return self._size(rows, is_upper=limit.is_floor) + (room if limit.is_floor else -room)

    def _reflected_power(self, item, scale, ceiling):
        limit = from_db(item["max_db"] - _TIGHTER_DB)
        sizes = self._size(coupling.reflection_rows(self.antenna, item, _CASES), is_upper=True)
        if "per_incident" in item:
            return [sizes * self.level / limit <= ceiling]
        incident = self._size(np.eye(len(self.basis))[None], is_upper=False)[0]
        return [sizes / limit <= incident + (ceiling - scale) / len(self.basis) ** 0.5]

    def _worst_level(self, terms):
        """Return a peak over the level. For a ratio, pin the beam or the coverage to the level."""
        limit, antenna = self.sidelobes, self.antenna
        samples, peak = self.samples[limit], cp.Variable()
        level = self.level * from_db(limit.level_db(samples, antenna))
        if limit.is_floor:
            terms.append(self._limit(limit, 1, level))
            return self._reference(limit)
        if limit.relative_to:
            sizes = from_db(references.reference_db(antenna, limit, self.reference, samples, 0))
            level *= sizes / sizes[0]
            terms.append(self._reference(limit)[0] >= 1)
        terms.append(self._limit(limit, peak, level))
        return peak

    def _gain(self, item, scale, ceiling):
        rows, level = swept.pinned_rows(self.antenna, item, _RIPPLE_CASES), dense.gain_level(item)
        if not self.antenna.filters:
            return [self._pinned(rows, self._phases(rows) * level, scale)]
        ripple = from_db(self.antenna.filters.get("ripple_db", 0.1) - _TIGHTER_DB) - 1
        errors = self._parts(rows / level) - np.outer([1, 0], np.ones(len(rows)))
        return [cp.norm(errors, 2, axis=0) <= ripple]

    def _noise_floor(self, item, scale, ceiling):
        antenna, cases = self.antenna, swept.cases_of(self.antenna, item, _CASES)
        length = self._norm(2)
        if antenna.filters:
            units = np.tile(np.eye(len(antenna.live)), (len(cases), 1, 1))
            length = self._size(antenna.per_weight(units, cases.ratios), is_upper=True)
        least = dense.gain_level(item) / self.level * (item["kind"] == "robust_gain")
        beam = self._size(antenna.rows(cases), is_upper=False) * from_db(-_TIGHTER_DB)
        return [
            beam >= least * scale + cp.multiply(swept.noise_shares(antenna, item, cases), length)
        ]

    def _odd_beam(self, item, scale, ceiling):
        """Keep the lobes where the reference has them: with its values there, and no slope."""
        antenna = self.antenna
        offsets = odd.lobe_offsets(antenna, item, self.reference)
        rows = antenna.rows(odd.beside(antenna, offsets), "co")
        values = rows @ self.reference
        values *= dense.gain_level(item) / np.abs(values).max()
        null = antenna.rows(antenna.nominal(antenna.beam), "co")
        terms = [self._pinned(rows, values, scale), self._parts(null / self.level) == 0]
        for step in 1e-4 * np.eye(2)[: 1 if antenna.is_line else 2]:
            ahead, behind = (
                antenna.rows(odd.beside(antenna, offsets + s), "co") for s in (step, -step)
            )
            rise = ((ahead - behind)[:, 0] * values.conj() @ self.basis).real / self.level**2 / 2e-4
            terms.append(cp.abs(rise @ self._x) <= 0.01 * scale)
        return terms

    def _cap(self, item, scale, ceiling):
        size = self._norm(2 if item["kind"] == "weight_energy" else "inf")
        return [size * self.level / from_db(item["max_db"] - _TIGHTER_DB) <= ceiling]

    def _steps(self):
        return cp.norm(self._parts(step_rows(self.antenna)[:, None] / self.level), "fro")

    def _step_limit(self, item, scale, ceiling):
        return [self._steps() * self.level / from_db(item["max_db"] - _TIGHTER_DB) <= ceiling]

    def _amplitude_range(self, item, scale, ceiling):
        active = self.antenna.active
        along = (np.exp(-1j * np.angle(self.reference))[:, None] * self.basis)[active].real
        return [along / self.level @ self._x >= from_db(-item["max_db"]) * self._norm("inf")]

    def _applied(self):
        return (self.antenna.steering[:, None] * self.basis) @ self._x

    def _own_constraints(self, item, scale, ceiling):
        return item["function"](self._applied())

    @functools.cached_property
    def _factor(self):
        """A mean square's matrix and target, reduced by QR to keep the program small."""
        form = mean_square(self.antenna, self.goal)
        matrix = np.column_stack([form.matrix @ self.basis, -form.target]) / self.level
        return np.linalg.qr(np.vstack([matrix.real, matrix.imag]), mode="r")

    def _cost(self, terms):
        """Return the cost in units of the level. A ratio's numerator is pinned to the level."""
        kind, antenna = self.goal["kind"], self.antenna
        if kind in ("weight_energy", "max_weight"):
            return self._norm(2 if kind == "weight_energy" else "inf")
        if self.sidelobes:
            return self._worst_level(terms)
        if kind == "cvxpy_cost":
            return self.goal["function"](self._applied()) / self._own_unit()
        if kind in ("slope", "sensitivity"):
            row = odd.slope_row(antenna, odd.odd_beam_of(antenna.table))
            row = row * np.exp(-1j * np.angle(row @ self.reference))
            slope = (row @ self.basis).real / self.level @ self._x
            terms += [slope == 1] if kind == "sensitivity" else []
            return self._norm(2) if kind == "sensitivity" else -slope
        if kind == "output_power":
            rows = np.linalg.qr(output_rows(antenna, self.goal), mode="r") / self._output_unit
            return cp.norm(self._parts(rows[:, None] / self.level), "fro")
        if kind == "step_energy":
            return self._steps()
        if kind in ("directivity", "beam_over_noise"):
            rows = antenna.rows(antenna.nominal(antenna.beam))
            terms.append(self._pinned(rows, self._phases(rows) * self.level, 1))
        if kind == "beam_over_noise":
            return self._norm(2)
        return cp.norm(self._factor[:, :-1] @ self._x + self._factor[:, -1])

    @functools.cached_property
    def _output_unit(self):
        """The output of unit weights that let in the least, since signals may have any scale."""
        return np.linalg.svd(output_rows(self.antenna, self.goal), compute_uv=False)[-1]

    def _own_unit(self):
        return self.goal["function"](cp.Constant(self.reference * self.antenna.steering)).value

    def _cost_db(self, value):
        """Return the objective in dB, negated if it is one that is made greatest."""
        kind = self.goal["kind"] if self.goal else None
        if kind == "slope":
            return -db(value * self.level)
        if kind == "output_power":
            return db(value * self.level * self._output_unit)
        if kind == "cvxpy_cost":
            return db(value * self._own_unit()) / 2
        is_share = kind in (None, *MAXIMISED) or "relative_to" in self.goal
        return db(value if is_share else value * self.level)

    def _solve(self):
        self._x, self._spread = cp.Variable(self.basis.shape[1]), cp.Variable()
        is_ratio = self.goal is not None and self.goal["kind"] in set(MAXIMISED) - {"slope"}
        is_ratio |= "relative_to" in (self.goal or {})
        scale = cp.Variable(nonneg=True) if is_ratio else 1.0
        ceiling = cp.Variable() if self.goal is None else scale
        largest = _LARGEST / self.antenna.active.sum() ** 0.5
        if self.restrictions.energy_db is not None:
            largest = min(largest, from_db(self.restrictions.energy_db) / self.level)
        terms = [self._norm(2) <= largest * scale]
        terms += [ceiling >= 0.5] if self.goal is None else []
        if self.antenna.allowance:
            terms.append(self._norm(self.antenna.allowance_norm) <= self._spread)
        for limit in (limit for limit in self.limits if len(self.samples[limit])):
            level_db = limit.level_db(self.samples[limit], self.antenna)
            level = from_db(level_db + (_TIGHTER_DB if limit.is_floor else -_TIGHTER_DB))
            bound = scale if limit.is_floor else ceiling
            if limit.relative_to:
                bound, level = self._reference(limit) + bound - scale, level * self.level
            terms.append(self._limit(limit, bound, level))
        for item in (item for item in self.constraints if not limits_of(item)):
            terms += TERMS[item["kind"]](self, item, scale, ceiling)
        cost = ceiling if self.goal is None else self._cost(terms)
        problem = cp.Problem(cp.Minimize(cost), terms)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(solver="CLARABEL", tol_gap_rel=1e-6, max_threads=1)
        except cp.SolverError:
            return "failed", None, None
        if self._x.value is None or (is_ratio and scale.value < 1e-9):
            return problem.status, None, None
        weights = self.basis @ self._x.value / (scale.value if is_ratio else 1)
        return problem.status, float(self._cost_db(problem.value)), weights


TERMS = {
    "gain": Model._gain,
    "focus": Model._gain,
    **dict.fromkeys(swept.NOISE_FLOORS, Model._noise_floor),
    "reflected_power": Model._reflected_power,
    "difference_beam": Model._odd_beam,
    "delta_delta_beam": Model._odd_beam,
    "weight_energy": Model._cap,
    "max_weight": Model._cap,
    "step_limit": Model._step_limit,
    "amplitude_range": Model._amplitude_range,
    "cvxpy_constraints": Model._own_constraints,
}
