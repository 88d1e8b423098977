"""The matrix-free back end, which needs only products with a program's matrices."""
