"""Markdown tables, and the marked blocks of the page that hold them."""

import datetime
import importlib.metadata
import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

_BLOCK = re.compile(r"(<!-- bench: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_LIBRARIES = "arraysynth numpy scipy finufft cvxpy clarabel daqp highspy phased-array-modeling"
BLANK = "–"


def with_blocks(text: str, blocks: Mapping[str, str]) -> str:
    """Return the page with the named blocks replaced, and all else as it was."""
    missing = blocks.keys() - {match[2] for match in _BLOCK.finditer(text)}
    if missing:
        raise ValueError(f"the page has no markers for {', '.join(sorted(missing))}. Add them.")

    def replaced(match: re.Match[str]) -> str:
        if match[2] not in blocks:
            return match[0]
        return f"{match[1]}\n{blocks[match[2]]}\n\n{match[3]}"

    return _BLOCK.sub(replaced, text)


def emptied(text: str) -> str:
    """Return the page with nothing between its markers."""
    return _BLOCK.sub(r"\1\3", text)


def write(path: Path, text: str) -> None:
    """Replace a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    draft.write_text(text, "utf-8", newline="\n")
    draft.replace(path)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table. Short rows are padded with dashes."""

    def line(cells: Sequence[object]) -> str:
        texts = [" ".join(str(cell).split()).replace("|", r"\|") for cell in cells]
        texts = [text.replace("<", "&lt;") for text in texts]
        return f"| {' | '.join(texts + [BLANK] * (len(header) - len(texts)))} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def number(value: float | None, decimals: int = 2) -> str:
    return BLANK if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


def rounded(value: float | None) -> str:
    """Return a number to three figures. Only a tiny one gets an exponent."""
    if value is None:
        return BLANK
    if abs(value) < 1e-4:
        return f"{value:.2g}"
    return number(value, max(0, 2 - int(f"{value:.2e}".partition("e")[2])))


def seconds(result: Mapping) -> str:
    """Return a case's time, or why it has none."""
    return result.get("error") or rounded(result["seconds"])


def time_ratio(first: Mapping, second: Mapping) -> float | None:
    """Return the first case's time over the second's, if both finished."""
    if "error" in first or "error" in second:
        return None
    return first["seconds"] / second["seconds"]


def times_as_long(first: Mapping, second: Mapping) -> str:
    """Return the first case's time over the second's, or the least that it can be."""
    if "at_least" in first and "error" not in second:
        return f"over {rounded(first['at_least'] / second['seconds'])}"
    return rounded(time_ratio(first, second))


def setting(quick: bool) -> str:
    """Return the date, the hardware and the versions of the libraries."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = ", ".join(f"{name} {_version(name)}" for name in _LIBRARIES.split())
    return (
        f"{'Quick run, at small sizes. ' * quick}"
        f"Measured on {datetime.date.today()}: {_processor()}, {cores} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {versions}."
    )


def _version(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return "absent"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.is_file() else None
    return found[1] if found else platform.processor() or platform.machine()
