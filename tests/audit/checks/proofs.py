"""Bounds and claims of infeasibility against the oracle's own weights, and remedies tried out."""

import numpy as np

from audit import variants
from audit.checks.design import check_mask, is_convex
from audit.checks.layout import is_equal, is_searched
from audit.driver import drives_of
from audit.oracle import objectives, odd, sphere
from audit.oracle.limits import constraints_of, has_floor, is_relative, objective_of
from audit.oracle.model import Model, Restrictions

# Weights must beat a bound by this much to refute it.
_CLEAR_DB = 0.02


def _has_known_zero_phase(antenna):
    """The manual defines zero phase for a shared pattern, or for real and positive ones."""
    if antenna.filters:
        return antenna.copolar is None
    return antenna.is_factored or antenna.table["element"]["kind"] in ("cosine", "obliquity")


def _references(context, restrictions, weights):
    """Return weights whose pattern gives the phases: the package's, then others if it allows."""
    table, antenna = context.table, context.antenna
    kinds = [item["kind"] for item in constraints_of(table)] + [objective_of(table)["kind"]]
    places = sum(
        map(
            kinds.count,
            (
                "gain",
                "focus",
                "white_noise_gain",
                "robust_gain",
                "directivity",
                "beam_over_noise",
                "least_squares",
                "cvxpy_constraints",
                "coverage",
            ),
        )
    )
    has_choice = places > 1 or any(map(has_floor, table["constraints"]))
    has_choice |= "robust_gain" in kinds and antenna.is_swept
    has_choice |= not antenna.is_factored and bool(
        antenna.copolar or table.get("weights") == "real"
    )
    is_free = restrictions.phase == "any" and not restrictions.keeps_elements
    others = []
    if has_choice and is_free and odd.odd_beam_of(table) is None:
        turns = np.exp(1j * context.rng.normal(size=len(weights)) + 6.3j * context.rng.random())
        turns = turns.real if antenna.is_real else turns
        others.append(turns * antenna.active * (np.abs(weights).max() or 1))
    return ([weights] if weights.any() else [antenna.active + 0j]) + others


def _unless_excluded(context, name, texts, weights):
    """The model keeps a difference beam's lobes where they are, which may not be where stated."""
    distance, beam = Restrictions.read(texts).lobe_distance, odd.odd_beam_of(context.table)
    if distance is None or odd.has_lobes_at(context.antenna, beam, weights, distance):
        context.counts.append(f"{name}: refuted")
        return weights
    context.counts.append(f"{name}: true only under its restriction")
    context.report("lobes-elsewhere", f"{name} under {list(texts)}, but not with the lobes moved")
    return None


def _refutation(context, name, constraints, goal, texts, weights, claim_db):
    """Return unsteered weights that meet the mask under the restrictions and beat the claim."""
    antenna, restrictions = context.antenna, Restrictions.read(texts)
    is_unknown = restrictions.phase == "zero" and not _has_known_zero_phase(antenna)
    is_unknown |= odd.odd_beam_of(context.table) is not None and not (
        odd.lies_along_uv(antenna) and weights.any()
    )
    if restrictions.unknown or is_unknown or context.table.get("weights") == "phase_only":
        context.counts.append(f"{name}: outside the model")
        return None
    for reference in _references(context, restrictions, weights):
        attempt = Model(antenna, constraints, goal, restrictions, reference).refute(claim_db)
        if attempt.weights is not None:
            # The package's check decides where an odd beam's lobes are, and may know a worse place.
            table = context.table | {"constraints": constraints}
            if context.package.check(table, antenna.applied(attempt.weights)).status == "evaluated":
                return _unless_excluded(context, name, texts, attempt.weights)
    context.counts.append(f"{name}: {'upheld' if attempt.outcome == 'upheld' else 'undecided'}")
    return None


def check_bound(context, design):
    goal, bound_db = objective_of(context.table), design.bound_db
    # A bound on equal weights says nothing of free ones. The layout's own check tries it.
    if bound_db is None or bound_db < -120 or is_equal(context.table):
        return
    # The positions are those of the oracle's antenna by now. A bound on every choice of a count of
    # elements must hold for the design's own choice.
    texts = [text for text in design.restrictions if "these positions" not in text]
    if is_searched(context.table) and "placement" not in context.table:
        texts.append("this choice of active elements")
    constraints, weights = constraints_of(context.table), context.unsteered(drives_of(design))
    claim = (
        f"{design.status}, {goal['kind']} bound {bound_db:.3f} dB under {list(design.restrictions)}"
    )
    if goal["kind"] == "beamwidth":
        shelf = objectives.sidelobes_beyond(goal, bound_db - _CLEAR_DB)
        arguments = [*constraints, shelf], None, texts, weights, 0
        if _refutation(context, "bound", *arguments) is not None:
            context.report(
                "bound", f"{claim}; the oracle's sidelobes start at {shelf['start']:.3f}°"
            )
        return
    is_mean = goal["kind"] in ("region_power", "least_squares")
    if not objectives.is_defined(context.antenna, goal):
        context.counts.append("bound: outside the model")
        return
    sign = -1 if goal["kind"] in objectives.MAXIMISED else 1
    claim_db = sign * bound_db - _CLEAR_DB - 0.15 * is_mean
    better = _refutation(context, "bound", constraints, goal, texts, weights, claim_db)
    if better is not None:
        found = objectives.objective_range(context.antenna, better)
        if max(sign * found.low_db, sign * found.high_db) < sign * bound_db - _CLEAR_DB / 2:
            context.report("bound", f"{claim}; the oracle's weights reach {found}")
        else:
            context.counts[-1] = "bound: undecided"


