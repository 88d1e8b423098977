"""What a worker does for a page: solve, draw, compare and download."""

import hashlib
import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from arraysynth.core.errors import DesignWarning, InputError, require
from arraysynth.core.kinds import call_with_table
from arraysynth.core.progress import watching
from arraysynth.designer import downloads
from arraysynth.designer.downloads import Download, Loaded
from arraysynth.designer.editing.document import Table, parsed
from arraysynth.designer.editing.faults import FieldError, located_fault
from arraysynth.designer.editing.files import Files
from arraysynth.designer.editing.forms import root_keys
from arraysynth.designer.store import Record, Store
from arraysynth.designer.summary import metric_rows, summary_of
from arraysynth.io.weights.placed import load_placed
from arraysynth.plots.cuts.paths import Choice
from arraysynth.plots.numbers.cut_curves import CutCurves, cut_curves, mask_curves
from arraysynth.plots.numbers.grids import MapGrid, Projection, Surface, map_grid, surface_grid
from arraysynth.plots.numbers.weight_points import WeightPoints, weight_points
from arraysynth.result.conflict import Conflict, InfeasibleError
from arraysynth.result.design import Design, Interrupted
from arraysynth.spec.problem import Problem
from arraysynth.synthesis.context import SolveContext
from arraysynth.synthesis.fitting.fit import fit_taper
from arraysynth.synthesis.solve import check, solve_in


@dataclass(frozen=True)
class Jobs:
    """Each public method is a job. `tell` sends the page news while the job runs."""

    files: Files
    store: Store
    tell: Callable[[Mapping[str, Any]], None]

    def solve(
        self, text: str, choice: Mapping[str, Any], pins: Sequence[str], earlier: str | None
    ) -> dict[str, Any]:
        """Solve a problem, unless that was done before. Return its summary and its cut."""
        table = parsed(text)
        with self._faults_in("problem", table), self._warnings() as warned:
            loaded = self._load(text)
            key = _key(table, loaded.opened)
            if not self.store.has(key):
                self._preview(loaded.problem, choice, pins, earlier)
                result: Design | Conflict
                context = SolveContext()
                try:
                    with watching(lambda: context.stage, lambda now: self.tell({"stage": now})):
                        result = solve_in(context, loaded.problem, None)
                except InfeasibleError as error:
                    result = error.conflict
                except Interrupted as stop:
                    # These weights must not pass for the problem's answer later.
                    result, key = stop.design, secrets.token_hex(16)
                self.store.put(key, Record(result, len(loaded.problem.constraints), warned()))
        record = self.store.get(key)
        found = {"summary": summary_of(key, record), "is_whole": key == _key(table, loaded.opened)}
        try:
            # Whatever cut was chosen, a conflict is first shown where it is.
            is_conflict = isinstance(record.result, Conflict)
            return found | {"cut": self.cut(key, {} if is_conflict else choice, pins)}
        except Exception as error:
            return found | {"cut_error": f"The cut cannot be drawn: {error}"}

    def cut(self, key: str, choice: Mapping[str, Any], pins: Sequence[str]) -> CutCurves:
        record = self.store.get(key)
        return cut_curves(record.result, record.stated, Choice(**choice), self._designs(pins))

    def map(self, key: str, projection: Projection | None) -> MapGrid:
        return map_grid(self.store.get(key).result, projection)

    def surface(self, key: str) -> Surface:
        return surface_grid(self.store.get(key).result)

    def weights(self, key: str) -> WeightPoints:
        return weight_points(self.store.get(key).result)

    def metrics(self, key: str, pins: Sequence[str]) -> dict[str, Any]:
        designs = self._designs([key, *pins])
        require(key in designs, "The mask is infeasible, so there is no design to measure.")
        return {"rows": metric_rows([designs[each] for each in (key, *pins)])}

    def pin(self, key: str) -> dict[str, Any]:
        """Keep a design for comparison."""
        self.store.keep(key)
        return summary_of(key, self.store.get(key))

    def pin_taper(self, text: str, form: str) -> dict[str, Any]:
        """Fit the taper in a form to the problem's mask, and keep it for comparison."""
        problem, table = self._load(text).problem, parsed(form)
        with self._faults_in("taper", table), self._warnings() as warned:
            require("taper" in table, "taper has no kind. Choose one.")
            with self.files.confined():
                taper = self.files.resolved(root_keys("taper"), table)["taper"]
                problem = problem.replace(taper=taper)
            return self._pinned(fit_taper(problem), warned())

    def pin_weights(self, text: str, form: str) -> dict[str, Any]:
        """Check the file of weights in a form against the mask, and keep it for comparison."""
        problem, table = self._load(text).problem, parsed(form)
        with self._faults_in("weights", table), self._warnings() as warned:
            options = dict(self.files.resolved(root_keys("weights"), table))
            require("path" in options, "path is missing. Upload a file of weights, or name one.")
            path, rescale = options.pop("path"), options.pop("rescale", True)
            with self.files.confined():
                weights, positions = load_placed(path, problem, **options)
            design = check(problem, weights, rescale=rescale, positions=positions)
            return self._pinned(design, warned())

    def download(self, what: str, text: str, key: str) -> Download:
        if what == "problem":
            return downloads.problem_download(self._load(text), self.files)
        if what == "python":
            return downloads.python_download(self._load(text), self.files)
        if what == "weights":
            return downloads.weights_download(self.store.get(key).result)
        return downloads.report_download(self.store.get(key).result, self.files)

    def _load(self, text: str) -> Loaded:
        table = self.files.resolved(root_keys("problem"), parsed(text))
        with self.files.confined() as opened:
            return Loaded(call_with_table(Problem, table, self.files.start), text, table, opened)

    def _preview(
        self, problem: Problem, choice: Mapping[str, Any], pins: Sequence[str], earlier: str | None
    ) -> None:
        """Send the new mask, so that it can be seen and dragged again while the solve runs."""
        # Whatever is wrong with the problem, the solve will say it better.
        with suppress(Exception):
            last = self.store.get(earlier).result if earlier and self.store.has(earlier) else None
            self.tell({"cut": mask_curves(problem, last, Choice(**choice), self._designs(pins))})

    def _designs(self, keys: Sequence[str]) -> dict[str, Design]:
        results = {key: self.store.get(key).result for key in keys}
        return {key: result for key, result in results.items() if isinstance(result, Design)}

    def _pinned(self, design: Design, warned: tuple[str, ...]) -> dict[str, Any]:
        key = secrets.token_hex(16)
        self.store.put(key, Record(design, 0, warned))
        return self.pin(key)

    @contextmanager
    def _faults_in(self, form: str, table: Table) -> Iterator[None]:
        """Give any bad input inside the block its field."""
        try:
            yield
        except FieldError:
            raise
        except InputError as error:
            message = self.files.without_folders(str(error))
            raise FieldError(located_fault(message, root_keys(form), table)) from None

    @contextmanager
    def _warnings(self) -> Iterator[Callable[[], tuple[str, ...]]]:
        """Give a function that returns the package's warnings so far."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DesignWarning)
            yield lambda: tuple(
                dict.fromkeys(
                    self.files.without_folders(str(each.message))
                    for each in caught
                    if issubclass(each.category, DesignWarning)
                )
            )


def _key(table: Table, opened: Sequence[Path]) -> str:
    """Return a name for a problem that changes with its keys and with the files that it read."""
    states = [(s.st_ino, s.st_size, s.st_mtime_ns) for s in (path.stat() for path in opened)]
    return hashlib.sha256(ascii((table, states)).encode()).hexdigest()[:32]
