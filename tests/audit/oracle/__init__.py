"""What a problem's table means, by direct sums and CVXPY. Nothing here imports arraysynth."""
