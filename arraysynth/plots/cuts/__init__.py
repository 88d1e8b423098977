"""Figures of the pattern along a curve."""