def check_infeasible(context, conflict):
    constraints, goal = constraints_of(context.table), objective_of(context.table)
    if goal["kind"] == "beamwidth":
        constraints = [*constraints, objectives.shelf_of(goal, 179 if "measure" in goal else 89)]
    arguments = constraints, None, conflict.restrictions, context.unsteered(conflict.weights), 0
    found = _refutation(context, "infeasible", *arguments)
    if found is not None:
        context.report(
            "not-infeasible",
            f"easing {conflict.easing_db} dB under {list(conflict.restrictions)}, but the oracle's "
            f"weights meet the mask with an energy of {sphere.db(np.linalg.norm(found)):.1f} dB",
        )
    if not conflict.culprits:
        context.report("remedy", "a conflict names no constraint")


def _remedies(table, conflict):
    """Return each remedy's words and the table that follows it."""
    found, easing_db = {}, conflict.easing_db
    if easing_db is not None:
        raised, goal = variants.shifted(table, {"max_db"}, easing_db), objective_of(table)
        if goal["kind"] == "beamwidth":
            raised["objective"] = goal | {"sidelobe_db": goal["sidelobe_db"] + easing_db}
        if is_relative(table):
            raised = variants.shifted(raised, {"min_db"}, -easing_db)
        if goal["kind"] != "beamwidth" or raised["objective"]["sidelobe_db"] < 0:
            found[f"raising every ceiling by {easing_db} dB"] = raised
        if constraints_of(table) == table["constraints"] and not (
            is_relative(table) or "relative_to" in goal
        ):
            lowered = variants.shifted(table, {"min_db", "level_db"}, -easing_db)
            found[f"lowering every floor and gain by {easing_db} dB"] = lowered
    for item in conflict.culprits:
        # An implied gain or floor is eased by writing it out.
        posed = table | {"constraints": constraints_of(table)}
        posed = table if item.index < len(table["constraints"]) else posed
        if item.easing_db is not None and item.index < len(posed["constraints"]):
            change_db = item.easing_db if item.limit == "max_db" else -item.easing_db
            eased = variants.shifted(posed, {item.limit}, change_db, item.index)
            found[f"easing {item.limit} of {item.label} by {item.easing_db} dB"] = eased
        if item.removable:
            rest = [other for n, other in enumerate(table["constraints"]) if n != item.index]
            found[f"removing {item.label}"] = table | {"constraints": rest}
        if item.start is not None:
            found[f"starting {item.label} at {item.start}°"] = variants.started_at(
                table, item.index, item.start
            )
    return found


def check_remedies(context, conflict):
    # A taper is only a start, and the other two come after the solve that found the conflict.
    slow = ("taper", "hardware", "thinning")
    table = {key: value for key, value in context.table.items() if key not in slow}
    remedies = _remedies(table, conflict)
    # Each back end may settle a difference beam's lobes elsewhere, and vouches only for itself.
    backend = context.backend if odd.odd_beam_of(table) else "native"
    for words, changed in remedies.items():
        answer = context.package.solve(changed, backend=backend)
        context.counts.append("remedy tried")
        if answer.design is None:
            context.report("remedy", f"{words} gives {answer.status}: {answer.message[:300]}")
        elif answer.status == "missed" and is_convex(context):
            context.report(
                "remedy", f"{words} gives missed, by {answer.design.worst_violation_db:.3f} dB"
            )
    if conflict.easing_db is not None and context.seed % 2:
        # The remedy is rounded up by 0.02 to 0.03 dB, so this lands on the edge of feasibility.
        edge = variants.shifted(table, {"max_db"}, conflict.easing_db - 0.025)
        answer = context.package.solve(edge)
        context.counts.append(f"edge of feasibility: {answer.status}")
        if answer.design is not None:
            check_mask(
                context, answer.design, edge, f"eased by {conflict.easing_db - 0.025:.3f} dB, "
            )
