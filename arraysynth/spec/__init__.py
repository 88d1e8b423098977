"""What is asked for: regions, constraints, objectives and the `Problem`. No solver lives here."""
