"""Sizes past which a request is refused before anything large is allocated."""

from arraysynth.core.errors import require

ELEMENTS = 250_000
PHASE_ONLY_ELEMENTS = 50_000
UNKNOWNS = 12_000
"""Real unknowns left after symmetry. The Newton matrix takes 8 bytes times their square."""
SAMPLES = 30_000_000
"""Directions in the grid on which one region is checked."""
MEMORY_BYTES = 8 * 2**30
FILE_BYTES = 256 * 2**20
PROBLEM_FILE_BYTES = 16 * 2**20
NESTING = 16
CONSTRAINTS = 1_000
REGION_EDGES = 2_000
SWEEP_POINTS = 100_000
LEVEL_DB = 300.0


def check_limit(what: str, needed: float, limit: float, remedy: str) -> None:
    """Refuse a size that is past its limit, and say what to reduce."""
    require(needed <= limit, f"{needed:,.0f} {what} is past the limit of {limit:,.0f}. {remedy}")


def check_memory(what: str, needed_bytes: float, remedy: str) -> None:
    """Refuse an allocation that is past the memory limit, and say what to reduce."""
    require(
        needed_bytes <= MEMORY_BYTES,
        f"{what} would need about {needed_bytes / 2**30:,.1f} GB, past the limit of "
        f"{MEMORY_BYTES / 2**30:.0f} GB. {remedy}",
    )
