"""Figures of patterns and weights. matplotlib is imported when one is drawn."""
