"""The `Design`: weights with the evidence for them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from arraysynth.core.arrays import Complexes, Floats, Ints, Numbers, read_only
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Polarization
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import direction
from arraysynth.geometry.layouts import Units
from arraysynth.result.band_text import band_rows_text
from arraysynth.result.coordinates import case_text, place_text
from arraysynth.result.driven import Driven, far_response, near_response, ratio_of, ratios_of
from arraysynth.result.margins import Margin, place_of
from arraysynth.result.measure.metrics import Measurements
from arraysynth.result.text import aligned, html_table
from arraysynth.spec.levels import Flat
from arraysynth.spec.problem import Problem, objective_of
from arraysynth.spec.quantities import FieldOver, RadiatedPower

Status = Literal["optimal", "feasible", "evaluated", "missed"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The result of `solve` or `check`. It is immutable.

    Attributes:
        problem: The problem that it answers.
        weights: Shape (n,), complex, as applied: the steering phase is in them. With
            `filters`, they are each filter's response at the array's design frequency.
        status: "optimal": the mask holds and the bound is within 0.01 dB, under `restrictions`.
            "feasible": it holds, with no such proof. "evaluated": a taper or given weights that
            meet any mask. "missed": the mask is broken by `worst_violation_db`.
        objective_db: The objective's value, or without one the weight energy.
        bound_db: No weights do better than this, under `restrictions`. It is a lower bound, or an
            upper one for an objective that is made greatest. None if none is known.
        margins: One for each constraint, from a check of its whole region.
        restrictions: What the bound assumes beyond the problem, such as zero phase.
        method: How the weights were found, in words.
        notes: Anything else that a reader should know.
        statistics: Tallies of the solve: unknowns, samples, rounds, iterations and seconds.
        codes: With `hardware`, the "phase" and "attenuator" register codes, each of shape (n,).
        baseline: With a taper and an objective, that taper fitted to the mask.
        taps: With `filters`, shape (n, taps). They are real unless the filters have a carrier.
    """

    problem: Problem
    weights: Complexes
    status: Status
    objective_db: float
    bound_db: float | None
    margins: tuple[Margin, ...]
    restrictions: tuple[str, ...] = ()
    method: str = ""
    notes: tuple[str, ...] = ()
    statistics: Mapping[str, float] = field(default_factory=dict)
    codes: Mapping[str, Ints] = field(default_factory=dict)
    baseline: "Design | None" = None
    taps: Numbers | None = None

    def __post_init__(self) -> None:
        self.__setstate__(dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        state["weights"] = read_only(np.asarray(state["weights"], dtype=complex))
        state["taps"] = None if state.get("taps") is None else read_only(state["taps"])
        state["statistics"] = FrozenTable(state["statistics"])
        state["codes"] = FrozenTable({key: read_only(row) for key, row in state["codes"].items()})
        vars(self).update(state)

    @property
    def worst_violation_db(self) -> float:
        """How far the worst constraint is broken, in dB. It is negative if all have room."""
        return max((0.0 - margin.margin_db for margin in self.margins), default=0.0)

    @cached_property
    def pattern(self) -> Pattern:
        """The far field at the design frequency: call it with θ and φ, or use `uv` or `azel`."""
        problem = self.problem
        steer = problem.steer or direction()
        return Pattern(problem.array, self.weights, problem.element, steer=steer)

    def pattern_at(
        self, frequency: float | None = None, *, frequency_ratio: float | None = None
    ) -> Pattern:
        """The far field at one `frequency` in Hz, or at a ratio to the design frequency.

        It is as for `response`, and serves every function of `analysis` and `plots`. Its array is
        in wavelengths at that frequency.
        """
        ratio = ratio_of(self.problem, frequency, frequency_ratio)
        require(ratio, "there is no frequency. Give frequency in Hz, or frequency_ratio.")
        return driven_by(self).pattern(ratio or 1.0)

    def response(
        self,
        theta: ArrayLike | None = None,
        phi: ArrayLike | None = None,
        *,
        frequency: ArrayLike | None = None,
        frequency_ratio: ArrayLike | None = None,
        polarization: Polarization = "co",
    ) -> Numbers:
        """The complex far field at θ and φ in degrees, by default in the steering direction.

        The angles broadcast with the `frequency` in Hz, or with its ratio to the design frequency.
        Phase is measured from the origin. Filters have their whole delay, as in
        `scipy.signal.freqz`: wₙ(f) = Σₖ hₙₖ exp(−j2πfk / sample_rate), with f measured from any
        carrier. `polarization` is as for a `Pattern`.
        """
        ratios = self._ratios(frequency, frequency_ratio)
        return far_response(driven_by(self), theta, phi, ratios, polarization)

    def near_field(
        self,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        *,
        units: Units | None = None,
        frequency: ArrayLike | None = None,
        frequency_ratio: ArrayLike | None = None,
    ) -> Complexes:
        """The complex field Σ wₙ gₙ exp(−j2πrₙ/λ) / rₙ at points, on the scale of `focus`.

        rₙ is the distance from element n in wavelengths at the design frequency. `units` are as for
        `volumes`. The coordinates broadcast with the frequencies, which are as for `response`.
        """
        ratios = self._ratios(frequency, frequency_ratio)
        return near_response(driven_by(self), x, y, z, ratios, units)

    def _ratios(self, frequency: ArrayLike | None, frequency_ratio: ArrayLike | None) -> Floats:
        ratios = ratios_of(self.problem, frequency, frequency_ratio)
        require(
            ratios is not None or self.taps is None,
            "the response of filters depends on the frequency. Give frequency, in Hz.",
        )
        return np.ones(()) if ratios is None else ratios

    @cached_property
    def metrics(self) -> Mapping[str, float]:
        """The figures that apply: sidelobes, widths, directivity, scan loss, EIRP and so on."""
        return FrozenTable(measurements_of(self).metrics())

    @cached_property
    def case_metrics(self) -> tuple[Mapping[str, float], ...]:
        """The figures at the band's ends and middle, and at the sector's likewise."""
        return tuple(map(FrozenTable, measurements_of(self).case_metrics()))

    def __repr__(self) -> str:
        return (
            f"<Design {self.status}: {len(self.weights):,} weights, objective "
            f"{self.objective_db:.3f} {objective_unit(self.problem)}, worst violation "
            f"{self.worst_violation_db:z.3f} dB>"
        )

    def __str__(self) -> str:
        return aligned(summary_rows(self), self.problem.title)

    def _repr_html_(self) -> str:
        return html_table(summary_rows(self), self.problem.title)


class FrozenTable(Mapping[str, Any]):
    """A dict that cannot be changed and, unlike `MappingProxyType`, can be pickled."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Any:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a solve. `design` holds the weights that it had reached, checked."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.design = design


# They hold meshes and closures, which must not travel with a pickled design.
_MEASUREMENTS: WeakKeyDictionary[Design, Measurements] = WeakKeyDictionary()


def measurements_of(design: Design) -> Measurements:
    """Return what measures a design. It is immutable, so each figure is found once."""
    if design not in _MEASUREMENTS:
        _MEASUREMENTS[design] = Measurements(driven_by(design), design.pattern)
    return _MEASUREMENTS[design]


def drives_of(design: Design) -> Numbers:
    """Return what drives the elements: the taps, if there are filters, and else the weights."""
    return design.weights if design.taps is None else design.taps


def driven_by(design: Design) -> Driven:
    """Return what gives a design's field at any frequency."""
    return Driven(design.problem, drives_of(design))


def objective_unit(problem: Problem) -> str:
    """Return "dBi" if the objective's value is a directivity, and otherwise "dB"."""
    objective = objective_of(problem)
    if isinstance(objective.raises, FieldOver):
        # Over any other level than 0 dB, the value is a margin.
        level = objective.raises.level
        return "dBi" if isinstance(level, Flat) and not level.level_db else "dB"
    return "dBi" if isinstance(objective.lowers, RadiatedPower) else "dB"


def verdict(design: Design) -> str:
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


def summary_rows(design: Design) -> list[tuple[str, str]]:
    """Return (label, text) pairs: the verdict first, then the evidence."""
    rows = [("status", verdict(design)), *objective_rows(design)]
    for index, margin in enumerate(design.margins):
        where = f" at {place_text(design.problem, margin.where, index)}" if margin.where else ""
        rows.append((f"{index + 1} {margin.name}", f"margin {margin.margin_db:+z.3f} dB{where}"))
    rows += _survey_rows(design)
    rows += band_rows_text(design.problem, measurements_of(design).band_metrics)
    return [*rows, *method_rows(design)]


def objective_rows(design: Design) -> list[tuple[str, str]]:
    """Return the objective's value with its bound, and what that bound assumes."""
    objective, unit = objective_of(design.problem), objective_unit(design.problem)
    text = f"{design.objective_db:z.3f} {unit}"
    if isinstance(objective.lowers, FieldOver) and objective.lowers.relative_to:
        text += " relative to the beam"
    elif isinstance(objective.raises, FieldOver) and unit == "dB":
        text += " above its level in dBi"
    text += "" if design.bound_db is None else f"  (bound {design.bound_db:z.3f} {unit})"
    return [(objective.kind, text), *(("restriction", each) for each in design.restrictions)]


def _survey_rows(design: Design) -> Iterator[tuple[str, str]]:
    """Yield the worst sidelobe and the scan loss over any band and scan sector."""
    problem, survey = design.problem, measurements_of(design).survey
    if survey is None:
        return
    if (found := survey.worst.sidelobe) is not None:
        scope = " in the mask's regions" * survey.is_masked
        where = place_text(problem, place_of(problem, found.where))
        text = f"{found.level_db:z.2f} dB relative to the beam{scope}, at {where}"
        anywhere = survey.worst.peak_sidelobe
        if anywhere is not None and anywhere.level_db > found.level_db + problem.tolerance_db:
            text += f"; {anywhere.level_db:z.2f} dB outside those regions"
        yield "worst sidelobe", text
    if (found := survey.worst.scan_loss) is not None:
        loss = f"{found.level_db:z.2f} dB" if survey.has_beam else "the beam vanishes"
        yield "scan loss", f"{loss}, {case_text(problem, place_of(problem, found.where))}"


def method_rows(design: Design) -> list[tuple[str, str]]:
    """Return any baseline and notes, and lastly the method."""
    rows = []
    if design.baseline is not None:
        rows.append(("baseline", baseline_verdict(design, design.baseline)))
    rows += [("note", text) for text in design.notes]
    tallies = [f"{len(design.weights):,} elements"]
    tallies += [] if design.taps is None else [f"{design.taps.shape[1]:,} taps each"]
    if "unknowns" in design.statistics:
        tallies.append(f"{design.statistics['unknowns']:,.0f} unknowns")
    if "seconds" in design.statistics:
        tallies.append(f"{design.statistics['seconds']:.2f} s")
    return [*rows, ("method", "; ".join([design.method, ", ".join(tallies)]))]


def baseline_verdict(design: Design, baseline: Design) -> str:
    """Return what optimisation gained over the fitted taper, or that the taper falls short."""
    taper = re.sub(
        r"\d+\.\d{7,}", lambda found: f"{float(found[0]):.5g}", repr(baseline.problem.taper)
    )
    if baseline.status == "missed":
        missed_db = baseline.worst_violation_db
        return f"{taper} cannot meet the mask: at best it misses by {missed_db:.2f} dB"
    gain_db = objective_of(design.problem).cost_db(baseline.objective_db - design.objective_db)
    reached = f"{baseline.objective_db:z.3f} {objective_unit(design.problem)}"
    return f"{taper} reaches {reached}; optimisation gains {gain_db:z.3f} dB"
