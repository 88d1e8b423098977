"""The content of `report.json`."""

import dataclasses
import json
from typing import Any

from arraysynth.io.problem import plain_table
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design
from arraysynth.spec.problem import problem_table

FORMAT_VERSION = 1


def report_json(result: Design | Conflict) -> str:
    """Return the report as strict JSON. A figure that does not exist is null."""
    table = _design(result) if isinstance(result, Design) else _conflict(result)
    problem = plain_table(problem_table(result.problem))
    whole = {
        "format_version": FORMAT_VERSION,
        "title": result.problem.title,
        **table,
        "problem": problem,
    }
    return json.dumps(whole, allow_nan=False, indent=2) + "\n"


def _design(design: Design) -> dict[str, Any]:
    baseline = design.baseline
    return {
        "status": design.status,
        "objective_db": design.objective_db,
        "bound_db": design.bound_db,
        "worst_violation_db": design.worst_violation_db,
        "restrictions": design.restrictions,
        "method": design.method,
        "notes": design.notes,
        "constraints": [dataclasses.asdict(margin) for margin in design.margins],
        "metrics": dict(design.metrics),
        "statistics": dict(design.statistics),
        "baseline": baseline
        and {"taper": plain_table(problem_table(baseline.problem))["taper"], **_design(baseline)},
    }


def _conflict(conflict: Conflict) -> dict[str, Any]:
    return {
        "status": "infeasible",
        "objective_db": None,
        "bound_db": None,
        "worst_violation_db": None,
        "restrictions": conflict.restrictions,
        "conflict": {
            "constraints": [dataclasses.asdict(culprit) for culprit in conflict.culprits],
            "easing_db": conflict.easing_db,
            "remedies": conflict.remedies,
        },
    }
