"""What the checks of one case share, and what they report."""

import functools
from dataclasses import dataclass, field

import numpy as np

from audit.driver import Package
from audit.oracle.filters import antenna_of

LISTED = (
    "convex-feasible",
    "convex-missed",
    "lobes-elsewhere",
    "refused",
    "solver-error",
    "time-limit",
)
"""Kinds of finding that are honest answers, and so are listed but break no promise."""


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str


@dataclass
class Context:
    """One case under audit. `counts` names each check that was made, with how it ended."""

    seed: int
    table: dict
    files: dict
    package: Package
    backend: str = "native"
    status: str = "unfinished"
    message: str = ""
    findings: list = field(default_factory=list)
    counts: list = field(default_factory=list)

    @functools.cached_property
    def antenna(self):
        return antenna_of(self.table, self.files)

    @functools.cached_property
    def rng(self):
        return np.random.default_rng([self.seed, 2])

    def unsteered(self, drives):
        return np.ravel(drives) * self.antenna.steering.conj()

    def report(self, kind, text):
        self.findings.append(Finding(kind, text))
