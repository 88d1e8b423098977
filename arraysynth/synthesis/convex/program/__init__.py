"""A mask on its samples, written as a cone program."""
