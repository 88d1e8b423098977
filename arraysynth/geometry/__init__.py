"""Directions, lattices, outlines, arrays and their symmetries."""
