"""The report's tables, as text, with places in the coordinates that the problem used."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from arraysynth.analysis.labels import METRIC_LABELS, PLACE_SUFFIXES, metric_label
from arraysynth.analysis.metrics import metrics
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import from_angles, to_angles
from arraysynth.plots.style import minus
from arraysynth.result.band_text import delay_unit, range_text, width_text
from arraysynth.result.conflict import Conflict
from arraysynth.result.coordinates import (
    case_text,
    frequency_text,
    place_text,
    position_units,
    steering_coordinates,
)
from arraysynth.result.design import Design, measurements_of, objective_unit
from arraysynth.result.margins import Place, place_of
from arraysynth.spec.problem import Problem, label_of, objective_of

_NONE = "–"
_MOST_HEADLINES = 8
# Of each group, the first that the design has goes at the top of the page.
_HEADLINES: tuple[dict[str, str], ...] = (
    {
        "worst_sidelobe_db": "Worst sidelobe",
        "peak_sidelobe_db": "Peak sidelobe",
        "worst_peak_sidelobe_db": "Worst sidelobe",
    },
    {"scan_loss_db": "Scan loss"},
    {"eirp_dbw": "Peak EIRP"},
    {"coverage_eirp_dbw": "EIRP, edge of coverage", "least_eirp_dbw": "Least beam EIRP"},
    {
        "directivity_db": "Peak directivity",
        "half_space_directivity_db": "Peak directivity, half space",
    },
    {"active_vswr": "Worst active VSWR", "active_reflection_db": "Worst active reflection"},
    {
        "least_white_noise_gain_db": "Least white-noise gain",
        "white_noise_gain_db": "White-noise gain",
    },
    {"yield": "Yield"},
    {"angle_sensitivity": "Angle sensitivity"},
)
_CASE_COLUMNS = {
    "scan_loss_db": "Scan loss (dB)",
    "sidelobe_db": "Worst sidelobe in the mask (dB)",
    "peak_sidelobe_db": "Worst sidelobe anywhere (dB)",
    "directivity_db": "Directivity (dBi)",
    "eirp_dbw": "EIRP (dBW)",
}
_BAND_COLUMNS = {
    "beam_db": "Level on the beam",
    "focus_db": "Level at the focus",
    "peak_sidelobe_db": "Peak sidelobe",
    "half_power_width_az_deg": "Half-power width, az",
    "half_power_width_el_deg": "Half-power width, el",
    "directivity_db": "Directivity",
    "white_noise_gain_db": "White-noise gain",
    "spot_width_az_wavelengths": "Spot width, az",
    "spot_width_el_wavelengths": "Spot width, el",
    "axial_peak_range_wavelengths": "Range of the axial peak",
    "group_delay_s": "Group delay",
}
# What the keys that give each metric's place begin with.
_PLACED = {
    "peak_db": "peak",
    "peak_sidelobe_db": "sidelobe",
    "grating_lobes": "grating_lobe",
    "scan_loss_db": "scan_loss",
    "worst_sidelobe_db": "worst_sidelobe",
    "worst_peak_sidelobe_db": "worst_peak_sidelobe",
    "least_white_noise_gain_db": "least_white_noise_gain",
}


@dataclass(frozen=True)
class Table:
    """Rows of text. `numbers` lists the columns of figures, and `marked` the rows to stress."""

    head: list[str]
    rows: list[list[str]]
    numbers: list[int] = field(default_factory=list)
    marked: list[int] = field(default_factory=list)


class Headline(NamedTuple):
    """A figure at the top of the page."""

    name: str
    value: str
    unit: str


def headlines(design: Design) -> list[Headline]:
    """Return the handful of figures that open the page."""
    problem, values = design.problem, design.metrics
    goal = objective_of(problem).kind.replace("_", " ")
    found = [(f"Objective: {goal}", _number(design.objective_db), objective_unit(problem))]
    if design.margins:
        found.append(("Least margin", minus(f"{-design.worst_violation_db:+z.2f}"), "dB"))
    survey, is_half = measurements_of(design).survey, measurements_of(design).is_half_space
    for group in _HEADLINES:
        keys = [key for key in group if key in values]
        if keys:
            key = keys[-1] if is_half and "directivity" in keys[0] else keys[0]
            is_masked = key == "worst_sidelobe_db" and survey is not None and survey.is_masked
            unit = METRIC_LABELS[key][1]
            value, anywhere_db = _number(values[key], unit), values.get("worst_peak_sidelobe_db")
            if is_masked and anywhere_db is not None and anywhere_db > values[key] + 0.01:
                unit += f" ({_number(anywhere_db)} outside)"
            found.append((group[key] + " in the mask" * is_masked, value, unit))
    widths = {way: values.get(f"half_power_width_{way}_deg") for way in ("az", "el")}
    if ways := [way for way, width in widths.items() if width is not None]:
        value = " × ".join(f"{widths[way]:#.3g}".rstrip(".") + "°" for way in ways)
        found.append((f"Half-power width, {' × '.join(ways)}", value, ""))
    return [Headline(*item) for item in (*found, *_band_headlines(design))][:_MOST_HEADLINES]


def _band_headlines(design: Design) -> Iterator[tuple[str, str, str]]:
    """Yield the ranges of filters' figures across their band, and the figures of a focus."""
    values, (units, wavelength) = design.metrics, position_units(design.problem)
    if design.problem.filters:
        if levels := range_text(values, "directivity_db", "z.1f"):
            half = ", half space" * measurements_of(design).is_half_space
            yield f"Directivity{half}", minus(levels), "dBi"
        if widths := width_text(values, "half_power_width_{}_deg", ".1f"):
            yield "Half-power width", widths, "degrees"
    if widths := width_text(values, "spot_width_{}_wavelengths", ".3g", wavelength):
        yield "Spot width", widths, units
    for key, name in (
        ("focal_depth_wavelengths", "Depth of focus"),
        ("axial_peak_range_wavelengths", "Range of the axial peak"),
    ):
        if key in values:
            yield name, f"{values[key] * wavelength:.3g}", units
    if "group_delay_s" in values:
        unit, scale = delay_unit(design.problem)
        ripple = f"{unit} (ripple {values['group_delay_ripple_s'] * scale:.2f})"
        yield "Group delay", minus(f"{values['group_delay_s'] * scale:z.2f}"), ripple


