"""Saving and showing the result of a command."""

import tempfile
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

import typer

from arraysynth.analysis.labels import METRIC_LABELS
from arraysynth.cli.console import MISSED, say
from arraysynth.core.errors import InputError
from arraysynth.core.forks import standing_by
from arraysynth.io.atomic import WriteError
from arraysynth.report.folder import save_results
from arraysynth.report.gallery import prepare_drawing
from arraysynth.result.conflict import Conflict
from arraysynth.result.design import Design
from arraysynth.result.text import aligned

_HEADLINE_METRICS = (
    "peak_sidelobe_db",
    "half_power_width_az_deg",
    "directivity_db",
    "weight_energy_loss_db",
    "max_weight_loss_db",
    "average_mesa_loss_db",
    "difference_slope_per_deg",
    "angle_sensitivity",
    "expected_floor_db",
    "yield",
    "least_directivity_db",
    "greatest_directivity_db",
    "coverage_directivity_db",
    "radiated_power_dbw",
    "eirp_dbw",
    "coverage_eirp_dbw",
    "least_eirp_dbw",
    "active_vswr",
    "total_reflection_db",
    "realised_gain_db",
)


def ready_to_draw(plots: bool) -> AbstractContextManager[None]:
    """Have another process load matplotlib meanwhile, if there will be plots."""
    return standing_by(prepare_drawing) if plots else nullcontext()


def finish(design: Design, out: Path | None, plots: bool) -> None:
    """Write any results, print the design, and exit with its code."""
    try:
        if out is not None:
            save(out, design, plots)
    except InputError:
        _show(design)
        raise
    _show(design)
    if out is not None:
        say(f"\nWritten to {out}")
    raise typer.Exit(MISSED if design.status == "missed" else 0)


def save(out: Path, result: Design | Conflict, plots: bool) -> None:
    """Write the results. If that folder refuses them, write them to a new one and say where."""
    try:
        save_results(out, result, plots=plots)
    except WriteError as error:
        beside = out.resolve()
        for parent in (beside.parent, None):
            with suppress(OSError, WriteError):
                spare = tempfile.mkdtemp(prefix=f"{beside.name}-unsaved-", dir=parent)
                save_results(spare, result, plots=plots)
                break
        else:
            raise
        raise InputError(f"{error} This run's results are in {spare} instead.") from None


def _show(design: Design) -> None:
    say(design)
    rows = []
    for key in _HEADLINE_METRICS:
        if key in design.metrics:
            label, unit = METRIC_LABELS[key]
            rows.append((label, f"{design.metrics[key]:z.4g} {unit}".rstrip()))
    if rows:
        say("\n" + aligned(rows))
