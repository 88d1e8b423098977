"""Many designs or many trials at once, on any executor."""
