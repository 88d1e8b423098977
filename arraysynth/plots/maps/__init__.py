"""Figures of the pattern, or the near field, over two dimensions."""
