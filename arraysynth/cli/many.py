"""What the commands that make many designs share: running, writing and lists of values."""

import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, TypeVar

from arraysynth.cli.console import leave, option, require_folder, say
from arraysynth.core import limits
from arraysynth.core.errors import InputError, located, refused_as, require

Workers = Annotated[int | None, option("Local processes. [default: every core, if that pays]")]
Scheduler = Annotated[str | None, option("A Dask scheduler's address.")]

_Table = TypeVar("_Table")
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"


def run_batch(
    run: Callable[..., _Table], noun: str, folder: Path, given: Mapping[str, Any]
) -> _Table:
    """Return what a sweep or a beam table makes, with the options that its command was `given`.

    Its designs, which messages call by the `noun`, are kept in `folder`.
    """
    from arraysynth.core.parallel import local_processes
    from arraysynth.studies.batch import SOLVER_KEYS
    from arraysynth.studies.cluster import cluster_at

    require_folder(folder)
    workers, scheduler = given["workers"], given["scheduler"]
    require(workers is None or scheduler is None, "give --workers or --scheduler, and not both.")
    require(workers is None or workers > 0, f"--workers {workers} is too few. Give 1 or more.")
    try:
        local = nullcontext() if workers is None else local_processes(workers)
        place = local if scheduler is None else cluster_at(scheduler)
        with place as executor, located(given["file"]):
            return run(folder=folder, executor=executor, **{key: given[key] for key in SOLVER_KEYS})
    except KeyboardInterrupt:
        leave(f"interrupted: finished {noun} are kept. Repeat the command to go on.")


def write_tables(
    out: Path, files: Mapping[str, bytes | str], optional: list[str], noun: str
) -> None:
    """Write a batch's files together, and remove those of the `optional` ones that it lacks."""
    from arraysynth.io.atomic import WriteError, write_together

    # An earlier run's files would be taken for this one's.
    stale = [out / name for name in optional if name not in files]
    try:
        write_together({out / name: content for name, content in files.items()}, remove=stale)
    except WriteError as error:
        raise InputError(f"{error} The {noun} are kept: then repeat the command.") from None
    say(f"\nWritten to {out}")


def values_in(text: str) -> list[Any]:
    """Return the values in a list, a range start:stop:step or a piece of TOML."""
    if any(mark in text for mark in "[{\"'"):
        message = "the values are not valid TOML. Check brackets and quotes."
        with refused_as(message, ValueError, RecursionError):
            return list(tomllib.loads(f"values = [{text}]")["values"])
    return [value for word in text.split(",") for value in _expanded(word.strip())]


def _expanded(word: str) -> list[Any]:
    require(word, "a value is empty. Remove the stray comma.")
    if ":" not in word:
        words = {"true": True, "false": False, "none": None}
        is_number = re.fullmatch(_NUMBER, word)
        return [_number(Decimal(word)) if is_number else words.get(word.lower(), word)]
    found = re.fullmatch(":".join([_NUMBER] * 3), word)
    if found is None:
        raise InputError(f"{word!r} is not a range. Give start:stop:step, such as 0:60:15.")
    # Decimal steps land on the numbers as typed, so a longer range finds its earlier points.
    start, stop, step = map(Decimal, found.groups())
    require(
        step and (stop - start) / step >= 0,
        f"steps of {step} do not lead from {start} to {stop}. Give start:stop:step, with its sign.",
    )
    count = int((stop - start) / step) + 1
    limits.check_limit("points", count, limits.SWEEP_POINTS, "Use a larger step.")
    return [_number(start + number * step) for number in range(count)]


def _number(value: Decimal) -> float:
    return int(value) if value == int(value) and abs(value) < 1e15 else float(value)
