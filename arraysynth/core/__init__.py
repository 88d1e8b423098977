"""What every other package stands on: errors, limits, array types and the table of kinds."""
