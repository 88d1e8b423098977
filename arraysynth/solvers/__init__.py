"""A cone program in, a solution out. Nothing here knows of antennas."""
