"""From a problem to a design: reduce, sample, solve, check and refine."""
