"""The benchmark suite. Run `python -m benchmarks` in the checkout; see docs/benchmarks.md."""
