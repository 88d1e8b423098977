"""The symmetry that an array and its mask share, and the unknowns that it leaves."""
