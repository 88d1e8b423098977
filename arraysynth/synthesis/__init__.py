"""From a problem to a design: `solve`, the choice of method, and a package for each method."""