def margin_table(design: Design) -> Table:
    """Return each constraint's least room, and where that is."""
    problem, margins = design.problem, list(enumerate(design.margins))
    broken = [index for index, margin in margins if -margin.margin_db > problem.tolerance_db]
    rows = [
        [
            f"{index + 1}. {margin.name}",
            minus(f"{margin.margin_db:+z.3f}"),
            "broken" if index in broken else "holds",
            _place(problem, margin.where, index),
        ]
        for index, margin in margins
    ]
    return Table(["Constraint", "Margin (dB)", "Result", "Least room at"], rows, [1], broken)


def culprit_table(conflict: Conflict) -> Table:
    """Return the constraints that conflict, and where each binds hardest."""
    problem = conflict.problem
    rows = [
        [label_of(problem, each.index), each.limit, _place(problem, each.where, each.index)]
        for each in conflict.culprits
    ]
    return Table(["Constraint", "Limit", "Binds hardest at"], rows)


def case_table(design: Design) -> Table | None:
    """Return the figures at the band's ends and middle and the sector's, and lastly the worst."""
    problem, survey = design.problem, measurements_of(design).survey
    if survey is None:
        return _band_table(design) if design.case_metrics else None
    cases, aims = design.case_metrics, steering_coordinates(problem)
    keys = [key for key in _CASE_COLUMNS if any(key in case for case in cases)]
    keys = [key for key in keys if key != "sidelobe_db" or survey.is_masked]
    has_hertz = problem.array.frequency is not None
    head = ["Steered to"] * bool(problem.scan)
    head += ["Frequency" if has_hertz else "Frequency ratio"] * bool(problem.band)
    rows = []
    for number, case in enumerate(cases):
        names = []
        if problem.scan:
            beam = from_angles(case["steer_theta_deg"], case.get("steer_phi_deg", 0.0))
            is_repeat = problem.band is not None and number % 3 > 0
            names.append("" if is_repeat else aims.text(beam, digits=1, short=True))
        if problem.band:
            ratio = case["frequency_ratio"]
            names.append(frequency_text(problem, ratio) if has_hertz else f"{ratio:.3f}")
        rows.append([*names, *(_number(case.get(key)) for key in keys)])
    prefixes = {"scan_loss_db": "", "directivity_db": "least_", "eirp_dbw": "least_"}
    worst = [_number(design.metrics.get(prefixes.get(key, "worst_") + key)) for key in keys]
    rows.append(["Worst of all cases", *[""] * (len(head) - 1), *worst])
    numbers = list(range(len(head), len(head) + len(keys)))
    return Table(head + [_CASE_COLUMNS[key] for key in keys], rows, numbers, [len(cases)])


