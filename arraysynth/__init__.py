"""Antenna-array pattern synthesis: from a mask to verified optimal weights."""
