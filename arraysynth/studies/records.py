"""A folder of finished points, from which an interrupted sweep resumes.

A point's files are named by a hash of its whole problem and of the solver's options. `KEY.json`
is its record, and `KEY.design.json` its design, if it has one, as `save_design` writes it.
"""

import dataclasses
import importlib.metadata
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import ArraySynthError
from arraysynth.core.kinds import FilePath
from arraysynth.io.atomic import write_together
from arraysynth.io.design import DAMAGE, design_text, load_design, stored_name
from arraysynth.io.text import read_bytes
from arraysynth.mask.check import Mask
from arraysynth.result.design import Design, drives_of
from arraysynth.result.margins import margins_of
from arraysynth.spec.problem import Problem, problem_table
from arraysynth.studies.fingerprint import code_digest, digest, values_digest
from arraysynth.studies.table import SweepPoint
from arraysynth.synthesis.layout.placement.moved import with_array
from arraysynth.synthesis.preflight import with_implied_gain

FORMAT_VERSION = 1
_FORMAT = "arraysynth sweep point"
_SAME_DB = 1e-3
_RESOLVED_DB = 180.0


@dataclasses.dataclass(frozen=True)
class Record:
    """Where one point is kept. `functions` are its problem's, by the names that a design gives."""

    key: str
    folder: Path
    functions: Mapping[str, Callable[..., Any]]

    @classmethod
    def of(cls, folder: FilePath, problem: Problem, options: Mapping[str, Any]) -> "Record":
        """Return the record of this problem, solved with these options by this version."""
        functions: dict[str, Callable[..., Any]] = {}

        def encode(value: Any) -> Any:
            if callable(value):
                stored_name(value, functions)
                return code_digest(value)
            array = np.asarray(value)
            if array.dtype.kind not in "biufc":
                return array.tolist()
            return [array.dtype.str, array.shape, digest(array.tobytes())]

        # A title changes no result, so mending one need not cost a sweep.
        table = problem_table(problem, embed=True) | {"title": ""}
        # This names the functions in the order in which a saved design does.
        json.dumps(table, default=encode)
        whole = [importlib.metadata.version("arraysynth"), options, table]
        with one_blas_thread():
            whole.append(values_digest(problem) if functions else "")
        text = json.dumps(whole, default=encode, sort_keys=True)
        return cls(digest(text.encode()), Path(folder), functions)

    def save(self, point: SweepPoint) -> None:
        """Write the point. The record goes last, and vouches for the design by its hash."""
        design = b"" if point.design is None else design_text(point.design).encode()
        table = {
            "format": _FORMAT,
            "format_version": FORMAT_VERSION,
            "key": self.key,
            "status": point.status,
            "message": point.message,
            "metrics": {name: float(value) for name, value in point.metrics.items()},
            "design": digest(design) if design else None,
        }
        files: dict[FilePath, bytes | str] = {self._design: design} if design else {}
        write_together(files | {self._record: json.dumps(table, allow_nan=False, indent=1)})

    def load(self, problem: Problem) -> SweepPoint | None:
        """Return the point with no values, or None if it is missing, torn or fails its check."""
        try:
            table = json.loads(read_bytes(self._record))
            heading = table["format"], table["format_version"], table["key"]
            if heading != (_FORMAT, FORMAT_VERSION, self.key):
                return None
            if table["design"] is None and table["status"] == "infeasible":
                return SweepPoint({}, "infeasible", message=str(table["message"]))
            if table["design"] != digest(read_bytes(self._design)):
                return None
            design = load_design(self._design, functions=self.functions)
            if not _is_true_of(design, problem):
                return None
            if design.problem.title != problem.title:
                renamed = design.problem.replace(title=problem.title)
                design = dataclasses.replace(design, problem=renamed)
            metrics = {name: float(value) for name, value in table["metrics"].items()}
            return SweepPoint({}, design.status, design, metrics)
        except (ArraySynthError, *DAMAGE):
            return None

    @property
    def has_files(self) -> bool:
        """Whether an earlier sweep left a file for this point."""
        return self._record.is_file() or self._design.is_file()

    @property
    def _record(self) -> Path:
        return self.folder / f"{self.key}.json"

    @property
    def _design(self) -> Path:
        return self.folder / f"{self.key}.design.json"


def _is_true_of(design: Design, problem: Problem) -> bool:
    """Return whether a fresh check of the weights gives the status and figures that are stored."""
    if problem.placement is not None:
        problem = with_array(problem, design.problem.array)
    # A solve may have added a gain.
    mask = Mask(
        problem if len(design.margins) == len(problem.constraints) else with_implied_gain(problem)
    )
    weights = mask.model.unsteered(drives_of(design))
    with one_blas_thread():
        margins, objective_db = margins_of(mask, weights), mask.goal.value_db(weights)
    stored = [design.objective_db, *(margin.margin_db for margin in design.margins)]
    fresh = [objective_db, *(margin.margin_db for margin in margins)]
    # Far down in a null, rounding alone moves a margin by many dB.
    levels = np.clip([stored, fresh], -_RESOLVED_DB, _RESOLVED_DB)
    has_same_status = mask.is_met_by(weights) == (design.status != "missed")
    return has_same_status and bool(np.ptp(levels, axis=0).max() < _SAME_DB)
