"""The content of `report.html`: the verdict, the evidence, the figures and the problem."""

import re
from collections.abc import Iterator, Mapping

from arraysynth.analysis.metrics import METRIC_LABELS, metrics
from arraysynth.core.errors import InputError
from arraysynth.fields.pattern import Pattern
from arraysynth.io.problem import problem_text
from arraysynth.plots.data import plot_data
from arraysynth.report.gallery import pictures_of
from arraysynth.report.markup import bullets, document, element, figures, table
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design, summary_rows, verdict
from arraysynth.result.margins import Place
from arraysynth.spec.problem import label_of

_ASIDE = 'class="aside"'
_NONE = "–"


def pictures_and_page(result: Design | Conflict) -> dict[str, bytes | str]:
    """Return `report.html` and the pictures in it, by file name.

    A conflict's pictures stay inside the page, since its folder may hold an earlier design's.
    """
    pictures = pictures_of(result)
    evidence = _design(result) if isinstance(result, Design) else _conflict(result)
    title = result.problem.title.strip() or "Array design"
    page = document(title, [*evidence, figures(pictures), *_problem(result)])
    files = {each.file: each.png for each in pictures if isinstance(result, Design)}
    return {**files, "report.html": page}


def _banner(text: str, is_good: bool) -> str:
    status, _, meaning = text.partition(": ")
    meaning = f"{meaning[:1].upper()}{meaning[1:]}."
    inner = f"{element('strong', status.capitalize() + '.')} {element('span', meaning)}"
    return f'<p class="verdict {"good" if is_good else "bad"}">{inner}</p>'


def _design(design: Design) -> Iterator[str]:
    yield _banner(verdict(design), design.status != "missed")
    # The margins, whose rows are numbered, get a table of their own.
    rows = [(label, text) for label, text in summary_rows(design)[1:] if not label[0].isdigit()]
    rows[0] = (rows[0][0], _minus(rows[0][1]))
    yield table((), [(label.replace("_", " ").capitalize(), text) for label, text in rows])
    if design.margins:
        yield element("h2", "Margins")
        yield from _margins(design)
    if design.metrics:
        yield element("h2", "Metrics")
        yield from _metrics(design)
    yield element("h2", "Figures")


def _margins(design: Design) -> Iterator[str]:
    tolerance = design.problem.tolerance_db
    broken = [i for i, margin in enumerate(design.margins) if -margin.margin_db > tolerance]
    rows = [
        (
            f"{index + 1}. {margin.name}",
            _minus(f"{margin.margin_db:+z.3f}"),
            "broken" if index in broken else "holds",
            _place(margin.where),
        )
        for index, margin in enumerate(design.margins)
    ]
    head = ("Constraint", "Margin (dB)", "Result", "Least room at")
    yield table(head, rows, numbers=[1], bad=broken)
    note = f"Each margin is the least over the whole region. Down to −{tolerance:g} dB, it holds."
    yield element("p", note, _ASIDE)


def _metrics(design: Design) -> Iterator[str]:
    columns: dict[str, Mapping[str, float]] = {"This design": design.metrics}
    rows = []
    if design.baseline is not None:
        pair = design, design.baseline
        columns["Fitted taper"] = design.baseline.metrics
        note = f"The baseline is {design.baseline.problem.taper!r}, fitted to the same mask."
        rows.append(["Objective (dB)", *(_number(each.objective_db, "dB") for each in pair)])
        violations = (_number(each.worst_violation_db, "dB") for each in pair)
        rows.append(["Worst violation (dB)", *violations])
    else:
        columns["Uniform weights"] = _uniform_metrics(design)
        note = "Uniform weights are steered alike, ignore the mask and have a peak of 0 dB."
    for key, (label, unit) in METRIC_LABELS.items():
        if key in design.metrics:
            values = (_number(column.get(key), unit) for column in columns.values())
            rows.append([f"{label} ({unit})" if unit else label, *values])
    yield table(["Metric", *columns], rows, numbers=[1, 2], narrow=True)
    yield element("p", note, _ASIDE)


def _uniform_metrics(design: Design) -> dict[str, float]:
    mask, problem = plot_data(design).mask, design.problem
    weights = mask.model.steering * mask.model.active
    found = metrics(Pattern(problem.array, weights, problem.element, steer=problem.steer))
    return found | {"peak_db": 0.0} if "peak_db" in found else found


def _conflict(conflict: Conflict) -> Iterator[str]:
    yield _banner("infeasible: no weights meet the mask", is_good=False)
    yield bullets(f"The proof holds under {each}." for each in conflict.restrictions)
    yield element("h2", "What conflicts")
    rows = [
        (label_of(conflict.problem, each.index), each.limit, _place(each.where))
        for each in conflict.culprits
    ]
    yield table(("Constraint", "Limit", "Binds hardest at"), rows)
    yield element("h2", "What mends it")
    if conflict.remedies:
        yield element("p", "Any one of these is enough:")
        yield bullets(f"{each[0].upper()}{each[1:]}." for each in conflict.remedies)
    else:
        yield element("p", "No easing mends it. Move or remove one of those constraints.")
    yield element("h2", "The nearest weights")
    if plot_data(conflict).weights.any():
        yield element("p", "These meet the floors and gains, and least exceed the ceilings.")
    else:
        yield element("p", "No weights come near, so the mask is drawn alone.")


def _problem(result: Design | Conflict) -> Iterator[str]:
    yield element("h2", "Problem")
    yield element("p", _how_to_repeat(result))
    yield element("pre", problem_text(result.problem, strict=False))


def _how_to_repeat(result: Design | Conflict) -> str:
    try:
        problem_text(result.problem)
    except InputError:
        return "This problem holds Python values, shown by name, so only Python can repeat it."
    command = "arraysynth solve problem.toml --out results"
    if isinstance(result, Design) and result.method == "given weights":
        command = "arraysynth check problem.toml weights.csv"
    return (
        f"To repeat this, save the text as problem.toml beside any files it names. Run: {command}"
    )


def _number(value: float | None, unit: str) -> str:
    if value is None:
        return _NONE
    return _minus(f"{value:z.2f}" if unit in ("dB", "dBi", "°") else f"{value:z.4g}")


def _place(where: Place | None) -> str:
    # A narrow screen may wrap between coordinates, but not between a name and its value.
    return _NONE if where is None else re.sub(r"\b([θφuv]) ", "\\1\u00a0", _minus(str(where)))


def _minus(text: str) -> str:
    return text.replace("-", "−")
