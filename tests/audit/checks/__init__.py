"""All the checks of one case."""

import contextlib
import signal
import threading
import time
import traceback
from dataclasses import asdict, dataclass, field
from pathlib import Path

from audit.cases import evaluated
from audit.checks import agreement, design, layout, notes, proofs
from audit.checks.context import LISTED, Context
from audit.driver import Package
from audit.variants import tables_in

CPU_SECONDS = 6.0
DESIGN_CHECKS = (
    design.check_mask,
    design.check_objective,
    design.check_status,
    design.check_weights,
    notes.check_uncovered_lobe,
    proofs.check_bound,
    design.check_again,
)


@dataclass(frozen=True)
class Result:
    """What a line of the results file holds. Each finding has a `kind` and a `text`."""

    seed: int
    status: str
    seconds: float
    message: str = ""
    findings: list = field(default_factory=list)
    counts: list = field(default_factory=list)

    @property
    def faults(self):
        """The findings that break a promise."""
        return [finding for finding in self.findings if finding["kind"] not in LISTED]


class _OutOfTime(BaseException):
    pass


@contextlib.contextmanager
def _limited(seconds):
    """Limit the processor time, which does not depend on the machine's load. Windows cannot."""

    def stop(_, frame):
        # Raised in a library's finaliser or callback, it would be lost. The timer soon repeats.
        if frame.f_globals.get("__name__", "").startswith(("arraysynth", "audit")):
            raise _OutOfTime

    if (
        not hasattr(signal, "setitimer")
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    earlier = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.05)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)


def _backend(context):
    """Two seeds in seven go to the matrix-free back end, which small problems never choose."""
    kinds = [item.get("kind") for item in tables_in(context.table) if isinstance(item, dict)]
    has_cvxpy_terms = {"cvxpy_constraints", "cvxpy_cost"} & {*kinds}
    return "matrix_free" if context.seed % 7 in (3, 5) and not has_cvxpy_terms else "native"


def _run(context, is_clash):
    context.backend = _backend(context)
    answer = context.package.solve(context.table, backend=context.backend)
    if answer.design is not None and "matrix-free" in answer.design.method:
        context.counts.append(f"matrix-free: {answer.status}")
    context.status, context.message = answer.status, answer.message[:200]
    if answer.status == "solver_error":
        context.report("solver-error", answer.message)
    if is_clash:
        context.counts.append(f"clash: {answer.status}")
        # The oracle knows the period of a lattice only.
        if any(isinstance(item, dict) and "extent" in item for item in tables_in(context.table)):
            return
    elif answer.status == "refused":
        context.report("refused", answer.message)
    if answer.design is not None:
        layout.check_layout(context, answer.design)
        for check in DESIGN_CHECKS:
            check(context, answer.design)
    if answer.conflict is not None:
        proofs.check_infeasible(context, answer.conflict)
        proofs.check_remedies(context, answer.conflict)
    if answer.design is not None or answer.conflict is not None:
        agreement.check_agreement(context, answer)


def _trail(error):
    """Return the check that an error came from, and the last few places that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    frames = frames[:-1] if isinstance(error, _OutOfTime) else frames
    ours = [
        frame for frame in frames if {"audit", "arraysynth"} & {*Path(frame.filename).parts[-4:-1]}
    ]
    stage = [frame.name for frame in frames if frame.name.startswith("check_")][:1] or ["solve"]
    return f"in {stage[0]}: " + " > ".join(
        f"{Path(f.filename).name}:{f.lineno} {f.name}" for f in ours[-4:]
    )


def audit(case, cpu_seconds=CPU_SECONDS):
    """Solve a case and check everything that the package says of it."""
    began, files = time.process_time(), evaluated(case.files)
    with Package.beside(files) as package:
        context = Context(case.seed, evaluated(case.table), files, package)
        try:
            with _limited(cpu_seconds):
                _run(context, case.is_clash)
        except _OutOfTime as error:
            context.report("time-limit", _trail(error))
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            kind = (
                "exception" if any(frame.name == "_answer" for frame in frames) else "audit-error"
            )
            context.report(kind, f"{error!r:.200} {_trail(error)}")
    for text in dict.fromkeys(package.odd_warnings):
        context.report("warning", text[:300])
    findings, seconds = [asdict(item) for item in context.findings], time.process_time() - began
    return Result(
        case.seed, context.status, round(seconds, 2), context.message, findings, context.counts
    )
