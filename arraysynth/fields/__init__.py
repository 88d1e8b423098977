"""From weights to the far field, fast, and finding a pattern's extrema."""
