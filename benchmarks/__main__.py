"""Measure each part, keep its raw results, and write its tables and figures."""

import argparse
import importlib
import json
import sys
import time
import traceback
from pathlib import Path

from benchmarks import page
from benchmarks.problems import ROOT, STATION

# Each is a module with `measure(options)`, which returns plain data, and `present(data, images)`,
# which draws its figures and returns its blocks of Markdown by name.
PARTS = (
    "papers",
    "gains",
    "speed",
    "growth",
    "damaged",
    "waits",
    "station",
    "patterns",
    "starts",
    "studies",
    "layout",
    "filters",
    "designer",
    "release",
)
MANUAL = ROOT / "docs" / "benchmarks.md"
OUT = ROOT / "out" / "benchmarks"


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="use small sizes, and write to out/benchmarks")
    add("--only", nargs="+", choices=PARTS, default=PARTS, metavar="PART", help=", ".join(PARTS))
    add("--station", type=Path, metavar="PATH", help="the AAVS2 station's antenna locations")
    add("--redraw", action="store_true", help="use the last run's raw results; measure nothing")
    options = parser.parse_args()
    if options.station is not None and not options.station.is_file():
        parser.error(f"--station: there is no file {options.station}.")
    if options.station is None and STATION.is_file():
        options.station = STATION
    return options


def run_part(name: str, options: argparse.Namespace, target: Path) -> None:
    part = importlib.import_module(f"benchmarks.{name}")
    raw = OUT / ("quick" if options.quick else "full") / f"{name}.json"
    if not options.redraw:
        began, setting = time.perf_counter(), page.setting(options.quick)
        record = {"setting": setting, "data": part.measure(options)}
        record["seconds"] = time.perf_counter() - began
        page.write(raw, json.dumps(record, indent=1, ensure_ascii=False))
    record = json.loads(raw.read_text("utf-8"))
    blocks = part.present(record["data"], target.parent / "images")
    blocks[f"{name}-setting"] = f"*{record['setting']}*"
    page.write(target, page.with_blocks(target.read_text("utf-8"), blocks))
    print(*blocks.values(), f"{name}: {record['seconds']:.0f} s, in {target}\n", sep="\n\n")


def main() -> int:
    options = parse_options()
    target = OUT / MANUAL.name if options.quick else MANUAL
    if options.quick:
        page.write(target, page.emptied(MANUAL.read_text("utf-8")))
    failed = []
    for name in options.only:
        print(f"== {name}", flush=True)
        try:
            run_part(name, options, target)
        except Exception:
            traceback.print_exc()
            failed.append(name)
    if failed:
        print(f"These parts failed, and wrote no tables: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
