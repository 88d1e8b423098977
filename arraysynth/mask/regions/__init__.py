"""A ceiling or a floor over a region, and the search for where a pattern comes nearest to it."""