def _band_table(design: Design) -> Table:
    """Return the figures of filters or of a focus by frequency, and for filters their extremes."""
    problem, cases, values = design.problem, design.case_metrics, dict(design.metrics)
    units, wavelength = position_units(problem)
    seconds, per_second = delay_unit(problem)
    keys = [key for key in _BAND_COLUMNS if any(key in case for case in cases)]
    scales = {"wavelengths": (units, wavelength), "s": (seconds, per_second)}
    own = {key: METRIC_LABELS.get(key, ("", "dB"))[1] for key in keys}
    scaled = {key: scales.get(unit, (unit, 1.0)) for key, unit in own.items()}

    def cells(row: Mapping[str, float], prefix: str = "") -> Iterator[str]:
        for key in keys:
            (unit, scale), value = scaled[key], row.get(prefix + key)
            yield _number(None if value is None else value * scale, unit)

    rows = [[frequency_text(problem, case["frequency_ratio"]), *cells(case)] for case in cases]
    if problem.filters:
        if "worst_peak_sidelobe_db" in values:
            values["greatest_peak_sidelobe_db"] = values["worst_peak_sidelobe_db"]
        for end, sign in (("least", -1), ("greatest", 1)):
            if "group_delay_s" in values:
                delay = values["group_delay_s"] + sign * values["group_delay_ripple_s"] / 2
                values[f"{end}_group_delay_s"] = delay
            rows.append([end.capitalize(), *cells(values, f"{end}_")])
    head = ["Frequency", *(f"{_BAND_COLUMNS[key]} ({scaled[key][0]})" for key in keys)]
    return Table(head, rows, list(range(1, len(head))), list(range(len(cases), len(rows))))


def metric_table(design: Design) -> Table:
    """Return each figure of the design beside its baseline's, or that of uniform weights."""
    head, columns, rows = ["This design"], [design.metrics], []
    if design.baseline is not None:
        head.append("Fitted taper")
        columns.append(design.baseline.metrics)
        pair, unit = (design, design.baseline), objective_unit(design.problem)
        rows += [
            [f"Objective ({unit})", *(_number(each.objective_db) for each in pair), ""],
            ["Worst violation (dB)", *(_number(each.worst_violation_db) for each in pair), ""],
        ]
    elif measurements_of(design).has_one_beam:
        head.append("Uniform weights")
        columns.append(_uniform(design))
    folded = {f"{name}_{suffix}" for name in _PLACED.values() for suffix in PLACE_SUFFIXES}
    for key, (_, unit) in METRIC_LABELS.items():
        if key in design.metrics and key not in folded:
            values = [_number(column.get(key), unit) for column in columns]
            rows.append([metric_label(key), *values, _metric_place(design, key)])
    return Table(["Metric", *head, "Where"], rows, list(range(1, len(head) + 1)))


def _metric_place(design: Design, key: str) -> str:
    problem, measured = design.problem, measurements_of(design)
    if key.startswith("coverage_") and measured.coverage is not None:
        return _place(problem, place_of(problem, measured.coverage.where))
    is_least = key in ("least_directivity_db", "least_eirp_dbw")
    if is_least and measured.survey and measured.survey.worst.directivity:
        where = place_of(problem, measured.survey.worst.directivity.where)
        return _unbroken(case_text(problem, where, short=True))
    if key not in _PLACED:
        return ""
    own = {suffix: design.metrics.get(f"{_PLACED[key]}_{suffix}") for suffix in PLACE_SUFFIXES}
    aim = own["steer_theta_deg"]
    steer = None if aim is None else (aim, own["steer_phi_deg"] or 0.0)
    point = from_angles(own["theta_deg"] or 0.0, own["phi_deg"] or 0.0)
    u, v, theta, phi = map(float, (*point[:2], *to_angles(point)))
    place = Place(u, v, theta, phi, own["frequency_ratio"], steer)
    if own["theta_deg"] is None:
        return _unbroken(case_text(problem, place, short=True))
    return _place(problem, place)


def _uniform(design: Design) -> Mapping[str, float]:
    model, problem = measurements_of(design).mask.model, design.problem
    weights = model.steering * model.active
    pattern = Pattern(problem.array, weights, problem.element, steer=problem.steer)
    found = metrics(pattern)
    return found | {"peak_db": 0.0} if "peak_db" in found else found


def _number(value: float | None, unit: str = "dB") -> str:
    if value is None:
        return _NONE
    return minus(f"{value:z.2f}" if unit in ("dB", "dBi", "dBW", "°") else f"{value:z.4g}")


def _place(problem: Problem, where: Place | None, index: int | None = None) -> str:
    return _NONE if where is None else _unbroken(place_text(problem, where, index, short=True))


def _unbroken(text: str) -> str:
    # A narrow screen may wrap between coordinates, but not between a name and its value.
    return re.sub(r"\b([θφuv]|az|el) ", "\\1\u00a0", text)
