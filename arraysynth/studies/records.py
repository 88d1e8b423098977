"""A folder of finished points, from which an interrupted sweep resumes.

A point's files are named by a hash of its whole problem and of the solver's options. `KEY.json`
is its record, and `KEY.design.json` its design, if it has one, as `save_design` writes it.
"""

import dataclasses
import hashlib
import importlib.metadata
import inspect
import json
import pickle
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from arraysynth.core.errors import InputError
from arraysynth.core.kinds import FilePath
from arraysynth.io.atomic import write_together
from arraysynth.io.design import design_text, load_design
from arraysynth.io.text import read_bytes
from arraysynth.spec.problem import Problem, problem_table
from arraysynth.studies.table import SweepPoint

FORMAT_VERSION = 1
_FORMAT = "arraysynth sweep point"
_DAMAGE = (InputError, ValueError, TypeError, KeyError, AttributeError, RecursionError)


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
                name = getattr(value, "__name__", type(value).__name__)
                if value not in functions.values():
                    functions[f"{name} {len(functions) + 1}" if name in functions else name] = value
                return _fingerprint(value)
            array = np.asarray(value)
            if array.dtype.kind not in "biufc":
                return array.tolist()
            return [array.dtype.str, array.shape, _digest(array.tobytes())]

        # A title changes no result, so mending one need not cost a sweep.
        table = problem_table(problem, embed=True) | {"title": ""}
        json.dumps(table, default=encode)
        whole = [importlib.metadata.version("arraysynth"), options, table]
        text = json.dumps(whole, default=encode, sort_keys=True)
        return cls(_digest(text.encode()), Path(folder), functions)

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
            "design": _digest(design) if design else None,
        }
        files: dict[FilePath, bytes | str] = {self._design: design} if design else {}
        write_together(files | {self._record: json.dumps(table, allow_nan=False, indent=1)})

    def load(self, title: str) -> SweepPoint | None:
        """Return the point with no values, or None if it is missing, torn or of another version."""
        try:
            table = json.loads(read_bytes(self._record))
            heading = table["format"], table["format_version"], table["key"]
            if heading != (_FORMAT, FORMAT_VERSION, self.key):
                return None
            if table["design"] is None:
                is_whole = table["status"] == "infeasible"
                return (
                    SweepPoint({}, "infeasible", message=str(table["message"]))
                    if is_whole
                    else None
                )
            if table["design"] != _digest(read_bytes(self._design)):
                return None
            design = load_design(self._design, functions=self.functions)
            if design.problem.title != title:
                design = dataclasses.replace(design, problem=design.problem.replace(title=title))
            metrics = {name: float(value) for name, value in table["metrics"].items()}
            return SweepPoint({}, design.status, design, metrics)
        except _DAMAGE:
            return None

    @property
    def _record(self) -> Path:
        return self.folder / f"{self.key}.json"

    @property
    def _design(self) -> Path:
        return self.folder / f"{self.key}.design.json"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash a function's code and the values that it uses. Nothing is ever unpickled from this."""
    import cloudpickle

    # A module's function is pickled by name alone, so its code and constants are added.
    parts: list[Any] = [function]
    try:
        if inspect.isfunction(function):
            used = inspect.getclosurevars(function).globals
            parts += [function.__code__, function.__defaults__, sorted(used.items())]
        return _digest(cloudpickle.dumps(parts))
    except (pickle.PicklingError, TypeError, ValueError):
        # What cannot be told from a changed function is always solved again.
        return secrets.token_hex(16)
