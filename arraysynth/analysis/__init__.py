"""Judging weights: the mask check, pattern metrics, monopulse and tolerances."""
