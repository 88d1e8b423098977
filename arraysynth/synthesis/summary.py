"""A design in a few rows, for a terminal and for Jupyter."""

import html
import re
from typing import TYPE_CHECKING

from arraysynth.core.text import printable

if TYPE_CHECKING:
    from arraysynth.synthesis.design import Design


def verdict(design: "Design") -> str:
    """Return the status with what it means for this design."""
    tolerance = design.problem.tolerance_db
    if design.status == "missed":
        return (
            f"missed: the mask is broken by {design.worst_violation_db:.2f} dB, and holds once "
            "every limit is eased by that much"
        )
    holds = f"the mask holds within {tolerance:g} dB" if design.margins else "there is no mask"
    best = ", and no weights do better" + " under the restriction" * bool(design.restrictions)
    endings = {"optimal": best, "feasible": ", with no proof of optimality"}
    return f"{design.status}: {holds}{endings.get(design.status, '')}"


def summary_rows(design: "Design") -> list[tuple[str, str]]:
    """Return (label, text) pairs: the verdict first, then the evidence."""
    problem = design.problem
    goal = problem.objective.kind if problem.objective else "weight_energy"
    bound = "" if design.bound_db is None else f"  (bound {design.bound_db:z.3f} dB)"
    rows = [("status", verdict(design)), (goal, f"{design.objective_db:z.3f} dB{bound}")]
    rows += [("restriction", text) for text in design.restrictions]
    for number, margin in enumerate(design.margins, 1):
        where = f" at {margin.where}" if margin.where else ""
        rows.append((f"{number} {margin.name}", f"margin {margin.margin_db:+z.3f} dB{where}"))
    if design.baseline is not None:
        rows.append(("baseline", baseline_verdict(design, design.baseline)))
    rows += [("note", text) for text in design.notes]
    tallies = [f"{len(design.weights):,} elements"]
    if "unknowns" in design.statistics:
        tallies.append(f"{design.statistics['unknowns']:,.0f} unknowns")
    if "seconds" in design.statistics:
        tallies.append(f"{design.statistics['seconds']:.2f} s")
    return [*rows, ("method", "; ".join([design.method, ", ".join(tallies)]))]


def baseline_verdict(design: "Design", baseline: "Design") -> str:
    """Return what optimisation gained over the fitted taper, or that the taper falls short."""
    taper = re.sub(
        r"\d+\.\d{7,}", lambda found: f"{float(found[0]):.5g}", repr(baseline.problem.taper)
    )
    if baseline.status == "missed":
        missed_db = baseline.worst_violation_db
        return f"{taper} cannot meet the mask: at best it misses by {missed_db:.2f} dB"
    goal = design.problem.objective
    gain_db = (baseline.objective_db - design.objective_db) * (-1 if goal and goal.maximizes else 1)
    return f"{taper} reaches {baseline.objective_db:z.3f} dB; optimisation gains {gain_db:z.3f} dB"


def aligned(rows: list[tuple[str, str]]) -> str:
    """Return rows as two columns of plain text."""
    rows = [(printable(label), text) for label, text in rows]
    width = min(max((len(label) for label, _ in rows), default=0), 36)
    return printable("\n".join(f"{label:<{width}}  {text}" for label, text in rows))


def text_table(design: "Design") -> str:
    """Return the title and the rows as plain text."""
    title = [printable(design.problem.title)] if design.problem.title else []
    return "\n".join([*title, aligned(summary_rows(design))])


def html_table(design: "Design") -> str:
    """Return the title and the rows as an HTML table."""
    cell = '<{0} style="text-align:left">{1}</{0}>'
    rows = "".join(
        f"<tr>{cell.format('th', html.escape(label))}{cell.format('td', html.escape(text))}</tr>"
        for label, text in summary_rows(design)
    )
    caption = f"<caption>{html.escape(design.problem.title)}</caption>" * bool(design.problem.title)
    # These classes keep MathJax from reading a $ in a title as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{rows}</table>'
