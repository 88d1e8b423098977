"""A seeded audit of the package's verdicts over combinations of features. See docs/audit.md."""
