"""The metrics of a design: those of its pattern, and those that need its problem too."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from arraysynth.analysis.directivity import directivity_toward
from arraysynth.analysis.eirp import radiated_power_dbw
from arraysynth.analysis.labels import METRIC_LABELS
from arraysynth.analysis.metrics import angle_metrics, metrics_beside
from arraysynth.core.arrays import Complexes, Floats
from arraysynth.core.errors import InputError
from arraysynth.fields.pattern import Pattern
from arraysynth.geometry.directions import from_angles
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.port_match import coupling_metrics
from arraysynth.mask.trials import tolerance_metrics
from arraysynth.result.driven import Driven
from arraysynth.result.measure.aim import (
    beam_aim,
    counts_noise,
    focus_aim,
    is_focused,
    points_of,
    requests_of,
)
from arraysynth.result.measure.band_metrics import (
    band_rows,
    figures_at,
    filter_metrics,
    least_noise_gain,
)
from arraysynth.result.measure.beam import beam_kind
from arraysynth.result.measure.passband import Passband
from arraysynth.result.measure.radiation import counts_power, least_over_coverage, power_reference
from arraysynth.result.measure.sidelobes import Finding, MainBeam
from arraysynth.result.measure.survey import (
    VANISHED_DB,
    Figures,
    Survey,
    least_noise_gain_of,
    survey_of,
)

_Items = Iterator[tuple[str, float]]
_OF_A_BEAM = "expected_floor_db", "realised_gain_db", "least_realised_gain_db"


class Measurements:
    """Measures one design under its problem. Each part is found when it is first asked for."""

    def __init__(self, driven: Driven, pattern: Pattern) -> None:
        self._driven, self._problem, self._pattern = driven, driven.problem, pattern

    @property
    def has_one_beam(self) -> bool:
        """Whether the far field at the design frequency is what the design is for."""
        return not (self._problem.filters or is_focused(self._problem))

    @cached_property
    def mask(self) -> Mask:
        """The problem's mask, without a robust design's allowance, which no metric has."""
        problem = self._problem
        return Mask(problem.replace(tolerances=None) if problem.tolerances else problem)

    @cached_property
    def requested(self) -> Floats:
        """The directions in which the mask holds the pattern up, so that they are no sidelobes."""
        with suppress(InputError):
            return points_of(requests_of(self.mask))
        return np.zeros((0, 3))

    @cached_property
    def survey(self) -> Survey | None:
        """The figures over the band and the scan sector, if there is either."""
        problem = self._problem
        if not (self.has_one_beam and (problem.band or problem.scan) and self._weights.any()):
            return None
        return survey_of(self._beam)

    @cached_property
    def passbands(self) -> list[Passband]:
        """The response toward the beam of filters, if they have one, and then at any focus."""
        problem = self._problem
        has_beam = problem.filters and not is_focused(problem)
        aims = beam_aim(self.mask) if has_beam else None, focus_aim(problem)
        is_driven = self._driven.drives.any()
        return [Passband(self.mask, self._driven, aim) for aim in aims if aim and is_driven]

    @cached_property
    def band_metrics(self) -> dict[str, float]:
        """The figures of filters, of a focus and of noise."""
        found: dict[str, float] = {}
        for band in reversed(self.passbands):
            found |= filter_metrics(band) if self._problem.filters else figures_at(band, 1.0)
        if counts_noise(self._problem) and self._driven.drives.any():
            with suppress(InputError):
                found = dict(self._noise()) | found
        return found

    @cached_property
    def coverage(self) -> Finding | None:
        """The least directivity over the area that the beam serves, if power is of interest."""
        with suppress(InputError):
            if self.has_one_beam and counts_power(self.mask) and self._weights.any():
                return least_over_coverage(self.mask, self._weights)
        return None

    @cached_property
    def power_dbw(self) -> float | None:
        """The power that is radiated, if there is a transmitter."""
        source = self._problem.transmitter
        if source is None or not self._weights.any():
            return None
        drive = source.total_power, source.element_power, source.loss_db
        return radiated_power_dbw(self._pattern, *drive)

    @property
    def is_half_space(self) -> bool:
        """Whether directivity and EIRP count only the power in front of the array."""
        return power_reference(self.mask) == "half_space"

    def metrics(self) -> dict[str, float]:
        """Return every metric that applies, in the order of `METRIC_LABELS`."""
        problem = self._problem
        found = self.band_metrics | tolerance_metrics(problem, self._pattern.weights)
        found |= coupling_metrics(problem, self._pattern.weights)
        if self.has_one_beam:
            found |= self._of_pattern() | dict(self._worst_cases())
        else:
            found = {key: value for key, value in found.items() if key not in _OF_A_BEAM}
        found |= dict(self._radiation(found))
        return {key: found[key] for key in METRIC_LABELS if key in found}

    def case_metrics(self) -> list[dict[str, float]]:
        """Return the figures of each case in the survey's table, or across the passband."""
        if self.survey:
            return [dict(self._row(row)) for row in self.survey.rows]
        has_rows = self.passbands and self._problem.band and not self.has_one_beam
        return band_rows(self.passbands[0]) if has_rows else []

    @cached_property
    def _weights(self) -> Complexes:
        return self.mask.model.unsteered(self._pattern.weights)

    @cached_property
    def _beam(self) -> MainBeam:
        return MainBeam(self.mask, self._weights, self._pattern)

    def _of_pattern(self) -> dict[str, float]:
        beam = beam_kind(self._problem)
        has_mesa = any(item.kind == "mesa" for item in self._problem.constraints)
        # A shaped beam need not lie in the steering direction, as over ground far from boresight.
        is_mesa = has_mesa or (beam == "shaped" and not self._lies_aside())
        return metrics_beside(self._pattern, self.requested, beam, is_mesa)

    def _noise(self) -> _Items:
        problem, band = self._problem, Passband(self.mask, self._driven, beam_aim(self.mask))
        if not problem.filters:
            yield "white_noise_gain_db", float(band.white_noise_gain_db(np.ones(1))[0])
        if problem.scan:
            least = least_noise_gain_of(self._beam)
            yield "least_white_noise_gain_db", least.level_db
            yield from self._case("least_white_noise_gain_", least.where)
        elif problem.band:
            yield from least_noise_gain(band)

    def _lies_aside(self) -> bool:
        model = self.mask.model
        distances = np.linalg.norm(self.requested - model.beam, axis=1)
        return len(distances) > 0 and bool(distances.min() > model.cases.lobe / 2)

    def _worst_cases(self) -> _Items:
        if self.survey is None:
            return
        worst = self.survey.worst
        if worst.scan_loss is not None and self.survey.has_beam:
            yield "scan_loss_db", worst.scan_loss.level_db
            yield from self._case("scan_loss_", worst.scan_loss.where)
        for name, found in (
            ("worst_sidelobe", worst.sidelobe),
            ("worst_peak_sidelobe", worst.peak_sidelobe),
        ):
            if found is not None:
                yield f"{name}_db", found.level_db
                yield from angle_metrics(name, self._pattern, found.where.points[0])
                yield from self._case(f"{name}_", found.where)
        if worst.directivity is not None:
            yield "least_directivity_db", worst.directivity.level_db

    def _radiation(self, found: dict[str, float]) -> _Items:
        if self.coverage is not None:
            yield "coverage_directivity_db", self.coverage.level_db
        if self.power_dbw is None:
            return
        yield "radiated_power_dbw", self.power_dbw
        if self.coverage is not None:
            yield "coverage_eirp_dbw", self.power_dbw + self.coverage.level_db
        if "least_directivity_db" in found:
            yield "least_eirp_dbw", self.power_dbw + found["least_directivity_db"]
        if "peak_theta_deg" in found:
            peak = from_angles(found["peak_theta_deg"], found.get("peak_phi_deg", 0.0))
            with suppress(InputError):
                peak_db = directivity_toward(self._pattern, peak, self.is_half_space)
                yield "eirp_dbw", self.power_dbw + peak_db

    def _row(self, row: Figures) -> _Items:
        assert row.scan_loss is not None
        yield from self._case("", row.scan_loss.where)
        if row.scan_loss.level_db < VANISHED_DB:
            yield "scan_loss_db", row.scan_loss.level_db
        for key, found in (
            ("sidelobe_db", row.sidelobe),
            ("peak_sidelobe_db", row.peak_sidelobe),
            ("directivity_db", row.directivity),
        ):
            if found is not None:
                yield key, found.level_db
        if row.directivity is not None and self.power_dbw is not None:
            yield "eirp_dbw", self.power_dbw + row.directivity.level_db

    def _case(self, prefix: str, where: Samples) -> _Items:
        if self._problem.scan is not None:
            yield from angle_metrics(f"{prefix}steer", self._pattern, where.beam[0])
        if self._problem.band is not None:
            yield f"{prefix}frequency_ratio", float(where.ratio[0])
