"""Analytic tapers fitted to a mask."""
