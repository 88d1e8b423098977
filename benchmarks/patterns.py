"""Pattern evaluation beside phased-array-modeling, which sums directly."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

import arraysynth as syn
from benchmarks import page
from benchmarks.problems import QUICK_RADIUS, REPORT_RADIUS, disc
from benchmarks.runner import Result, Stopwatch, run_case

OURS, PEER = "arraysynth", "phased-array-modeling"
GRID = "201×201 grid"
# The peer forms an element-by-direction matrix. In blocks, that stays in the cache.
_BLOCK = 32


def measure(options: Namespace) -> Result:
    run = partial(run_case, quick=options.quick)
    array = disc(QUICK_RADIUS if options.quick else REPORT_RADIUS)
    random = np.random.default_rng(0)
    weights = [1, 1j] @ random.normal(size=(2, len(array)))
    axis = np.linspace(-1, 1, 201)
    scattered = np.sqrt(random.random(40_000)) * np.exp(2j * np.pi * random.random(40_000))
    directions = {
        GRID: np.meshgrid(axis, axis, indexing="ij"),
        "40,000 scattered": (scattered.real, scattered.imag),
    }
    rows = {}
    for label, (u, v) in directions.items():
        row = rows[label] = {
            name: run(f"{label}, {name}", _evaluate, work, array, weights, u, v)
            for name, work in ((OURS, _ours), (PEER, _peer))
        }
        ours, theirs = row[OURS].pop("field", None), row[PEER].pop("field", None)
        if ours is not None and theirs is not None:
            row["difference"] = float(np.abs(ours - theirs).max() / np.abs(theirs).max())
    return {"elements": len(array), "rows": rows}


def _evaluate(stopwatch: Stopwatch, work, array, weights, u, v) -> Result:
    small = disc(4)
    work(small, np.ones(len(small)), u, v)
    return {"field": stopwatch.time(work, array, weights, u, v)}


def _ours(array: syn.Array, weights: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return syn.Pattern(array, weights).uv(u, v)


def _peer(array: syn.Array, weights: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    from phased_array import array_factor_uv

    x, y, _ = array.positions.T
    blocks = np.array_split(np.stack([u.ravel(), v.ravel()]), u.size // _BLOCK, axis=1)
    fields = [array_factor_uv(*block, x, y, weights, 2 * np.pi) for block in blocks]
    return np.concatenate(fields).reshape(u.shape)


def present(data: Result, images: Path) -> dict[str, str]:
    header = ["Directions", "Library", "Time, s", "Memory, GB", "Time ÷ arraysynth"]
    rows = []
    for label, row in data["rows"].items():
        for name in (OURS, PEER):
            found, first = row[name], f"{label}, {data['elements']:,} elements" * (name == OURS)
            ratio = page.rounded(page.time_ratio(found, row[OURS]))
            difference = page.rounded(row.get("difference") if name == OURS else None)
            cells = page.seconds(found), page.number(found.get("gb")), ratio, difference
            rows.append([first, name, *cells])
    return {"patterns": page.table([*header, "Greatest error ÷ peak"], rows)}
