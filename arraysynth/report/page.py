"""The values that fill `page.html`: the verdict, the evidence, the figures and the problem."""

import base64
import re
from functools import cache, partial
from typing import Any

from arraysynth.core.errors import InputError
from arraysynth.core.forks import in_background
from arraysynth.io.problem import problem_text
from arraysynth.plots.data import plot_data
from arraysynth.plots.style import minus
from arraysynth.report import tables
from arraysynth.report.gallery import PIXELS, pictures_of
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design, measurements_of, method_rows, objective_rows, verdict
from arraysynth.result.measure.aim import is_focused

# Control characters and lone surrogates, which HTML and UTF-8 cannot hold.
_NOT_TEXT = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def pictures_and_page(result: Design | Conflict) -> dict[str, bytes | str]:
    """Return `report.html` and the pictures in it, by file name.

    A conflict's pictures stay inside the page, since its folder may hold an earlier design's.
    """
    # The tables and the pictures both need any survey, so it is found before they part.
    survey = measurements_of(result).survey if isinstance(result, Design) else None
    with in_background(partial(pictures_of, result), is_portable=survey is None) as drawn:
        evidence = _design(result) if isinstance(result, Design) else _conflict(result)
        template, pictures = _template(), drawn()
    page = template.render(
        evidence,
        result=result,
        pictures=pictures,
        pixels=PIXELS,
        how_to_repeat=_how_to_repeat(result),
        problem_text=problem_text(result.problem, strict=False),
    )
    files = {each.file: each.png for each in pictures if isinstance(result, Design)}
    return {**files, "report.html": _NOT_TEXT.sub(" ", page)}


@cache
def _template() -> Any:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("arraysynth", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["sentence"] = lambda text: f"{text[:1].upper()}{text[1:]}."
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return templates.get_template("page.html")


def _design(design: Design) -> dict[str, Any]:
    # The restrictions and the notes stand near the verdict.
    goal, value = objective_rows(design)[0]
    rows = [(goal, minus(value)), *method_rows(design)]
    measured = measurements_of(design)
    return {
        "verdict": verdict(design),
        "headlines": tables.headlines(design),
        "notes": design.notes,
        "summary": tables.Table(
            [],
            [[name.replace("_", " ").capitalize(), text] for name, text in rows if name != "note"],
        ),
        "margins": tables.margin_table(design),
        "cases": tables.case_table(design),
        "metrics": tables.metric_table(design) if design.metrics else None,
        "is_masked": measured.survey is not None and measured.survey.is_masked,
        "has_one_beam": measured.has_one_beam,
        "is_focused": is_focused(design.problem),
        "is_half_space": measured.is_half_space,
    }


def _conflict(conflict: Conflict) -> dict[str, Any]:
    data = plot_data(conflict)
    return {
        "verdict": "infeasible: no weights meet the mask",
        "culprits": tables.culprit_table(conflict),
        "has_weights": data.weights.any(),
        "is_relative": data.mask.is_relative,
    }


def _how_to_repeat(result: Design | Conflict) -> str:
    try:
        problem_text(result.problem)
    except InputError:
        return "This problem holds Python values, shown by name, so only Python can repeat it."
    command = "arraysynth solve problem.toml --out results"
    if isinstance(result, Design) and result.method == "given weights":
        command = (
            f"arraysynth check problem.toml {'weights' if result.taps is None else 'taps'}.csv"
        )
    return (
        f"To repeat this, save the text as problem.toml beside any files it names. Run: {command}"
    )
