"""The convex method: solve a cone program on samples, refine the samples, and repeat."""
