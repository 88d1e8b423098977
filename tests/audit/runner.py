"""Runs seeds on several processes, keeps their results in a file, and sums them up."""

import argparse
import collections
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path

from threadpoolctl import threadpool_limits

from audit.checks import CPU_SECONDS, Result, audit
from audit.checks.context import LISTED
from audit.drawing import case_of


def seeds_of(words):
    """Return the seeds that words such as "0-99", "7" and "3,5" name. A range includes its end."""
    spans = [part.split("-") for word in words for part in word.split(",") if part]
    return list(dict.fromkeys(n for span in spans for n in range(int(span[0]), int(span[-1]) + 1)))


def read_results(path):
    """Return the last result of each seed. A line that a stopped run left unfinished is skipped."""
    lines = path.read_text("utf-8").splitlines() if path and path.exists() else []
    results = [Result(**json.loads(line)) for line in lines if line.endswith("]}")]
    return {result.seed: result for result in results}


def run_seed(seed, cpu_seconds):
    with threadpool_limits(1):
        return audit(case_of(seed), cpu_seconds)


def _results(seeds, workers, cpu_seconds):
    if workers == 1:
        yield from (run_seed(seed, cpu_seconds) for seed in seeds)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(run_seed, seed, cpu_seconds) for seed in seeds]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def summary(results):
    """Return the counts, and the findings grouped by kind."""
    seconds = sum(result.seconds for result in results) / max(len(results), 1)
    lines = [f"{len(results)} cases, {seconds:.2f} s of processor time each"]
    lines += [
        f"{n:6}  {name}" for name, n in collections.Counter(r.status for r in results).most_common()
    ]
    counts = collections.Counter(name for result in results for name in result.counts)
    lines += ["", "Checks", *(f"{counts[name]:6}  {name}" for name in sorted(counts))]
    groups = collections.defaultdict(list)
    for result in results:
        for finding in result.findings:
            groups[finding["kind"]].append((result.seed, finding["text"].replace("\n", " ")))
    for kind in sorted(groups, key=lambda kind: (kind in LISTED, kind)):
        cases = len({seed for seed, _ in groups[kind]})
        lines += ["", f"{'Listed' if kind in LISTED else 'FAULT'}: {kind}, in {cases} cases"]
        lines += [f"{seed:6}  {text}" for seed, text in groups[kind]]
    return "\n".join(lines)


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m audit", description="Audit arraysynth's verdicts.")
    parser.add_argument("seeds", nargs="+", help="seeds and ranges, such as 0-2999 or 7,12")
    parser.add_argument("--workers", type=int, default=1, help="processes to run at once")
    parser.add_argument("--results", type=Path, help="a file of JSON lines to append to and resume")
    parser.add_argument("--again", action="store_true", help="run seeds with stored findings again")
    parser.add_argument(
        "--seconds", type=float, default=CPU_SECONDS, help="processor time per case"
    )
    parser.add_argument("--show", action="store_true", help="print the cases as Python, and stop")
    options = parser.parse_args(arguments)
    seeds = seeds_of(options.seeds)
    if options.show:
        print("\n\n".join(f"# Seed {seed}\n{case_of(seed).script()}" for seed in seeds))
        return 0
    path = options.results and options.results.absolute()
    known = read_results(path)
    wanted = [
        seed for seed in seeds if seed not in known or (options.again and known[seed].findings)
    ]
    for result in _results(wanted, options.workers, options.seconds):
        known[result.seed] = result
        if path:
            with path.open("a", encoding="utf-8") as file:
                file.write(json.dumps(asdict(result)) + "\n")
        kinds = dict.fromkeys(finding["kind"] for finding in result.findings)
        print(result.seed, result.status, f"{result.seconds:.1f} s", *kinds, flush=True)
    results = [known[seed] for seed in sorted(seeds)]
    print(f"\n{summary(results)}")
    return int(any(result.faults for result in results))
